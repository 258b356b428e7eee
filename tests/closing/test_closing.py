import numpy as np
import pytest

import equiloop
from equiloop.closing.samples import close_samples
from equiloop.closing.state import close_state
from equiloop.dynamics.default import default_flow
from equiloop.orbit.invariants import orbit_on
from equiloop.symmetry.problem import Problem

from support import PUBLISHED, integrated, lowest, published_state

THREE = Problem("mine", 3, 2)
RNG = np.random.default_rng(0)
GRIDS = {
    "even": np.arange(100) / 100,
    "with the end point": np.linspace(0, 1, 101),
    "a step that does not divide the period": np.arange(0, 1, 0.0107),
    "uneven": np.sort(np.append(RNG.random(150), 0)),
    "uneven with the end point": np.sort(np.append(RNG.random(150), [0, 1])),
    "coarse": np.arange(24) / 24,
}


@pytest.mark.parametrize("grid", GRIDS)
def test_samples_give_their_period_on_any_grid_and_with_any_centre_of_mass(grid):
    eight = lowest("eight")
    times = 2.0 + GRIDS[grid] * eight.period
    drift = np.array([5.0, -3.0]) + 0.1 * times[:, None, None]
    orbit = close_samples(THREE, times, (eight.positions(times) + drift).round(10))
    assert orbit.period == pytest.approx(eight.period, rel=1e-8)
    assert orbit.action == pytest.approx(eight.action_period, rel=1e-8)
    assert orbit.moved < 1e-7


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_state_closes_within_its_digits_and_has_the_virial_theorems_action(name):
    orbit = close_state(*published_state(name))
    assert orbit.moved < 1e-8
    assert orbit.action == pytest.approx(-3 * orbit.energy * orbit.period, rel=1e-9)


def test_scipys_samples_of_the_eight_give_simos_multipliers_and_the_published_index():
    system, x, v, period = published_state("eight")
    times = np.arange(120) / 120 * period
    orbit = close_samples(system, times, integrated(system, x, v, times)[:, 0].round(9))
    turns = np.sort(np.angle(equiloop.floquet(orbit).multipliers))[-2:] / (2 * np.pi)
    assert turns == pytest.approx([0.00842272, 0.29809253], abs=1e-8)
    assert equiloop.morse(orbit).period.index == 2


@pytest.mark.parametrize("noise", [1e-8, 1e-6, 1e-4])
def test_the_distance_moved_follows_the_inputs_error(noise):
    eight = lowest("eight")
    kick = noise * np.random.default_rng(1).standard_normal((3, 2))
    orbit = close_state(THREE, eight.positions(0.0), eight.velocities(0.0) + kick, eight.period)
    assert noise / 10 < orbit.moved < noise * 30
    assert orbit.action == pytest.approx(eight.action_period, rel=1e-11)


@pytest.mark.parametrize(("speed", "period"), [(1.1, 1.0), (1.0, 0.5), (3.0, 1.0)])
def test_a_state_far_from_any_orbit_of_its_period_is_refused(speed, period):
    eight = lowest("eight")
    with pytest.raises((equiloop.NotPeriodicError, equiloop.CollisionError)):
        close_state(THREE, eight.positions(0.0), speed * eight.velocities(0.0), period * eight.period)


def test_samples_of_a_loop_that_is_no_solution_are_refused():
    eight, times = lowest("eight"), np.arange(200) / 200 * 6 * np.pi
    with pytest.raises(equiloop.NotPeriodicError):
        close_samples(THREE, times, eight.positions(times) * [1.0, 1.2])


@pytest.mark.parametrize(("mass", "length"), [(1e30, 1e11), (1e-12, 1e-6)])
def test_units_do_not_matter(mass, length):
    eight, time = lowest("eight"), np.sqrt(length**3 / mass)
    system = Problem("", 3, 2, (mass,) * 3)
    orbit = close_state(
        system, eight.positions(0.0) * length, eight.velocities(0.0) * length / time, eight.period * time
    )
    result = equiloop.morse(orbit).period
    assert (equiloop.floquet(orbit).verdict, result.index, result.nullity, result.settled) == (
        "stable",
        2,
        2,
        True,
    )


@pytest.mark.parametrize("name", ["eight", "opposite", "spatial4"])
def test_a_mesh_of_one_time_shift_gives_the_action_of_the_fundamental_domain(name):
    orbit = lowest(name)
    mesh = orbit.trajectory.mesh()
    assert mesh.span < mesh.period
    assert orbit_on(mesh, default_flow(orbit.problem), 0.0).action == pytest.approx(orbit.action, rel=1e-11)
