from dataclasses import replace

import numpy as np
import pytest

import equiloop
from equiloop.paper.eigenvalues import on_domain, over_period, unlike_bodies
from equiloop.variational.sines import gauss_rule, line_and_sines

from support import plain_accelerations, problem

TURNING = replace(problem("opposite"), masses=(1, 2, 3), omega=0.3, exponent=1.2)


def plain_hessian(orbit, last, times, weights, values, slopes):
    """Over the basis functions and the other bodies' coordinates, one variation at a time."""
    system, masses = orbit.problem, orbit.problem.mass_array
    moves = np.delete(np.eye(3 * system.dim).reshape(3, system.dim, 3, system.dim), last, axis=0)
    moves = moves.reshape(-1, 3, system.dim)
    moves[:, last] = -masses @ moves / masses[last]
    y, v = (
        np.einsum("kt,mia->kmtia", f, moves).reshape(-1, len(times), 3, system.dim) for f in (values, slopes)
    )
    v[..., :2] += system.omega * y[..., 1::-1] * [-1, 1]
    pulls = plain_accelerations(orbit.positions(times) + 1e-30j * y, masses, system.exponent).imag * 1e30
    measure = weights[:, None, None] * masses[:, None]
    return sum(np.tensordot(a * measure, b, [(1, 2, 3)] * 2) for a, b in ((v, v), (y, pulls)))


@pytest.fixture(scope="module")
def saddle():
    return next(o for o in equiloop.search(TURNING, 100, target="saddles") if equiloop.morse(o).domain.index)


@pytest.mark.parametrize("last", range(3))
def test_the_eigenvalue_over_the_period_is_that_of_a_dense_matrix(saddle, last):
    times, k = np.arange(400) * 2 * np.pi / 400, np.arange(1, 41)[:, None]
    values = np.vstack([1 + 0 * times, np.cos(k * times), np.sin(k * times)])
    slopes = np.vstack([0 * times, -k * np.sin(k * times), k * np.cos(k * times)])
    dense = plain_hessian(saddle, last, times, np.full(400, 2 * np.pi / 400), values, slopes)
    assert over_period(TURNING, saddle.positions, last) == pytest.approx(
        np.linalg.eigvalsh(dense)[0], rel=1e-6
    )


@pytest.mark.parametrize("last", range(3))
def test_the_eigenvalue_on_the_domain_is_that_of_the_paths_whose_ends_are_opposite(saddle, last):
    times, weights = gauss_rule(200)
    values, slopes = (np.vstack([(f[0] - f[-1]) / np.sqrt(2), f[1:-1]]) for f in line_and_sines(10, times))
    dense = plain_hessian(saddle, last, times, weights, values, slopes)
    assert on_domain(TURNING, saddle.positions, last, 10) == pytest.approx(
        np.linalg.eigvalsh(dense)[0], rel=1e-7
    )


def test_bodies_that_the_group_exchanges_give_one_eigenvalue_over_the_period():
    eight = equiloop.search(problem("eight"), 20)[0]
    assert [over_period(eight.problem, eight.positions, last) for last in range(3)] == pytest.approx(
        [-0.2257] * 3, abs=1e-4
    )
    assert (unlike_bodies(eight.problem), unlike_bodies(problem("pentagons"))) == ([0], [0, 5])
