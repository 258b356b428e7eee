import numpy as np
import pytest
import scipy

from equiloop.dynamics.default import default_flow
from equiloop.dynamics.potential import accelerations
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.shooting.cyclic import CyclicSystem
from equiloop.shooting.shot_kernels import longest_row
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import free_rotations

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


@pytest.mark.parametrize(("size", "conditions", "sides"), [(5, 0, 1), (6, 13, 11), (20, 20, 3)])
def test_one_factorisation_serves_many_right_sides_with_anchors(size, conditions, sides):
    rng, arcs, damping = np.random.default_rng(size), 3, 0.05
    shapes = (arcs, size, size), (arcs, size, 1), (size, size), (conditions, size)
    system = CyclicSystem(*map(rng.standard_normal, shapes))
    right, anchor_z = rng.standard_normal((2, arcs, size, sides))
    anchor_p = rng.standard_normal((1, sides))

    unknowns = np.eye(arcs * size + 1)
    columns = [system.times(unit[:-1].reshape(arcs, size), unit[-1:]).ravel() for unit in unknowns]
    matrix = np.vstack([np.transpose(columns), system.conditions @ unknowns[:size], damping * unknowns])
    anchors = np.vstack([anchor_z.reshape(-1, sides), anchor_p])
    targets = np.vstack([right.reshape(-1, sides), np.zeros((conditions, sides)), damping * anchors])

    z, p = system.factorised(damping).solve_near(right, (anchor_z, anchor_p))
    assert np.vstack([z.reshape(-1, sides), p]) == pytest.approx(np.linalg.lstsq(matrix, targets)[0])


@pytest.mark.parametrize(("dim", "exponent", "softening"), [(2, 1.0, 0.0), (3, 1.7, 0.2)])
def test_the_symmetry_fields_are_the_rotations_and_the_rates_of_the_states(dim, exponent, softening):
    problem = Problem("", 4, dim, (1.0, 2.0, 0.5, 0.0), exponent, softening, G=3.0)
    states = np.random.default_rng(0).standard_normal((3, 2, 4, dim))
    coordinates = ScaledCoordinates(default_flow(problem), length=2.0, speed=0.5)
    rotations = free_rotations(problem)
    rates = np.stack([states[:, 1], accelerations(problem, states[:, 0])], axis=1)
    changes = [*(states @ rotation.T for rotation in rotations), 4 * rates]
    expected = np.stack([coordinates.vectors(change) for change in changes], axis=-1)
    assert coordinates.symmetry_fields(states, rotations) == pytest.approx(expected, rel=1e-12)


def test_the_longest_row_is_numpys_and_hides_no_nan():
    rows = np.random.default_rng(0).standard_normal((5, 7))
    assert longest_row(rows) == pytest.approx(np.linalg.norm(rows, axis=1).max(), rel=1e-14)
    rows[1, 2] = np.nan
    assert np.isnan(longest_row(rows))
