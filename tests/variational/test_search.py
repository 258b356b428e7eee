from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import equiloop
from equiloop.symmetry.families import family
from equiloop.variational import starts
from equiloop.variational.approximation import refine_path
from equiloop.variational.descent_kernels import descend, newton
from equiloop.variational.random_streams import RandomStreams
from equiloop.variational.search import STRATEGIES, Searcher, Settings
from equiloop.variational.sines import Sines

from support import conjugated, integrated, lowest, problem


def polygon_action(bodies, rate, exponent=1.0):
    """Over [0, pi], for unit masses that turn at `rate` in the inertial frame."""
    strength = bodies / 2 * sum((2 * np.sin(np.pi * k / bodies)) ** -exponent for k in range(1, bodies))
    radius = (exponent * strength / (bodies * rate**2)) ** (1 / (exponent + 2))
    return np.pi * (bodies * (rate * radius) ** 2 / 2 + strength / radius**exponent)


@pytest.mark.parametrize(("bodies", "exponent"), [(3, 1.0), (7, 1.0), (4, 0.6), (5, 2.5)])
def test_the_least_choreography_is_the_regular_polygon(bodies, exponent):
    system = replace(family("choreography", bodies, 2)[0], exponent=exponent)
    assert equiloop.search(system, 100)[0].action == pytest.approx(
        polygon_action(bodies, 2 / bodies, exponent), rel=1e-12
    )


@pytest.mark.parametrize("seed", [0, 1, 2**32 - 1, 2**32, 2**63 - 1])
def test_a_start_has_numpys_random_numbers_for_its_seed_and_number(seed):
    streams = RandomStreams(seed)
    for start in (0, 1, 77, 10**9, 2 * 10**9):
        ours, numpys = streams.of(start), np.random.default_rng([seed, start])
        assert (
            ours.integers(9, size=3, dtype=np.int32).tolist()
            == numpys.integers(9, size=3, dtype=np.int32).tolist()
        )
        assert np.array_equal(ours.standard_normal(9), numpys.standard_normal(9))


@pytest.mark.parametrize("name", ["eight", "spatial4", "turning12"])
def test_a_start_is_the_same_to_the_last_bit_however_many_are_made_with_it(name):
    def ends(first, last):
        results = Searcher(problem(name), Settings(target="all")).run(first, last)
        return {result.start: result.orbit.trajectory.curves.tobytes() for result in results if result.orbit}

    together = ends(90, 120)
    assert together
    assert all(ends(start, start + 1) == {start: path} for start, path in together.items())


def test_a_hundred_bodies_work():
    orbit = equiloop.search(family("choreography", 100, 2)[0], 1, strategy="circular")[0]
    assert orbit.action == pytest.approx(polygon_action(100, 2 / 100), rel=1e-12)


@pytest.mark.parametrize("omega", [0.15, -0.3])
def test_a_polygon_in_a_rotating_frame_has_its_closed_form_action(omega):
    system = replace(family("choreography", 4, 2)[0], omega=omega)
    assert equiloop.search(system, 50)[0].action == pytest.approx(
        polygon_action(4, 0.5 - abs(omega)), rel=1e-12
    )


@pytest.mark.parametrize(
    "system",
    [
        problem("opposite"),
        problem("spatial3"),
        problem("pairs4"),
        replace(problem("opposite"), masses=(1, 2, 3), softening=0.2),
        replace(problem("spatial3"), omega=0.2, exponent=1.3),
    ],
)
def test_every_orbit_found_solves_newtons_equations_under_scipy(system):
    orbits, times = equiloop.search(system, 200, target="all"), np.linspace(0, np.pi / 2, 9)
    assert orbits
    for orbit in orbits[:4]:
        path = integrated(system, orbit.positions(0.0), orbit.velocities(0.0), times)
        assert np.abs(path[:, 0] - orbit.positions(times)).max() < 1e-7


def test_saddles_include_eulers_line():
    # Two bodies at distance r from the third: r^3 = 5/4 at unit angular velocity.
    euler = 3 * np.pi * 1.25 ** (2 / 3)
    assert (
        min(
            abs(orbit.action - euler) for orbit in equiloop.search(problem("opposite"), 200, target="saddles")
        )
        < 1e-12
    )


@given(seed=st.integers(0, 10**6))
@settings(max_examples=8)
def test_turning_and_relabelling_a_problem_changes_no_orbit(seed):
    orbit, original = equiloop.search(conjugated(problem("spatial4"), seed), 40, seed)[0], lowest("spatial4")
    for name in ("action", "energy", "angular_momentum", "min_distance"):
        assert getattr(orbit, name) == pytest.approx(getattr(original, name), rel=1e-9)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_start_does_not_depend_on_which_starts_ran_before(strategy):
    def outcomes(first):
        results = Searcher(family("choreography", 8, 2)[0], Settings(strategy=strategy)).run(first, 160)
        return [
            (result.outcome, result.walk, round(result.signature[0], 9))
            for result in results
            if result.start >= 150
        ]

    assert outcomes(150) == outcomes(0)


def test_escaped_starts_are_counted_and_give_no_orbit():
    results = list(Searcher(problem("pairs4"), Settings()).run(0, 50))
    escaped = [result for result in results if result.outcome == "escaped"]
    assert len(escaped) > 25
    assert all(result.orbit is None and result.signature is None for result in escaped)


def test_a_given_orbit_continues_to_another_exponent():
    (orbit,) = equiloop.search(replace(problem("eight"), exponent=1.01), 1, start_from=lowest("eight"))
    assert 0 < np.abs(orbit.positions(1.0) - lowest("eight").positions(1.0)).max() < 0.03


@pytest.mark.parametrize(("name", "sign"), [("sines", 1), ("points", -1)])
def test_a_search_in_a_papers_discretisation_gives_both_actions(name, sign):
    orbit = equiloop.search(problem("eight"), 20, discretisation=name)[0]
    assert orbit.action == pytest.approx(lowest("eight").action, rel=1e-12)
    assert 1e-6 < sign * (orbit.action_discrete - orbit.action) < 1e-4


@pytest.mark.parametrize(
    ("name", "actions"),
    [
        ("4masses", [42.5707, 43.5231, 45.2366, 45.4953]),
        ("3d_cyclic", [10.1572, 14.2874]),
        ("D6", [5.8579]),
        ("non_trivial_kert", [17.9761]),
    ],
)
@pytest.mark.slow
def test_symorb_inputs_lead_to_their_documented_orbits(reference, name, actions):
    found = np.array(
        [
            o.action
            for o in equiloop.search(
                equiloop.read_problem(reference / f"symorb_jl/{name}.toml"), 3000, target="all"
            )
        ]
    )
    assert all(np.abs(found - action).min() < 6e-4 for action in actions)


@pytest.mark.parametrize(
    ("name", "action", "gap"),
    [("non_trivial_kert", 20.7990, 1e-4), ("3d_cyclic", 11.3125, 2e-3), ("D6", 7.5973, 2e-2)],
)
@pytest.mark.slow
def test_other_documented_actions_are_collisions_between_the_nodes_of_the_quadrature(
    reference, name, action, gap
):
    system, rng = equiloop.read_problem(reference / f"symorb_jl/{name}.toml"), np.random.default_rng(0)
    times = np.linspace(0, np.pi, 50)
    basis = Sines(system, 24, (times, np.convolve(np.diff(times), [0.5, 0.5])))
    for k in range(4000):
        z = starts.at_best_size(
            basis, starts.noise(basis, rng) if k % 4 < 2 else rng.standard_normal(basis.size) * basis.live
        )
        value, error = basis.iterate(newton if k % 2 else descend, z, 1e-8)
        if error < 1e-6 and abs(value - action) < gap:
            break
    assert abs(value - action) < gap
    x = basis.path(z)(np.linspace(0, np.pi, 20001))
    assert (
        min(np.linalg.norm(x[:, i] - x[:, j], axis=1).min() for i in range(system.bodies) for j in range(i))
        < 0.02
    )
    with pytest.raises(equiloop.NotPeriodicError):
        refine_path(system, basis.path(z))


def test_bodies_that_settle_in_one_place_under_a_soft_potential_are_no_orbit():
    results = Searcher(replace(problem("opposite"), softening=10.0), Settings(target="all")).run(0, 10)
    assert {result.outcome for result in results} == {"collided"}


@pytest.mark.parametrize("seed", range(6))
def test_a_saddle_has_the_papers_action_in_24_sines_whatever_its_phase(seed):
    orbits = equiloop.search(problem("spatial3"), 30, seed, "saddles")
    saddle = next(orbit for orbit in orbits if abs(orbit.action - 8.3408) < 1e-3)
    assert round(equiloop.polish(saddle).action, 4) == 8.3409


@pytest.mark.parametrize("options", [{"size": 40}, {"discretisation": "sines"}])
def test_perturb_perturbs_in_a_chosen_discretisation_too(options):
    def hits(strategy):
        orbits = equiloop.search(problem("pentagons"), 30, strategy=strategy, **options)
        return [(round(orbit.action, 6), orbit.hits) for orbit in orbits]

    # Both open with the same random starts, and then part.
    assert hits("perturb") != hits("random")
    assert hits("perturb")
