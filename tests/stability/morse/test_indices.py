from dataclasses import replace
from functools import reduce

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy.stats import ortho_group

import equiloop
from equiloop.closing.samples import close_samples
from equiloop.closing.state import close_state
from equiloop.formats.inputs import read_records
from equiloop.formats.problem_file import problem_from
from equiloop.stability.morse import elements, resonant_torus
from equiloop.stability.morse.degeneracy import trivial_nullity
from equiloop.stability.morse.domain_forms import chain
from equiloop.stability.morse.small_eigenvalues import small_eigenvalues
from equiloop.stores.closing import close_record
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import free_rotations
from equiloop.variational.approximation import DISCRETISATIONS

from support import lagrange, linearised, lowest, plain_accelerations, problem, published_state

KERNEL = [{"rho": "-Id", "sigma": "(1,2)(3,4)"}]
SYSTEMS = {
    **{name: problem(name) for name in ("eight", "opposite", "pentagons", "spatial4")},
    "turning": replace(problem("spatial3"), omega=0.2),
    "softened": replace(problem("opposite"), masses=(1, 2, 3), softening=0.4),
    "twisted": problem_from(
        {"bodies": 4, "dim": 2, "kernel": KERNEL, "r": {"rho": "R(pi/6)", "sigma": "(1,3,2,4)"}}
    ),
    "turning with a mirror": problem_from(
        {
            "bodies": 3,
            "dim": 2,
            "omega": 0.45,
            "r": {"rho": "Id", "sigma": "(1,2,3)"},
            "s": {"rho": "diag(1,-1)", "sigma": "(2,3)"},
        }
    ),
}


def plain_spectrum(orbit, count=81):
    """The eigenvalues over the period, from a dense collocation matrix with no use of symmetry."""
    system = orbit.problem
    n, d, x = system.bodies, system.dim, orbit.positions(np.arange(count) * orbit.period / count)
    rates = 2j * np.pi * np.fft.fftfreq(count, orbit.period / count)
    derivative = np.fft.ifft(rates[:, None] * np.fft.fft(np.eye(count), axis=0), axis=0).real
    turn = np.zeros((d, d))
    turn[1, 0], turn[0, 1] = system.omega, -system.omega
    velocity = np.kron(derivative, np.eye(n * d)) + np.kron(np.eye(count * n), turn)
    matrix, roots = velocity.T @ velocity, np.sqrt(np.repeat(system.masses, d))
    for k in range(count):
        nudged = x[k] + 1e-30j * np.eye(n * d).reshape(-1, n, d)
        jacobian = (
            plain_accelerations(nudged, system.masses, system.exponent, system.softening)
            .imag.reshape(n * d, -1)
            .T
            * 1e30
        )
        matrix[k * n * d : (k + 1) * n * d, k * n * d : (k + 1) * n * d] += roots[:, None] * jacobian / roots
    weights = np.sqrt(system.mass_array / system.mass_array.sum())
    return np.linalg.eigvalsh(
        matrix + 1e3 * np.kron(np.eye(count), np.kron(np.outer(weights, weights), np.eye(d)))
    )


@pytest.mark.parametrize("name", SYSTEMS)
def test_every_discretisation_agrees_with_a_dense_hessian_and_with_the_others(name):
    orbit = equiloop.search(SYSTEMS[name], 60)[0]
    truth, default = plain_spectrum(orbit), equiloop.morse(orbit)
    assert (default.period.index, default.period.nullity) == (
        (truth < -1e-6).sum(),
        (np.abs(truth) < 1e-6).sum(),
    )
    assert np.allclose(default.period.lowest, truth[: len(default.period.lowest)], rtol=6e-3, atol=1e-6)
    assert default.domain.index == 0
    for discretisation in DISCRETISATIONS:
        other = equiloop.morse(orbit, discretisation)
        for ours, theirs in ((default.domain, other.domain), (default.period, other.period)):
            assert (theirs.index, theirs.nullity, theirs.settled) == (ours.index, ours.nullity, True), (
                discretisation
            )
            assert theirs.lowest == pytest.approx(ours.lowest, rel=0.05)


@pytest.mark.parametrize(("exponent", "index"), [(0.9, 4), (1.0, 2), (1.5, 0)])
def test_the_eights_index_follows_fukuda_fujiwara_and_ozaki(exponent, index):
    result = equiloop.morse(equiloop.search(replace(problem("eight"), exponent=exponent), 30)[0]).period
    assert (result.index, result.nullity, result.settled) == (index, 2, True)


def test_a_basis_too_small_to_tell_says_so():
    assert not equiloop.morse(lowest("eight"), "points", 6).period.settled


def test_a_kepler_circle_run_three_times_has_gordons_index():
    # Each of the 2 (k - 1) slower harmonics of the k-fold circle lowers the action.
    orbit = close_state(
        Problem("", 2, 2, (0.5, 0.5)),
        np.array([[0.5, 0], [-0.5, 0]]),
        np.array([[0, 0.5], [0, -0.5]]),
        6 * np.pi,
    )
    result = equiloop.morse(orbit).period
    assert (result.index, result.nullity, result.settled) == (4, 3, True)


@pytest.mark.parametrize("change", ["none", "moved", "rounded"])
@pytest.mark.parametrize("figure", range(1, 10))
@pytest.mark.slow
def test_the_papers_orbits_as_samples_give_the_reference_values(reference, figure, change):
    expected = (
        pd.read_csv(reference / "paper.csv").query("source == 'converged'").set_index("figure").loc[figure]
    )
    table, rng = pd.read_csv(reference / f"orbits/fig{figure:02}.csv"), np.random.default_rng(figure)
    dim, time_scale = 3 if "z1" in table else 2, 0.37 if change == "moved" else 1.0
    times, x = table.t.to_numpy(), table.to_numpy()[:, 1:].reshape(len(table), -1, dim)
    if change == "moved":
        x = np.roll(x, 17, axis=0)[:, rng.permutation(x.shape[1])] @ ortho_group.rvs(dim, random_state=rng)
        times, x = time_scale * times + 5, x * time_scale ** (2 / 3)
    if change == "rounded":
        times, x = times.round(8), x.round(8)
    orbit = close_samples(Problem("", x.shape[1], dim), times, x)
    result, multipliers = equiloop.morse(orbit).period, equiloop.floquet(orbit)
    assert (result.index, result.nullity, result.settled) == (
        expected.morse_period,
        expected.nullity_period,
        True,
    )
    assert (result.max_negative or np.nan) * time_scale**2 == pytest.approx(
        expected.max_negative_period, rel=1e-3, nan_ok=True
    )
    assert multipliers.max == pytest.approx(expected.floquet_max, rel=1e-9)
    assert multipliers.verdict == ("stable" if figure in (3, 4) else "unstable")


@pytest.mark.parametrize("exponent", [0.9964, 0.9968])
def test_inverse_iteration_gives_the_eights_small_eigenvalues_on_each_side_of_a_bifurcation(exponent):
    orbit = equiloop.search(replace(problem("eight"), exponent=exponent), 30)[0]
    truth = sorted(plain_spectrum(orbit, 151), key=abs)[2:4]
    assert np.sign(truth[0]) == np.sign(exponent - 0.9966)
    assert small_eigenvalues(linearised(orbit), trivial_nullity(orbit).scale, 2) == pytest.approx(
        truth, rel=0.05
    )


@pytest.fixture(scope="module")
def spatial(reference):
    return {each.name: each for each in read_records(reference / "three_body/spatial.csv")}


@pytest.mark.parametrize("name", ["O17(0.3)", "O31(0.4)", "O73(0.7)", "O250(1.3)", "O264(1.0)"])
@pytest.mark.slow
def test_tiny_eigenvalues_keep_their_signs_when_an_orbit_is_turned_relabelled_and_shifted(spatial, name):
    """Only the time shift and the three rotations are null, however near zero others come."""
    orbit, order = close_record(spatial[name]), [2, 0, 1]
    turn, time = ortho_group.rvs(3, random_state=0), 0.37 * orbit.period
    system = Problem("", 3, 3, tuple(orbit.problem.mass_array[order]))
    x, v = orbit.positions(time)[order] @ turn, orbit.velocities(time)[order] @ turn
    first, second = (equiloop.morse(each).period for each in (orbit, close_state(system, x, v, orbit.period)))
    assert (first.nullity, first.settled) == (4, True)
    assert (second.index, second.nullity, second.settled) == (first.index, 4, True)
    assert (-1) ** first.index * bordered_determinant(orbit) > 0
    assert second.max_negative == pytest.approx(first.max_negative, rel=0.1)


def test_the_index_of_an_orbit_with_close_encounters_has_the_parity_of_hills_formula():
    orbit = close_state(*published_state("O49(0.6)"))
    result = equiloop.morse(orbit).period
    assert (result.nullity, result.settled) == (4, True)
    assert (-1) ** result.index * bordered_determinant(orbit) > 0


@pytest.fixture(scope="module")
def planar(reference):
    files = (reference / f"three_body/{name}_mass.csv" for name in ("equal", "unequal"))
    return {record.name: record for file in files for record in read_records(file)}


def turned_and_relabelled(orbit):
    order, turn = [2, 0, 1], np.array([[0.6, 0.8], [-0.8, 0.6]])
    system = replace(orbit.problem, masses=tuple(orbit.problem.mass_array[order]))
    x, v = (each[order] @ turn for each in orbit.trajectory.nodes[7])
    return close_state(system, x, v, orbit.period)


@pytest.mark.parametrize("name", ["I.B38(0.5)", "I.B2(8)"])
@pytest.mark.slow
def test_encounters_at_a_few_millionths_leave_the_index_settled_with_hills_parity(planar, name):
    orbit = close_record(planar[name])
    first, second = (equiloop.morse(each).period for each in (orbit, turned_and_relabelled(orbit)))
    assert orbit.min_distance < 1e-5
    assert (first.settled, second.settled, first.nullity, second.index) == (True, True, 2, first.index)
    assert second.max_negative == pytest.approx(first.max_negative, rel=1e-3)
    assert (-1) ** first.index * bordered_determinant(orbit) > 0


@pytest.mark.slow
def test_single_elements_for_encounters_give_the_eigenvalues_of_short_ones(planar, monkeypatch):
    orbit = close_record(planar["I.B169"])
    merged = equiloop.morse(orbit).period
    monkeypatch.setattr(elements, "TOLERABLE_NOISE", np.inf)
    # Only the short elements' own counts are compared, so nothing need look into their wide band.
    monkeypatch.setattr("equiloop.stability.morse.indices.small_eigenvalues", lambda *_: None)
    short = equiloop.morse(orbit).period
    assert merged.band < short.band / 10
    assert merged.index == short.index
    assert merged.max_negative == pytest.approx(short.max_negative, rel=0.05)
    assert merged.lowest == pytest.approx(short.lowest, rel=1e-2)


@pytest.mark.slow
def test_the_force_along_a_torus_gives_the_eigenvalue_of_the_rayleigh_quotient(planar, monkeypatch):
    linearisation = linearised(close_record(planar["I.B73"]))
    from_force = small_eigenvalues(linearisation, 1.0, 1)
    monkeypatch.setattr(
        "equiloop.stability.morse.small_eigenvalues.jumps_along_torus",
        lambda *_: resonant_torus.Failure.NO_TORUS,
    )
    quotient = small_eigenvalues(linearisation, 1.0, 1)
    assert from_force == pytest.approx(quotient, rel=0.02, abs=0)
    assert 0 < quotient[0] < 1e-17


@pytest.mark.slow
def test_one_side_of_a_symmetric_torus_gives_the_eigenvalue_of_both_sides(planar, monkeypatch):
    linearisation = linearised(close_record(planar["I.B49"]))
    sides = []
    force = resonant_torus._force
    monkeypatch.setattr(resonant_torus, "_force", lambda *a, **k: sides.append(a) or force(*a, **k))
    from_one_side = small_eigenvalues(linearisation, 1.0, 1)
    assert len(sides) == 1
    monkeypatch.setattr(resonant_torus, "_place_of_symmetric_orbit", lambda *_: None)
    assert small_eigenvalues(linearisation, 1.0, 1) == pytest.approx(from_one_side, rel=2e-3, abs=0)
    assert len(sides) == 3


@pytest.mark.slow
def test_a_tiny_eigenvalue_beside_a_nearly_flat_direction_has_the_sign_that_hills_formula_asks():
    positions = np.outer([1, -1, 0], [0.11474929287948761, 0.1940804714028867])
    velocities = np.outer([1, 1, -2], [-0.09553516900632064, -0.7946895979208949])
    orbit = close_state(Problem("", 3), positions, velocities, 2 * np.pi)
    result = equiloop.morse(orbit).period
    assert (result.settled, result.index) == (True, 85)
    assert (-1) ** result.index * bordered_determinant(orbit) > 0


@pytest.mark.slow
def test_an_eigenvalue_far_below_thirty_digits_is_the_same_in_other_axes(planar):
    orbit = close_record(planar["I.A37(0.5)"])
    first, second = (equiloop.morse(each).period for each in (orbit, turned_and_relabelled(orbit)))
    assert (first.settled, second.settled, first.nullity, second.index) == (True, True, 2, first.index)
    assert -1e-33 < first.max_negative < 0
    assert second.max_negative == pytest.approx(first.max_negative, rel=0.1, abs=0)


@pytest.mark.slow
def test_an_eigenvalue_too_small_for_the_work_allowed_leaves_the_index_unsettled(planar, monkeypatch):
    monkeypatch.setattr(resonant_torus, "MOST_WORK", 1e11)
    assert not equiloop.morse(close_record(planar["I.A37(0.5)"])).period.settled


@pytest.mark.parametrize("m", range(1, 9))
def test_eliminating_a_chain_agrees_with_the_dense_schur_complement(m):
    rng, count = np.random.default_rng(m), 5
    elements = rng.standard_normal((count, 2 * m, 2 * m))
    elements, shifts = elements + elements.swapaxes(1, 2), np.linspace(-2, 2, 3)
    dense = np.zeros(((count + 1) * m,) * 2)
    for k, element in enumerate(elements):
        dense[k * m : (k + 2) * m, k * m : (k + 2) * m] += element
    ends, mass = np.r_[:m, -m:0], np.diag(np.repeat([0.5, 1, 1, 1, 1, 0.5], m))
    form = chain(elements, np.ones(count), lumped=True)(np.eye(m))
    for shift, negatives, found, log_determinant in zip(shifts, *form(shifts), strict=True):
        matrix = dense - shift * mass
        assert negatives == (np.linalg.eigvalsh(matrix[m:-m, m:-m]) < 0).sum()
        assert log_determinant == pytest.approx(np.linalg.slogdet(matrix[m:-m, m:-m])[1], abs=1e-8)
        assert np.linalg.inv(found) == pytest.approx(np.linalg.inv(matrix)[np.ix_(ends, ends)], abs=1e-8)


def bordered_determinant(orbit):
    """Of M - 1 in more digits, bordered by the symmetries' fields and their integrals' gradients.

    By Hill's formula, its sign is that of the product of the Hessian's eigenvalues that are not null.
    """
    closed = linearised(orbit).precise(goal=1e-28)
    system = orbit.problem
    masses, state = system.mass_array[:, None], closed.mesh.nodes[0]
    fields = [state @ turn.T for turn in free_rotations(system)]
    fields.append(np.array([state[1], plain_accelerations(state[0], system.masses)]))
    relative = np.array([(field[:, :-1] - field[:, -1:]).ravel() for field in fields])
    gradients = np.array([(np.array([-v, x]) * masses)[:, :-1].ravel() for x, v in fields])
    with mpmath.workdps(80):
        defect = monodromy_by_differences(closed) - np.eye(relative.shape[1])
        matrix = np.block([[defect, gradients.T], [relative, np.zeros((len(fields),) * 2)]])
        return mpmath.det(mpmath.matrix(matrix.tolist()))


def monodromy_by_differences(closed):
    """The product of the arcs' matrices, in long numbers, for the states as seen from the last body."""
    precision, (arcs, _, bodies, dim) = closed.precision.with_bits(200), closed.mesh.nodes.shape
    nudge, size = 2.0**-100, 2 * (bodies - 1) * dim
    nudges = np.zeros((size + 1, 1, 2, bodies, dim))
    nudges[:size, 0, :, :-1] = nudge * np.eye(size).reshape(size, 2, bodies - 1, dim)
    starts = precision.plus(closed.nodes[:, None], nudges).reshape(-1, (size + 1) * arcs, 2, bodies, dim)
    ends = closed.flow.ends(starts, np.tile(closed.mesh.durations, size + 1), precision)
    ends = ends.reshape(-1, size + 1, arcs, 2, bodies, dim)
    limbs = precision.minus(ends[:, :size], ends[:, size:])[..., :-1, :] * precision.units / nudge
    matrices = np.frompyfunc(mpmath.mpf, 1, 1)(limbs).sum(axis=0).reshape(size, arcs, size)
    return reduce(np.matmul, matrices.transpose(1, 2, 0)[::-1])


def test_the_triangle_in_space_keeps_its_seven_null_directions_in_a_frame_that_makes_a_whole_turn():
    """One rotation, two tilts, two of Kepler's ellipses and two of Marchal's family."""
    still = lagrange([1, 1, 1], 3)
    frame = equiloop.Problem("", 3, 3, omega=-1.0)
    orbit = close_state(frame, still.positions(0), 2 * still.velocities(0), still.period)
    assert equiloop.morse(orbit).period.nullity == equiloop.morse(still).period.nullity == 7
