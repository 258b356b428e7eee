"""Known orbits as users would give them: in other frames and units, rounded, or with a slip."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.stats import special_ortho_group

import equiloop
from equiloop.closing.samples import close_samples
from equiloop.closing.state import close_state
from equiloop.formats.inputs import read_records
from equiloop.stores.closing import close_record

from support import PUBLISHED, integrated, lagrange, lowest, plain_monodromy, published_state, run, run_json

THREE = equiloop.Problem("", 3, 2)
# Rows 3, 12 and 30 of Hénon's family (Celest. Mech. 13, 1976) and Broucke's A1, which lies beside row 12:
# the first two bodies' x and their velocities along y, and the period.
COLLINEAR = {
    "Hénon 3": (-0.9738300580, 1.9988948637, 4.3072892019, 0.1333821680, 4.7076396),
    "Hénon 12": (-0.8081346489, 1.8098115895, 2.0924392285, 0.2110889451, 4.6734576),
    "Hénon 30": (-0.1539168309, 1.1825813762, 1.2071375933, -0.1445299063, 3.6068249),
    "Broucke A1": (-0.9892620043, 2.2096177241, 1.9169244185, 0.1910268738, 2 * np.pi),
}
# JPL's Earth-Moon halo orbit 904.
MU = 0.01215058560962404
HALO = equiloop.Problem("", 3, 3, (1 - MU, MU, 0), omega=1)
HALO_STATE = (
    np.array([[-MU, 0, 0], [1 - MU, 0, 0], [0.87896178770232858, 0, 0.19290061829418167]]),
    np.array([[0, 0, 0], [0, 0, 0], [0, 0.22557917800037944, 0]]),
    2.1402191450057586,
)
KNOWN = [*COLLINEAR, "eight", "butterfly", "O49(0.6)", "halo", "Lagrange", "spatial4"]
COSTLY = ("Hénon 3", "butterfly", "O49(0.6)", "halo", "spatial4")


@cache
def known(name):
    if name in COLLINEAR:
        a, b, u, v, period = COLLINEAR[name]
        x, w = np.array([[a, 0], [b, 0], [-a - b, 0]]), np.array([[0, u], [0, v], [0, -u - v]])
        return close_state(THREE, x, w, period)
    if name == "halo":
        return close_state(HALO, *HALO_STATE)
    if name == "Lagrange":
        return lagrange([1, 2, 3])
    return close_state(*published_state(name)) if name in PUBLISHED else lowest(name)


def inertial_state(orbit, time=0.0):
    x, v = orbit.positions(time), orbit.velocities(time)
    v[:, :2] += orbit.problem.omega * x[:, 1::-1] * [-1, 1]
    return x, v


def write_row(path, masses, x, v, period, digits=17, **physics):
    places = [f"{axis}{body + 1}" for body in range(len(x)) for axis in "xyz"[: x.shape[1]]]
    header = [
        *(f"m{body + 1}" for body in range(len(x))),
        *places,
        *(f"v{each}" for each in places),
        "period",
    ]
    values = [*masses, *x.ravel(), *v.ravel(), period, *physics.values()]
    path.write_text(
        ",".join([*header, *physics]) + "\n" + ",".join(f"{value:.{digits}g}" for value in values)
    )
    return path


def brought(orbit, rng, path):
    """The orbit at a random moment, in a random frame and units, with random labels and 5 to 15 digits."""
    (x, v), dim = inertial_state(orbit, rng.uniform(0, orbit.period) * rng.integers(2)), orbit.problem.dim
    order, turn = rng.permutation(len(x)), special_ortho_group.rvs(dim, random_state=rng)
    x, v, omega = x[order] @ turn, v[order] @ turn, rng.normal() * rng.integers(2)
    v[:, :2] -= omega * x[:, 1::-1] * [-1, 1]
    (length, time, mass), digits = 10 ** rng.uniform(-6, 9, 3), rng.integers(5, 16)
    masses, gravity = np.array(orbit.problem.masses)[order] * mass, length**3 / time**2 / mass
    write_row(
        path,
        masses,
        x * length,
        v * length / time,
        orbit.period * time,
        digits,
        omega=omega / time,
        G=gravity,
    )
    return mass, digits


def check_comes_back(orbit, verdict, rng, path):
    """False if it is refused."""
    mass, digits = brought(orbit, rng, path)
    try:
        with warnings.catch_warnings(action="ignore"):
            (back,) = equiloop.read_orbits(path)
    except (equiloop.NotPeriodicError, equiloop.CollisionError):
        return False
    # Hénon 12 and Broucke A1 differ by 6e-4 in the scaled period, and by 6e-3 in the rotation.
    tolerance = max(10.0 ** (1.5 - digits), 1e-7)
    assert back.scaled_period / mass**2.5 == pytest.approx(orbit.scaled_period, rel=tolerance)
    assert np.arccos(np.cos(back.rotation)) == pytest.approx(abs(orbit.rotation), abs=10 * tolerance)
    assert equiloop.floquet(back).verdict == verdict
    assert "another orbit" not in back.message
    assert "period is wrong" not in back.message
    return True


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) if name in COSTLY else name for name in KNOWN]
)
def test_a_known_orbit_comes_back_as_itself_with_its_verdict_or_is_refused(name, tmp_path):
    orbit, rng = known(name), np.random.default_rng(KNOWN.index(name))
    verdict = equiloop.floquet(orbit).verdict
    assert sum(check_comes_back(orbit, verdict, rng, tmp_path / "row.csv") for _ in range(12)) >= 10


@pytest.mark.slow
def test_a_relative_orbit_returns_turned_under_scipy_and_has_its_monodromys_multipliers():
    orbit = known("Hénon 30")
    start = np.array(inertial_state(orbit))
    end = integrated(THREE, *start, [orbit.period])[0]
    assert end @ [1, 1j] == pytest.approx(start @ [1, 1j] * np.exp(1j * orbit.rotation), abs=1e-9)
    true = np.linalg.eigvals(plain_monodromy(orbit))
    assert np.abs(true - equiloop.floquet(orbit).multipliers[:, None]).min(axis=1).max() < 1e-4


def test_a_tilted_relative_orbit_names_its_axis_and_keeps_its_rotation():
    orbit, turn = known("Hénon 30"), special_ortho_group.rvs(3, random_state=1)
    x, v = (np.pad(each, ((0, 0), (0, 1))) @ turn.T for each in inertial_state(orbit))
    back = close_state(equiloop.Problem("", 3, 3), x, v, orbit.period)
    assert back.rotation == pytest.approx(orbit.rotation, abs=1e-9)
    assert f"axis ({turn[0, 2]:.6f}, {turn[1, 2]:.6f}, {turn[2, 2]:.6f})" in back.message


@pytest.mark.parametrize("dim", [2, 3])
def test_inertial_samples_of_a_relative_orbit_give_its_period_and_rotation(dim):
    orbit, turn = known("Hénon 30"), special_ortho_group.rvs(dim, random_state=2)
    times = np.arange(200) / 200 * orbit.period
    x = np.pad(integrated(THREE, *inertial_state(orbit), times)[:, 0], ((0, 0), (0, 0), (0, dim - 2)))
    back = close_samples(equiloop.Problem("", 3, dim), times, x @ turn)
    assert (back.period, back.rotation) == pytest.approx((orbit.period, orbit.rotation), abs=1e-7)


@pytest.mark.parametrize(
    ("name", "times"), [("eight", 2), ("eight", 3), ("Hénon 30", 2), ("halo", 2), ("halo", 1)]
)
def test_a_repeated_period_fills_in_the_multiple(tmp_path, name, times):
    orbit = known(name)
    path = write_row(tmp_path / "row.csv", orbit.problem.masses, *inertial_state(orbit), times * orbit.period)
    (row,) = run_json("analyse", path, "--json", "--no-morse")
    assert (row["multiple"], row["period_moved"]) == (times, 0)


@pytest.mark.slow
def test_a_found_frame_and_g_survive_a_store_a_second_analysis_and_an_export(tmp_path):
    orbit = known("Hénon 30")
    write_row(tmp_path / "row.csv", [0.25] * 3, *inertial_state(orbit), 1.01 * orbit.period, G=4)
    run("analyse", tmp_path / "row.csv", "--out", tmp_path / "first.zarr")
    (row,) = run_json("analyse", tmp_path / "first.zarr", "--json")
    assert (row["rotation"], 4 * row["energy"]) == pytest.approx((orbit.rotation, orbit.energy), abs=1e-9)
    assert "period is wrong" in row["message"]
    for form in ("state", "samples"):
        run("export", tmp_path / "first.zarr", "input-1", "--as", form, "--out", tmp_path / f"{form}.csv")
        (back,) = equiloop.read_orbits(tmp_path / f"{form}.csv", masses=[0.25] * 3)
        assert (back.rotation, back.action) == pytest.approx((orbit.rotation, orbit.action / 4), abs=1e-8)
    run("report", tmp_path / "first.zarr", "--out", tmp_path / "gallery")


@cache
def halo_multipliers_by_scipy():
    return np.linalg.eigvals(plain_monodromy(known("halo")))


@pytest.mark.parametrize("mass", [0, 1e-25, 1e-12, 1e-10, 1e-9])
@pytest.mark.parametrize("first", [False, True])
def test_multipliers_tend_to_those_of_scipys_restricted_problem_as_the_mass_falls(mass, first):
    order = [2, 0, 1] if first else [0, 1, 2]
    system = replace(HALO, masses=tuple(np.array([1 - MU, MU, mass])[order]))
    orbit = close_state(system, HALO_STATE[0][order], HALO_STATE[1][order], HALO_STATE[2])
    result, true = equiloop.floquet(orbit), halo_multipliers_by_scipy()
    assert result.verdict == "stable"
    gaps = np.abs(true - result.multipliers[:, None])
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-4
    if mass:
        inertia = equiloop.morse(orbit).period
        assert (inertia.index, inertia.nullity, inertia.settled) == (
            equiloop.morse(orbit, "fourier", 60).period.index,
            2,
            True,
        )


@pytest.mark.parametrize(("mu", "verdict"), [(0.03, "stable"), (0.04, "unstable")])
def test_a_body_at_rest_at_l4_is_stable_below_rouths_mass_ratio(mu, verdict):
    x = np.array([[-mu, 0], [1 - mu, 0], [0.5 - mu, np.sqrt(0.75)]])
    result = equiloop.floquet(
        close_state(equiloop.Problem("", 3, 2, (1 - mu, mu, 0), omega=1), x, 0 * x, 2.0)
    )
    rates = np.roots([1, 0, 1, 0, 27 / 4 * mu * (1 - mu)])
    assert result.verdict == verdict
    assert np.abs(np.exp(2 * rates)[:, None] - result.multipliers).min(axis=1).max() < 1e-10


def test_two_massless_bodies_each_have_their_own_multipliers():
    x, v = (np.vstack([each, each[2] * [1, 1, -1]]) for each in HALO_STATE[:2])
    result = equiloop.floquet(
        close_state(replace(HALO, bodies=4, masses=(1 - MU, MU, 0, 0)), x, v, HALO_STATE[2])
    )
    single = equiloop.floquet(known("halo")).multipliers
    assert (result.verdict, len(result.multipliers)) == ("stable", 24)
    assert np.abs(result.multipliers[:, None] - single).min(axis=1).max() < 1e-8


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"period": 1 / 3}, "returns after 6.3259"),
        ({"period": 1.5}, "returns after"),
        ({"speed": 2 * np.pi, "period": 1 / (2 * np.pi)}, "In AU, years and solar masses, G is 39.477"),
        ({"speed": 6.6743e-11**0.5, "period": 6.6743e-11**-0.5}, "In metres, seconds and kilograms"),
        ({"speed": 0}, "collide, or come too close to follow, at about t = 0.99"),
        ({"speed": 1.1}, "periodic orbit"),
        ({"period": 1e-12}, "hardly move"),
    ],
)
def test_a_refusal_names_the_cause_that_was_found(change, words):
    system, x, v, period = published_state("eight")
    with pytest.raises(equiloop.EquiloopError, match=words):
        close_state(system, x, change.get("speed", 1) * v, change.get("period", 1) * period)


def test_bodies_at_the_bottom_of_a_softened_potential_are_no_orbit():
    system, x, v, period = published_state("eight")
    with pytest.raises(equiloop.NotPeriodicError, match="at rest"):
        close_state(replace(system, softening=1), 1e-12 * x, 1e-12 * v, period)


def test_a_restricted_problem_without_its_frame_is_told_to_add_omega():
    with pytest.raises(equiloop.CollisionError, match="column omega"):
        close_state(replace(HALO, omega=0), *HALO_STATE[:2], 3.0)


@pytest.mark.slow
def test_too_few_digits_for_an_unstable_orbit_are_named(reference, tmp_path):
    orbit = close_record(read_records(reference / "users/simo.csv")[13])
    path = write_row(tmp_path / "row.csv", orbit.problem.masses, *inertial_state(orbit), orbit.period, 6)
    assert equiloop.read_orbits(path)[0].scaled_period == pytest.approx(orbit.scaled_period, rel=1e-5)
    path = write_row(tmp_path / "row.csv", orbit.problem.masses, *inertial_state(orbit), orbit.period, 3)
    with pytest.raises(equiloop.NotPeriodicError, match="do not determine an orbit"):
        equiloop.read_orbits(path)


def test_samples_name_their_masses_or_that_they_end_too_soon():
    orbit, times = known("Lagrange"), np.arange(100) / 100 * 2 * np.pi
    x = known("O49(0.6)").positions(np.arange(4000) / 4000 * known("O49(0.6)").period)
    with pytest.raises(equiloop.NotPeriodicError, match=r"fit the masses 1(\.00\d)?,1(\.00\d)?,0\.60"):
        close_samples(equiloop.Problem("", 3, 3), np.arange(4000) / 4000 * known("O49(0.6)").period, x)
    with pytest.raises(equiloop.NotPeriodicError, match="do not span a period"):
        close_samples(THREE, times[:80], known("eight").positions(times[:80]))
    with pytest.raises(equiloop.NotPeriodicError, match=r"multiplied by 0\.5"):
        close_samples(orbit.problem, times, 2 * orbit.positions(times))
    sparse = np.arange(40) / 40 * known("eight").period
    with pytest.raises(equiloop.NotPeriodicError, match=r"In AU, years and solar masses"):
        close_samples(THREE, sparse / (2 * np.pi), known("eight").positions(sparse))


@pytest.mark.parametrize(
    "name", ["eight", "spatial4", pytest.param("choreography12", marks=pytest.mark.slow)]
)
def test_samples_with_smooth_errors_of_half_a_percent_converge(name):
    orbit, rng = lowest(name), np.random.default_rng(3)
    times = np.arange(300) / 300 * orbit.period
    x, angles = orbit.positions(times), np.outer(times * 2 * np.pi / orbit.period, np.arange(1, 30))
    errors = np.tensordot(np.cos(angles + rng.uniform(0, 7, 29)), rng.normal(size=(29, *x.shape[1:])), 1)
    errors *= 0.005 * np.linalg.norm(x[0]) / np.linalg.norm(errors, axis=(1, 2)).max()
    back = close_samples(equiloop.Problem("", *x.shape[1:]), times, x + errors)
    assert back.action_period == pytest.approx(orbit.action_period, rel=1e-3)
    assert back.scaled_period == pytest.approx(orbit.scaled_period, rel=1e-9)


@pytest.mark.parametrize("factor", [0.9, 0.999, 1.0001, 1.05])
def test_a_wrong_period_of_samples_is_corrected_with_a_warning(factor):
    orbit = known("eight")
    times = np.arange(100) / 100 * orbit.period
    back = close_samples(THREE, times, orbit.positions(times), factor * orbit.period)
    assert (back.period, back.period_moved) == pytest.approx((orbit.period, 1 / factor - 1), abs=1e-9)
    assert "period is wrong" in back.message
