"""Repeats and rigid motions, on Kepler's ellipses and on orbits that are repeated by construction."""

from dataclasses import replace

import numpy as np
import pytest

from equiloop.dynamics.potential import pair_distances
from equiloop.orbit.invariants import orbit_on
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.phases import generic_phases
from equiloop.orbit.repeats import count_repeats
from equiloop.orbit.rigidity import are_homographic_states, is_rigid, keeps_shape
from equiloop.orbit.shape import Shape
from equiloop.symmetry.problem import Problem

from support import lowest


def triangle_on_ellipses(eccentricity, period=2 * np.pi, omega=0.0):
    """Lagrange's unit masses, from pericentre. They go round in the time 2 pi."""
    corners = 3 ** (1 / 3) / np.sqrt(3) * np.exp(2j * np.pi * np.arange(3) / 3)
    positions = (1 - eccentricity) * corners
    velocities = 1j * np.sqrt((1 + eccentricity) / (1 - eccentricity)) * corners
    state = np.array([positions, velocities])[..., None].view(float)
    return Mesh(Problem("triangle", 3, 2, omega=omega), period, np.zeros(1), state[None])


@pytest.mark.parametrize("repeats", [1, 2, 5])
def test_a_series_its_mesh_and_its_shape_agree_on_how_often_the_eight_is_repeated(repeats):
    once = lowest("eight").trajectory
    curves = np.zeros((repeats * len(once.curves), 3, 2), dtype=complex)
    curves[::repeats] = once.coefficients()
    problem = replace(once.problem, r=None, s=None)
    series = replace(once, problem=problem, period=repeats * once.period, curves=curves)
    mesh = series.mesh()
    assert count_repeats(series) == count_repeats(mesh) == repeats
    # After half a period the eight is its own mirror image, which has the same distances.
    halves = 2 * repeats
    divisors = [count for count in range(1, halves + 1) if halves % count == 0]
    assert Shape(orbit_on(mesh, mesh.new_flow(), 0.0)).possible_repeats().tolist() == divisors


def test_in_a_rotating_frame_repeats_count_only_up_to_a_rotation():
    # In one period the frame turns once, while the bodies go round three times.
    mesh = triangle_on_ellipses(0.3, period=6 * np.pi, omega=1 / 3)
    assert count_repeats(mesh) == 1
    assert count_repeats(mesh, up_to_rotation=True) == 3


@pytest.mark.parametrize("period", [0.5, 3.0, 5.0, 2 * np.pi, 10.0])
def test_a_relative_equilibrium_is_no_repeat_whatever_its_period(period):
    assert count_repeats(triangle_on_ellipses(0.0, period, omega=1.0), up_to_rotation=True) == 1


@pytest.mark.parametrize(("eccentricity", "rigid"), [(0.0, True), (2e-5, True), (1e-4, False), (0.5, False)])
def test_a_triangle_on_ellipses_keeps_its_shape_and_is_rigid_only_on_circles(eccentricity, rigid):
    mesh = triangle_on_ellipses(eccentricity)
    states = mesh.states(mesh.period * generic_phases(8))
    assert is_rigid(mesh, 1e-4) is rigid
    assert keeps_shape(pair_distances(states[:, 0]), 1e-9)
    assert are_homographic_states(states, 1e-9)


def test_the_eight_is_neither_rigid_nor_of_one_shape():
    eight = lowest("eight").trajectory
    states = eight.states(eight.period * generic_phases(8))
    assert not is_rigid(eight, 0.1)
    assert not keeps_shape(pair_distances(states[:, 0]), 0.1)
    assert not are_homographic_states(states, 0.1)


@pytest.mark.parametrize("revolutions", [13, 34, 55, 89, 100])
def test_a_slight_ellipse_is_not_rigid_however_often_it_is_repeated(revolutions):
    # The distances vary by twice the eccentricity, which is a fifth more than the tolerance.
    mesh = triangle_on_ellipses(1.2e-4, period=2 * np.pi * revolutions)
    assert not is_rigid(mesh, 2e-4)


@pytest.mark.parametrize(("repeats", "eccentricity"), [(2, 3e-6), (34, 3e-5), (89, 2e-4)])
def test_the_repeats_of_a_slight_ellipse_are_counted_in_a_rotating_frame(repeats, eccentricity):
    mesh = triangle_on_ellipses(eccentricity, period=2 * np.pi * repeats, omega=1.0)
    assert count_repeats(mesh, up_to_rotation=True) == repeats


def test_the_repeats_of_a_small_oscillation_out_of_the_plane_are_counted():
    # A massless body that oscillates vertically about L4 has the primaries' period, to first order.
    corners = np.array([[-0.5, 0, 0], [0.5, 0, 0], [0, np.sqrt(3) / 2, 1e-4]])
    state = np.array([corners, np.cross([0, 0, 1], corners)])
    problem = Problem("vertical", 3, 3, masses=(0.5, 0.5, 0.0), omega=1.0)
    nodes = np.array([state, state * [1, 1, -1]] * 3)
    mesh = Mesh(problem, 6 * np.pi, np.pi * np.arange(6), nodes)
    assert count_repeats(mesh, up_to_rotation=True) == 3
