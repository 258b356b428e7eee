import numpy as np
import pytest
import scipy

from equiloop.dynamics.default import default_flow
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.shooting.cyclic import CyclicSystem
from equiloop.symmetry.problem import Problem

from support import integrated, lagrange


@pytest.mark.parametrize("damping", [1e-9, 0.3])
@pytest.mark.parametrize("scalars", [0, 2])
@pytest.mark.parametrize("arcs", [1, 2, 7])
def test_the_bordered_cyclic_solver_agrees_with_dense_least_squares(arcs, scalars, damping):
    rng, size = np.random.default_rng(arcs), 4
    shapes = (arcs, size, size), (arcs, size, scalars), (size, size), (3, size), (arcs, size)
    factors, border, wrap, conditions, right = map(rng.standard_normal, shapes)
    cycle = scipy.linalg.block_diag(*factors) - np.eye(arcs * size, k=size)
    cycle[-size:, :size] -= wrap
    equations = np.hstack([cycle, border.reshape(arcs * size, scalars)])
    unknowns = np.eye(arcs * size + scalars)
    matrix = np.vstack([equations, conditions @ unknowns[:size], damping * unknowns])
    expected = np.linalg.lstsq(matrix, np.pad(right.ravel(), (0, len(matrix) - right.size)))[0]
    system = CyclicSystem(factors, border, wrap, conditions)
    z, p = system.solve(right, damping)
    assert np.append(z, p) == pytest.approx(expected)
    assert system.times(z, p).ravel() == pytest.approx(equations @ expected)


def test_arcs_are_right_whether_or_not_symmetries_stand_in_for_variations():
    """On the circular triangle the time shift is a rotation, so there they must not."""
    system, rng = Problem("", 3, 3, (1.0, 2.0, 0.5)), np.random.default_rng(0)
    circle, flow = lagrange(system.masses, 3), default_flow(system)
    nodes = flow.jacobi.expanded(2 * rng.standard_normal((3, 12)))
    nodes[1] = circle.positions(0.0), circle.velocities(0.0)
    coordinates = ScaledCoordinates.fitting(flow, nodes)
    for node, end, matrix in zip(nodes, *coordinates.propagate(nodes, np.ones(3)), strict=True):
        variation = rng.standard_normal(12)
        expected = integrated(system, *(node + 1e-30j * coordinates.states(variation)), [1.0])[0]
        assert end == pytest.approx(expected.real, abs=1e-10)
        assert matrix @ variation == pytest.approx(coordinates.vectors(expected.imag * 1e30), abs=1e-8)
