from dataclasses import replace
from functools import cache, reduce

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import equiloop
from equiloop.closing.state import close_state
from equiloop.dynamics.taylor_flow import TaylorFlow
from equiloop.formats.inputs import read_records
from equiloop.formats.problem_file import problem_from
from equiloop.stability.floquet.precise_monodromy import Monodromy, logs_from_exact_arcs
from equiloop.stability.floquet.products import log_eigenvalues
from equiloop.stability.linearisation import Linearisation
from equiloop.stores.closing import close_record
from equiloop.symmetry.families import family

from support import lagrange, linearised, lowest, plain_monodromy, problem, published_state


@cache
def records_by_name(path):
    return {record.name: record for record in read_records(path)}


def published(reference, file, name):
    return close_record(records_by_name(reference / f"three_body/{file}.csv")[name])


def routh(masses):
    a, b, c = masses
    return 27 * (a * b + b * c + c * a) / (a + b + c) ** 2


def lagrange_at(beta):
    return lagrange([1, *[brentq(lambda m: routh([1, m, m]) - beta, 1e-9, 1, xtol=1e-16)] * 2])


def logs_in_more_digits(orbit):
    monodromy = Monodromy(linearised(orbit).precise(goal=1e-24))
    return monodromy.log_multipliers(monodromy.all_directions(), bits=72)[0]


def assert_covers(result, truth):
    """Each true multiplier has a computed one within 1e-8, and within that one's own error estimate."""
    for value in truth:
        gaps = np.abs(result.multipliers - value)
        assert gaps.min() < 1e-8 * max(1, abs(value))
        assert np.any(gaps <= result.errors + 4e-15 * abs(value))


@given(masses=st.tuples(*[st.floats(-3, 1).map(lambda x: 10**x)] * 3), dim=st.sampled_from([2, 3]))
def test_lagrange_has_the_closed_form_multipliers_within_the_error_estimate(masses, dim):
    result = equiloop.floquet(lagrange(masses, dim))
    with mpmath.workdps(30):
        root = mpmath.sqrt(1 - routh([mpmath.mpf(m) for m in masses]))
        truth = [
            complex(mpmath.exp(2 * mpmath.pi * a * mpmath.sqrt((b * root - 1) / 2)))
            for a in (1, -1)
            for b in (1, -1)
        ]
    assert_covers(result, truth)
    assert len(result.multipliers) == 6 * dim
    assert abs(result.max - max(1, *map(abs, truth))) <= result.error + 1e-15


@pytest.mark.parametrize(
    ("beta", "verdict"), [(0.98, "stable"), (1.02, "unstable"), (1 - 1e-9, "stable"), (1 + 1e-9, "unstable")]
)
def test_lagrange_is_stable_just_below_rouths_ratio(beta, verdict):
    assert equiloop.floquet(lagrange_at(beta)).verdict == verdict


def test_a_jordan_block_without_more_digits_is_undecided(monkeypatch):
    monkeypatch.setattr(TaylorFlow, "supports", lambda self, precision: False)
    assert equiloop.floquet(lagrange_at(1.0)).verdict == "undecided"


def test_the_eight_has_simos_multipliers():
    result = equiloop.floquet(lowest("eight"))
    turns = np.sort(np.angle(result.multipliers))[-2:] / (2 * np.pi)
    assert np.abs(turns - [0.00842272, 0.29809253]).max() < 1e-8
    assert abs(result.max - 1) <= result.error < 1e-9
    assert result.verdict == "stable"


def test_the_eight_is_stable_out_of_its_plane_too():
    result = equiloop.floquet(lowest("eight"), out_of_plane=True)
    assert (len(result.multipliers), result.verdict) == (18, "stable")


# r^2 is the kernel's generator here, so the period is no power of one time shift.
TWISTED = {
    "bodies": 4,
    "dim": 2,
    "kernel": [{"rho": "-Id", "sigma": "(1,2)(3,4)"}],
    "r": {"rho": "R(pi/2)", "sigma": "(1,3,2,4)"},
    "omega": 0.3,
}


@pytest.mark.parametrize(
    "system",
    [
        problem("spatial4"),
        replace(problem("eight"), exponent=1.2, softening=0.3),
        replace(problem("opposite"), omega=0.4, masses=(1, 2, 3)),
        problem_from({"bodies": 3, "dim": 3, "omega": 0.4, "r": {"rho": "-Id", "sigma": "()"}}),
        problem_from(TWISTED),
    ],
)
def test_the_whole_spectrum_is_that_of_scipys_monodromy_matrix(system):
    orbit = equiloop.search(system, 40)[0]
    ours, theirs = equiloop.floquet(orbit).multipliers, np.linalg.eigvals(plain_monodromy(orbit))
    assert np.abs(ours).max() == pytest.approx(np.abs(theirs).max(), rel=1e-4)
    # The raw spectrum has the Jordan blocks' noise, but its symmetric functions do not.
    assert np.abs(np.poly(ours) - np.poly(theirs)).max() < 3e-6 * np.abs(np.poly(ours)).max()


def test_a_polygon_grows_as_fast_per_turn_in_a_rotating_frame():
    system = family("choreography", 5, 2)[0]
    still, turning = (equiloop.floquet(equiloop.search(replace(system, omega=w), 40)[0]) for w in (0.0, 0.1))
    assert turning.verdict == still.verdict == "unstable"
    assert np.log(turning.max) / 0.3 == pytest.approx(np.log(still.max) / 0.4, rel=1e-10)


@pytest.mark.slow
def test_figure_5s_multipliers_pair_up_and_are_those_of_the_arcs_product_in_long_numbers(reference):
    (orbit,) = equiloop.read_orbits(reference / "orbits/fig05.csv")
    result = equiloop.floquet(orbit)
    assert all(np.abs(result.multipliers * value - 1).min() < 1e-6 for value in result.multipliers)
    matrices = linearised(orbit).over_period().best().transition_matrices
    with mpmath.workdps(40):
        product = reduce(np.matmul, np.frompyfunc(mpmath.mpf, 1, 1)(matrices[::-1]))
        spectrum = np.array(mpmath.eig(mpmath.matrix(product.tolist()), right=False), dtype=complex)
    # The trivial multipliers are in that spectrum too, with the noise of their Jordan blocks.
    for value in spectrum[np.abs(spectrum - 1) > 0.1]:
        assert np.abs(result.multipliers - value).min() < 1e-6 * abs(value)


@pytest.mark.slow
def test_two_evaluations_cover_the_error_of_clearly_unstable_orbits(monkeypatch):
    thirds, noisy, spared = [], Linearisation.noisy, 0
    monkeypatch.setattr(Linearisation, "noisy", lambda self: thirds.append(self) or noisy(self))
    for orbit in equiloop.search(problem("pairs4"), 150, target="all")[:12]:
        thirds.clear()
        result = equiloop.floquet(orbit)
        if not thirds:
            spared += 1
            assert_covers(result, np.exp(logs_in_more_digits(orbit)))
    assert spared >= 2


def test_the_matrix_in_more_digits_gives_the_closed_form_to_rounding():
    assert abs(logs_in_more_digits(lagrange([1, 1, 1])).real.max() - np.sqrt(2) * np.pi) < 4e-15


def test_exact_arcs_give_the_closed_form_to_the_digits_of_each_evaluation():
    _, evaluations = logs_from_exact_arcs(linearised(lagrange([1, 1, 1])).precise(goal=1e-16))
    best, check = (abs(logs.real.max() - np.sqrt(2) * np.pi) for logs in evaluations)
    assert best < 1e-12
    assert check < 1e-9


@given(seed=st.integers(0, 1000))
def test_a_products_small_eigenvalues_keep_their_relative_accuracy(seed):
    rng = np.random.default_rng(seed)
    frames = np.linalg.qr(rng.standard_normal((30, 4, 4)))[0]
    rates = np.array([-1.5, -0.2, 0.3, 1.4])
    triangles = np.triu(rng.standard_normal((30, 4, 4)) / 3, 1) + np.diag(np.exp(rates))
    logs = log_eigenvalues(np.roll(frames, -1, axis=0) @ triangles @ frames.swapaxes(1, 2))
    assert np.allclose(np.sort(logs.real), 30 * rates, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("file", "verdicts"),
    [
        (
            "spatial",
            {
                "O1(0.3)": "stable",
                "O442(1.0)": "stable",
                "O49(0.4)": "stable",
                "O48(1.0)": "unstable",
                "O154(1.0)": "unstable",
            },
        ),
        ("equal_mass", {"I.A1": "stable", "I.A21": "stable", "II.C30": "unstable"}),
        # The first needs more digits. The second grows by only 4e-7 a period.
        ("unequal_mass", {"I.B104(0.75)": "stable", "I.B74(0.5)": "unstable"}),
        ("free_fall", {"F13(0.6,0.8,1)": "unstable"}),
    ],
)
@pytest.mark.slow
def test_published_orbits_close_through_their_encounters_and_get_a_verdict(reference, file, verdicts):
    orbits = {name: published(reference, file, name) for name in verdicts}
    assert {name: equiloop.floquet(orbit).verdict for name, orbit in orbits.items()} == verdicts
    assert max(orbit.moved for orbit in orbits.values()) < 1e-6


def test_a_spatial_orbit_grows_as_slowly_as_heyoka_finds_in_quadruple_precision():
    result = equiloop.floquet(close_state(*published_state("O49(0.6)")))
    assert result.verdict == "unstable"
    assert abs(result.max - 1 - 4.4419662e-8) < result.error < 1e-8


@pytest.mark.slow
def test_growth_beyond_its_own_error_is_never_called_stable(reference):
    result = equiloop.floquet(published(reference, "unequal_mass", "II.C156(0.75)"))
    assert result.error < result.max - 1 < 1e-6
    assert result.verdict != "stable"


@pytest.mark.parametrize(
    ("name", "growth"),
    [
        ("O51(0.7)", 1.083814e-9),
        ("O49(0.6)", 4.4419662e-8),
        ("O23(1.5)", 1.34527949e-7),
        ("O19(2.0)", 8.171747677e-6),
        ("O44(1.3)", 1.337136947e-5),
        ("O26(1.3)", 9.9257596e-4),
    ],
)
@pytest.mark.slow
def test_slow_growth_lies_within_its_error_of_an_independent_integration(reference, name, growth):
    """The values are heyoka's, from benchmarks/quadruple.py. These orbits are published as stable."""
    result = equiloop.floquet(published(reference, "spatial", name))
    assert result.verdict == "unstable"
    assert abs(result.max - 1 - growth) < result.error


@pytest.mark.slow
def test_errors_in_more_digits_cover_the_change_under_rotation_and_relabelling(reference):
    row = pd.read_csv(reference / "three_body/unequal_mass.csv", index_col="name").loc["I.A78(0.75)"]
    state = np.array([[[row[kind + axis + body] for axis in "xy"] for body in "123"] for kind in ("", "v")])
    masses, spectra = row[["m1", "m2", "m3"]].to_numpy(), []
    for turn, order in ((np.eye(2), [0, 1, 2]), (np.array([[0.6, -0.8], [0.8, 0.6]]), [2, 0, 1])):
        system = equiloop.Problem("", 3, 2, tuple(masses[order]))
        spectra.append(equiloop.floquet(close_state(system, *state[:, order] @ turn, row.period)))
    one, other = spectra
    assert one.verdict == other.verdict == "stable"
    gaps = np.abs(one.multipliers[one.errors > 0, None] - other.multipliers[other.errors > 0])
    assert np.all((gaps < one.errors[one.errors > 0, None] + other.errors[other.errors > 0]).any(axis=1))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("eccentricity", [0.0, 1e-6, 1e-3, 0.9])
def test_every_multiplier_of_a_kepler_orbit_is_one(dim, eccentricity):
    x, v = 1 + eccentricity, np.sqrt((1 - eccentricity) / (1 + eccentricity))
    state = np.array([[[x, 0, 0], [-x, 0, 0]], [[0, v, 0], [0, -v, 0]]])[..., :dim] / 2
    result = equiloop.floquet(close_state(equiloop.Problem("", 2, dim, (0.5, 0.5)), *state, 2 * np.pi))
    assert result.verdict == "stable"
    assert result.multipliers == pytest.approx(np.ones(4 * dim), abs=1e-8)


def test_a_fall_through_close_encounters_has_its_multiplier_to_six_digits(reference, monkeypatch):
    orbit = published(reference, "brake", "fall0")
    result = equiloop.floquet(orbit)
    truth = np.exp(logs_in_more_digits(orbit).real.max())
    assert np.log(truth) == pytest.approx(28.807, abs=1e-3)  # Hristov and co-authors
    assert abs(result.max - truth) < result.error < 1e-6 * truth
    monkeypatch.setattr(TaylorFlow, "supports", lambda self, precision: False)
    assert equiloop.floquet(orbit).error > 1e-6 * truth


def test_eulers_line_with_two_very_light_bodies_grows_as_its_closed_form_says():
    light = 1e-10
    rate = np.sqrt(1 + light / 4)
    positions = np.array([[-1.0, 0, 0], [0, 0, 0], [1, 0, 0]])
    system = equiloop.Problem("", bodies=3, dim=3, masses=(light, 1, light))
    orbit = close_state(system, positions, rate * positions[:, [1, 0, 2]], 2 * np.pi / rate)
    result = equiloop.floquet(orbit)
    # The formula is of first order in the light mass.
    assert result.max == pytest.approx(np.exp(2 * np.pi * np.sqrt(21 / 4 * light)), abs=result.error + 1e-11)
    assert result.error < 1e-7
