import numpy as np
import pytest
import scipy.linalg

from equiloop.action.mesh import Mesh
from equiloop.solve.cyclic import cyclic_least_squares
from equiloop.solve.phase import Phase
from equiloop.symmetry.problem import Problem

from support import integrated, lagrange


@pytest.mark.parametrize("damping", [1e-9, 0.3])
@pytest.mark.parametrize("count", [1, 2, 7])
def test_the_cyclic_solver_agrees_with_dense_least_squares(count, damping):
    rng, size = np.random.default_rng(count), 4
    factors, wrap = rng.standard_normal((count, size, size)), rng.standard_normal((size, size))
    right, pins = rng.standard_normal((count, size)), rng.standard_normal((2, size))
    matrix = scipy.linalg.block_diag(*factors) - np.eye(count * size, k=size)
    matrix[-size:, :size] -= wrap
    matrix = np.vstack([matrix, pins @ np.eye(size, count * size), damping * np.eye(count * size)])
    expected = np.linalg.lstsq(matrix, np.pad(right.ravel(), (0, len(matrix) - right.size)))[0]
    assert cyclic_least_squares(factors, wrap, right, pins, damping).ravel() == pytest.approx(expected)


def test_segments_are_right_whether_or_not_symmetries_stand_in_for_variations():
    """On the circular triangle the time shift is a rotation, so there they must not."""
    system, rng = Problem("", 3, 3, (1.0, 2.0, 0.5)), np.random.default_rng(0)
    circle = lagrange(system.masses, 3)
    flow = Phase(circle._path).flow
    nodes = flow.expanded(2 * rng.standard_normal((3, 12)))
    nodes[1] = circle.positions(0.0), circle.velocities(0.0)
    mesh = Mesh(system, 3.0, np.arange(3.0), nodes)
    phase = Phase(mesh)
    for node, end, matrix in zip(nodes, *phase.segments(mesh, 1.0), strict=True):
        variation = rng.standard_normal(12)
        expected = integrated(system, *(node + 1e-30j * phase.states(variation)), [1.0])[0]
        assert end == pytest.approx(expected.real, abs=1e-10)
        assert matrix @ variation == pytest.approx(phase.vectors(expected.imag * 1e30), abs=1e-8)
