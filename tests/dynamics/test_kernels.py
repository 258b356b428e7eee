"""The kernels' building blocks against plain twins: NumPy for forces and series, fractions for sums."""

from fractions import Fraction

import numba
import numpy as np
import pytest

from equiloop.backend import limb_kernels as limbs
from equiloop.backend.matrix_kernels import multiply
from equiloop.backend.vectors import store
from equiloop.dynamics.flow_kernels import advance
from equiloop.dynamics.flow_lane_kernels import Output, StepControl, empty_lanes
from equiloop.dynamics.pair_kernels import Pairs, attract, keep_tidal_factors, vary
from equiloop.dynamics.taylor_flow import system_of
from equiloop.dynamics.taylor_kernels import ORDER, empty_terms
from equiloop.symmetry.problem import Problem

from support import plain_accelerations, plain_potential

as_fractions = np.frompyfunc(Fraction, 1, 1)


def plain_series(problem, state):
    """The positions' Taylor series, by Picard's iteration on a small circle of complex times."""
    times = 0.1 * np.exp(2j * np.pi * np.arange(128) / 128)
    series = np.zeros((ORDER + 1, *state.shape[1:]))
    series[:2] = state
    for k in range(ORDER - 1):
        positions = np.tensordot(times[:, None] ** np.arange(ORDER + 1), series, 1)
        pulls = plain_accelerations(positions, problem.masses, problem.exponent, problem.softening)
        series[k + 2] = np.tensordot(times**-k, pulls, 1).real / len(times) / ((k + 1) * (k + 2))
    return series


@pytest.mark.parametrize(("dim", "physics"), [(2, {}), (3, {"exponent": 1.5, "softening": 0.2})])
def test_the_series_of_the_motion_are_those_of_picards_iteration(dim, physics):
    problem = Problem("", 3, dim, (1.0, 2.0, 0.5), **physics)
    state = np.zeros((2, 3, 3))
    state[..., :dim] = np.random.default_rng(3).standard_normal((2, 3, dim))
    state[0, :, 0] += [-2, 0, 2]
    terms = empty_terms(3)
    output = Output(
        places=np.arange(2),
        counts=np.zeros(1, dtype=np.int64),
        sample_times=np.zeros(0),
        samples=np.zeros((0, 2, 3, 3)),
        pieces=np.zeros((1, 2)),
        states=np.zeros((0, 2, 3, 3)),
        tangents=np.zeros((0, 0, 2, 3, 3, 8)),
        totals=np.zeros(0),
    )
    # An arc of no length leaves the series at its start behind, in its unit of time.
    assert advance(
        system_of(problem),
        terms,
        empty_lanes(3, 1),
        state[None],
        np.zeros(1),
        StepControl(1.0, 1.0, 1.0),
        output,
    )
    unit = output.pieces[0, 1]
    orders = np.arange(ORDER + 1)[:, None, None]
    on_circle = terms.motion[..., 0] * (0.1 / unit) ** orders
    assert on_circle == pytest.approx(plain_series(problem, state) * 0.1**orders, rel=1e-9, abs=1e-17)


@numba.njit
def pair_sums(pairs, x, y, kept):
    potential, gradient = np.zeros(8), np.zeros_like(x)
    afresh, from_kept = np.zeros_like(x), np.zeros_like(x)
    store(potential, 0, attract(pairs, x, 0, gradient))
    vary(pairs, x, 0, kept[:0], y, afresh)
    keep_tidal_factors(pairs, x, 0, kept)
    vary(pairs, x, 0, kept, y, from_kept)
    return potential, gradient, afresh, from_kept


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "exponent", "softening"), [(2, 1.0, 0.0), (3, 1.0, 0.0), (3, 1.7, 0.3)])
def test_the_potential_its_gradient_and_its_hessian_are_numpys(dim, exponent, softening):
    rng = np.random.default_rng(dim)
    masses = rng.uniform(0.5, 2, 4)
    first, second = np.triu_indices(4, 1)
    strengths = masses[first] * masses[second]
    pairs = Pairs(dim, exponent, softening**2, np.searchsorted(first, range(5)), second, strengths)
    x, y = rng.standard_normal((2, 4, dim, 8))
    potential, gradient, afresh, from_kept = pair_sums(pairs, x, y, np.zeros((6, 2, 8)))

    nudged = np.moveaxis(x + 1e-30j * y, -1, 0)
    forces = np.moveaxis(masses[:, None] * plain_accelerations(nudged, masses, exponent, softening), 0, -1)
    assert potential == pytest.approx(plain_potential(nudged.real, masses, exponent, softening), rel=1e-13)
    assert exponent * gradient == pytest.approx(forces.real, rel=1e-11)
    assert exponent * afresh == pytest.approx(forces.imag * 1e30, rel=1e-11)
    assert exponent * from_kept == pytest.approx(forces.imag * 1e30, rel=1e-11)


def test_a_packed_matrix_multiplies_as_numpys_does():
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((8, 5))
    source = rng.standard_normal((7, 8))
    target = np.zeros((9, 8))
    packed = matrix.reshape(2, 4, 5).swapaxes(1, 2).copy()
    numba.njit(lambda *arrays: multiply(arrays[0], arrays[1], 2, arrays[2], 1))(packed, source, target)
    assert target[1:] == pytest.approx(matrix @ source[2:], abs=1e-14)


@numba.njit
def sum_of_products(sums, table, count):
    used = table.shape[1]
    limbs.add_products(sums, table, 0, limbs.address(table, 1, count - 1), count, -2.0, used)
    limbs.settle(sums, table, limbs.address(table, 2, 0), used)


@pytest.mark.parametrize("used", [8, 9])
def test_a_sum_of_products_of_limbs_agrees_with_fractions_but_for_the_lost_bits(used):
    units = limbs.FIRST_UNIT * limbs.RADIX ** -np.arange(used)[:, None, None]
    table = np.random.default_rng(0).integers(-(2**21), 2**21, (4, used, 20, 8)) * units
    table[:, 0] = np.sign(table[:, 0])
    sum_of_products(np.zeros((used + 1, 8)), table, 20)
    first, second, result, _ = as_fractions(table).sum(axis=1)
    error = np.abs(result[0] + 2 * (first * second[::-1]).sum(axis=0)).max()
    assert error < 2.0 ** (limbs.LOST_BITS - limbs.BITS * used)
    assert np.abs(table[2] / units).max() <= 1.01 * limbs.RADIX / 2
