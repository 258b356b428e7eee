"""The symmetries that an orbit has, whatever its problem's group says of them.

A symmetry is a map of space and of the bodies' labels, with a shift or a reversal of time, that leaves the
orbit as it is. The solution through a state is unique, so a map that takes one state of the orbit to another
is a symmetry of the whole orbit. The finder therefore compares single states. It finds the group in the form
that a problem has it: the kernel, which does not act on time; the shortest time shift r; and a reversal s.

T is the period. The orbit is held as a mesh: some states along it, its nodes, and the flow between them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize.elementwise import find_root

from equiloop.arrays import FloatArray
from equiloop.dynamics import potential
from equiloop.dynamics.frames import REVERSAL
from equiloop.orbit.phases import generic_phases
from equiloop.orbit.rigidity import is_rigid
from equiloop.orbit.state_maps import ERROR_MARGIN, AllowedMaps, maps_between
from equiloop.orbit.trajectory import Trajectory
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem

# States agree to this share of their size. Closing leaves 1e-9, which a nearly flat direction magnifies.
SYMMETRY_TOLERANCE = 1e-6
# Reversals are bracketed on a grid with this spacing, in steps of the integrator. The grid begins a little
# after the first node, because a reversal often lies exactly there.
_GRID_SPACING = 0.25
_GRID_OFFSET = 0.1
# Traces of matrices are compared to so many decimals, so that rounding does not choose between equal ones.
_TRACE_DECIMALS = 3


class Symmetry(NamedTuple):
    """x(shift T + t) = element x(t); or if it `reverses` time, x(shift T - t) = element x(t).

    The `element` is an orthogonal matrix with a permutation of the bodies. The `shift` is a fraction of T.
    """

    element: Generator
    shift: float
    reverses: bool


def group_symmetries(problem: Problem) -> list[Symmetry]:
    """Return every element of the problem's own group, with its action on time."""
    group = problem.group
    reversal = Symmetry(group.s, 0.0, reverses=True) if group.s else None
    return _all_products(list(group.kernel), group.r, group.shifts, reversal)


def _all_products(
    kernel: list[Generator], r: Generator, shifts: int, reversal: Symmetry | None
) -> list[Symmetry]:
    """Return the group of the `kernel`, of r with a time shift by T / `shifts`, and of the `reversal`."""
    symmetries = []
    coset = kernel
    for power in range(shifts):
        shift = power / shifts
        symmetries += [Symmetry(element, shift, reverses=False) for element in coset]
        if reversal:
            reversed_shift = (shift + reversal.shift) % 1
            symmetries += [
                Symmetry(element @ reversal.element, reversed_shift, reverses=True) for element in coset
            ]
        coset = [r @ element for element in coset]
    return symmetries


class SymmetryFinder:
    """Finds the symmetries of one orbit among the `allowed` maps, by default all those of its equations.

    Two states count as equal if they agree to `tolerance`, relative to their size. Most comparisons are with
    the reference state: the node furthest from any close encounter, where the orbit is known best.
    """

    def __init__(
        self,
        trajectory: Trajectory,
        allowed: AllowedMaps | None = None,
        tolerance: float = SYMMETRY_TOLERANCE,
    ) -> None:
        problem = trajectory.problem
        self._mesh = trajectory.mesh().over_period()
        self._allowed = allowed or AllowedMaps.of(problem)
        self._tolerance = tolerance
        calmest = int(potential.timescales(problem, self._mesh.nodes[:, 0]).argmax())
        self._reference_time = float(self._mesh.times[calmest])
        self._reference = self._mesh.nodes[calmest]
        self._units = _state_units(problem, self._reference)

    def is_rigid(self) -> bool:
        """Return whether the orbit is a relative equilibrium, whose every time shift is an allowed map."""
        if not is_rigid(self._mesh, ERROR_MARGIN * self._tolerance):
            return False
        later = self._states_after(generic_phases(1))[0]
        return bool(self._maps(self._reference, later))

    def symmetries(self, rigid_shifts: int | None = None) -> list[Symmetry]:
        """Return the orbit's whole symmetry group.

        That of a relative equilibrium is infinite. For such an orbit give `rigid_shifts`, which keeps only
        the time shifts by multiples of the period over that number.
        """
        kernel = self._maps(self._reference, self._reference)
        if rigid_shifts is None:
            # No time shift is shorter than a step of the integrator.
            steps = len(self._mesh.step_times) - 1
            r, shifts = self._shortest_shift(list(range(steps, 1, -1))) or (kernel[0], 1)
            reversal_times = self._possible_reversal_times(self._mesh.period / shifts)
        else:
            r, shifts = self._shortest_shift([rigid_shifts]) or (kernel[0], 1)
            reversal_times = np.zeros(1)  # On a relative equilibrium all times are alike.
        return _all_products(kernel, r, shifts, self._first_reversal(reversal_times))

    def _shortest_shift(self, counts: list[int]) -> tuple[Generator, int] | None:
        """Return the map and the first k of `counts` for which a time shift by T / k is a symmetry."""
        later = self._states_after(1 / np.array(counts))
        for place in np.flatnonzero(self._have_reference_distances(later)):
            maps = self._maps(self._reference, later[place])
            if maps:
                return max(maps, key=_nearness_to_identity), counts[place]
        return None

    def _first_reversal(self, times: FloatArray) -> Symmetry | None:
        """Return a reversal about the first of the `times` that has one."""
        for time, state in zip(times, self._mesh.states(times), strict=True):
            maps = self._maps(state, state * REVERSAL, reverses=True)
            if maps:
                # Reversing about t0 takes t to 2 t0 - t.
                shift = 2 * (time / self._mesh.period)
                return Symmetry(max(maps, key=_nearness_to_identity), shift, reverses=True)
        return None

    def _possible_reversal_times(self, span: float) -> FloatArray:
        """Return the times, within one `span`, at which the sum of the squared speeds is stationary.

        Every reversal is about such a time. Those furthest from a close encounter come first.
        """
        mesh = self._mesh
        grid = mesh.times_at_steps(np.arange(_GRID_OFFSET, len(mesh.step_times) - 1, _GRID_SPACING))
        end = grid[0] + span
        grid = np.append(grid[grid < end], end)
        sign_changes = np.flatnonzero(np.diff(self._power(grid) > 0))
        if len(sign_changes) == 0:
            return np.zeros(0)
        times = find_root(self._power, (grid[sign_changes], grid[sign_changes + 1])).x
        times = times[np.isfinite(times)]
        timescales = potential.timescales(mesh.problem, mesh.positions(times))
        return times[np.argsort(-timescales)]

    def _power(self, times: FloatArray) -> FloatArray:
        """Return the sum over the bodies of velocity times acceleration.

        This is the rate of change of the kinetic energy with every mass set to 1, so a massless body counts.
        """
        if len(times) == 0:
            return times
        positions, velocities = self._mesh.states(times).swapaxes(0, 1)
        return (velocities * potential.accelerations(self._mesh.problem, positions)).sum(axis=(1, 2))

    def _states_after(self, phases: FloatArray) -> FloatArray:
        """Return the states at these fractions of the period after the reference state."""
        return self._mesh.states(self._reference_time + self._mesh.period * phases)

    def _have_reference_distances(self, states: FloatArray) -> NDArray[np.bool_]:
        """Return which states have the reference's mutual distances and relative speeds, in some order.

        No map changes those, so this cheap test rules out most states.
        """
        wanted = np.sort(potential.pair_distances(self._reference / self._units))
        found = np.sort(potential.pair_distances(states / self._units))
        return np.abs(found - wanted).max(axis=(1, 2), initial=0) < ERROR_MARGIN * self._tolerance

    def _maps(self, source: FloatArray, image: FloatArray, *, reverses: bool = False) -> list[Generator]:
        """Return every allowed map of one state to the other."""
        units = np.maximum(self._units, np.abs(source).max(axis=(1, 2), keepdims=True))
        maps = maps_between(source / units, image / units, self._allowed.labels, self._tolerance)
        return [element for element in maps if self._allowed.permits(element, reverses=reverses)]


def _state_units(problem: Problem, state: FloatArray) -> FloatArray:
    """Return a typical length and a typical speed, (2, 1, 1), by which to divide states."""
    positions, velocities = state
    length = np.abs(positions).max()
    # The bodies may be at rest, and then only their forces give a speed.
    acceleration = np.abs(potential.accelerations(problem, positions)).max()
    speed = max(np.abs(velocities).max(), np.sqrt(acceleration * length))
    return np.array([length, speed])[:, None, None]


def _nearness_to_identity(element: Generator) -> tuple[float, int]:
    """Return a key that ranks maps by the trace of the matrix, and then by the bodies that stay in place."""
    fixed_bodies = np.count_nonzero(element.images == np.arange(len(element.sigma)))
    return round(float(np.trace(element.matrix)), _TRACE_DECIMALS), int(fixed_bodies)


def is_choreography(trajectory: Trajectory, repeats: int = 1) -> bool:
    """Return whether all the bodies follow one curve, at equal intervals of time.

    The trajectory's period is `repeats` times its least period. Only one known time shift is in question, so
    this compares a few positions, and is cheap enough to ask of every orbit that a search has stored.
    """
    bodies = trajectory.problem.bodies
    phases = (generic_phases(3)[:, None] + np.arange(bodies) / bodies) % 1
    times = phases.ravel() * trajectory.period / repeats
    positions = trajectory.positions(times).reshape(*phases.shape, bodies, -1)  # (start, delay, body, dim)
    every_body_at_start = positions[:, 0]
    first_body_later = positions[:, :, 0]
    # For each body and each delay, how far the first body is from standing in that body's place.
    gaps = np.abs(every_body_at_start[:, :, None] - first_body_later[:, None]).max(axis=(0, 3))
    return bool(gaps.min(axis=1).max() < SYMMETRY_TOLERANCE * np.abs(positions).max())
