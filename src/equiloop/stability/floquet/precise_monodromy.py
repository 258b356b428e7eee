"""Multipliers in 30 or 45 digits, for the orbits that double precision leaves undecided.

Resonant orbits of high order have a pair of multipliers extremely close to 1, and nearly in a
Jordan block, so an error of 1e-9 in the monodromy matrix already moves them by 1e-4.
"""

from __future__ import annotations

from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.dynamics.extended_flow import advanced
from equiloop.dynamics.precise_flow import PreciseFlow
from equiloop.shooting.boundary_value import Shot
from equiloop.shooting.precise import Pass, affordable_bits, passes
from equiloop.stability.floquet.reduction import Reduction
from equiloop.stability.linearisation import Linearisation

# Half as many again as the 106 of the flow, so that the linear algebra adds no error.
BITS = 160
# Along the orbit and along its two neighbours, so that their truncation errors differ too.
STEP_SAFETIES = (1.0, 0.95, 0.9)
# Finite differences along the orbit and its neighbour are of these sizes, about half the bits of their flow.
NUDGES, PRECISE_BITS = (2.0**-83, 2.0**-81), 154
# Their orbit is closed to this.
CLOSED = 1e-27


class _Monodromy:
    """The monodromy matrix over the whole period, along an orbit and some neighbours within its error.

    Coordinates are relative to the last body, and so need no irrational basis.
    The reduced basis is orthonormal in `_units`, powers of two in which the orbit has size 1.
    """

    def __init__(self, shot: Shot, first_node: FloatArray, orbits: int) -> None:
        """`first_node` is a sum along its first axis."""
        self.mesh, self.reduction, self._orbits = shot.mesh, Reduction(shot), orbits
        # A context of its own, since mpmath's usual one has one precision for all threads.
        self.context = mpmath.MPContext()
        self.context.prec = BITS
        sizes = np.abs(shot.mesh.nodes).max(axis=(0, 2, 3))
        self._units = 2.0 ** np.rint(np.log2(sizes))[:, None, None]
        self._basis = self._reduced_basis(self._joined(first_node))

    def log_multipliers(self) -> list[ComplexArray]:
        """Those that are not trivial, along the orbit and along each of its neighbours."""
        basis, along = self._basis, np.repeat(range(self._orbits), self._basis.shape[1])
        units = np.repeat(self._units, len(basis) // 2)[:, None]
        ends = (basis / units).T @ self.times(np.tile(basis * units, self._orbits), along.tolist())
        return [self._log_eigenvalues(each) for each in np.hsplit(ends, self._orbits)]

    def times(self, columns: NDArray[Any], along: list[int]) -> NDArray[Any]:
        """The matrix times `columns`, each `along` the orbit (0) or a neighbour."""
        problem, runs, high = self.mesh.problem, columns.shape[1], columns.astype(float)
        parts = np.stack([high.T, (columns - high).astype(float).T])
        variations = np.zeros((2, runs, 2, problem.bodies, problem.dim))
        variations[..., :-1, :] = parts.reshape(2, runs, 2, problem.bodies - 1, problem.dim)
        ends = self._joined(self._carried(variations, along))
        return (ends[:, :, :-1] - ends[:, :, -1:]).reshape(runs, -1).T

    def _carried(self, variations: FloatArray, along: list[int]) -> FloatArray:
        """Over a period. They and the result are sums along their first axes."""
        raise NotImplementedError

    def _log_eigenvalues(self, matrix: NDArray[Any]) -> ComplexArray:
        values = self.context.eig(self.context.matrix(matrix.tolist()), right=False)
        return np.array([complex(self.context.log(value)) for value in values])

    def _joined(self, parts: FloatArray) -> NDArray[Any]:
        """High and low parts, along the first axis, as multiple-precision numbers."""
        return np.asarray(np.frompyfunc(self.context.mpf, 1, 1)(parts)).sum(axis=0)

    def _reduced_basis(self, state: NDArray[Any]) -> NDArray[Any]:
        """`Reduction`'s space at the first node, in multiple precision."""
        problem, reduction = self.mesh.problem, self.reduction
        masses = np.array([self.context.mpf(mass) for mass in problem.mass_array])
        state = state - (masses @ state / masses.sum())[:, None]
        fields = [state @ turn.T for turn in reduction.rotations]
        if reduction.with_flow:
            gaps = state[0] - state[0][:, None]
            squares = (gaps**2).sum(axis=-1) + problem.softening**2 + np.eye(problem.bodies)
            fields.append(np.stack([state[1], (gaps * (masses / squares**1.5)[..., None]).sum(axis=1)]))
        shifts = list(fields)
        if reduction.kept < len(reduction.rotations):
            moments = (state[0].T * masses) @ state[1]
            shifts[: len(reduction.rotations)] = [state @ (moments - moments.T)]
        gradients = [
            (np.stack([-field[1], field[0]]) * masses[:, None] * self._units)[:, :-1] for field in fields
        ]
        relative = [(field[:, :-1] - field[:, -1:]) / self._units for field in shifts]
        parts = [part.ravel() / np.abs(part).max() for part in gradients + relative]
        removed = self.context.matrix([part.tolist() for part in parts]).T
        return np.array(self.context.qr(removed)[0][:, removed.cols :].tolist())


class ExtendedMonodromy(_Monodromy):
    """In about 30 digits, from the variational equation."""

    def __init__(self, linearisation: Linearisation) -> None:
        shot, self._nodes = linearisation.extended()
        super().__init__(shot, self._nodes[0, :, 0], len(STEP_SAFETIES))

    def _carried(self, variations: FloatArray, along: list[int]) -> FloatArray:
        nodes, states = self._nodes[along].swapaxes(0, 1), np.stack([variations, variations], axis=2)
        for node, duration in enumerate(self.mesh.durations):
            states[:, :, 0] = nodes[:, :, node]
            durations = np.full(len(along), duration)
            states = advanced(self.mesh.problem, states, durations, np.take(STEP_SAFETIES, along))
        return states[:, :, 1]


class PreciseMonodromy(_Monodromy):
    """In about 45 digits, from finite differences."""

    @staticmethod
    def of(linearisation: Linearisation) -> PreciseMonodromy | None:
        """None if the orbit takes too long to follow, or does not close."""
        shot = linearisation.over_period().best()
        flow = PreciseFlow(shot.mesh.problem, shot.mesh.nodes)
        if affordable_bits(shot, flow) < PRECISE_BITS:
            return None
        for latest in passes(shot, flow):
            if latest.steady or np.abs(latest.mismatches).max() < CLOSED:
                return PreciseMonodromy(shot, flow, latest)
        return None

    def __init__(self, shot: Shot, flow: PreciseFlow, closed: Pass) -> None:
        noise = np.random.default_rng(0).standard_normal(closed.mismatches.shape)
        change = shot.coordinates.states(noise * np.abs(closed.mismatches).mean())
        self._flow, self._nodes = flow, np.stack([closed.nodes, flow.plus(closed.nodes, change)], axis=1)
        self._ends = np.stack(
            [flow.ends(self._nodes[:, k], shot.mesh.durations, PRECISE_BITS) for k in (0, 1)], axis=1
        )
        super().__init__(shot, closed.nodes[:, 0] * flow.units, 2)

    def _carried(self, variations: FloatArray, along: list[int]) -> FloatArray:
        flow, nudges = self._flow, np.take(NUDGES, along)[:, None, None, None]
        changes = flow.plus(flow.plus(0.0, nudges * variations[0]), nudges * variations[1])
        for node, duration in enumerate(self.mesh.durations):
            starts = flow.plus(self._nodes[:, along, node] + changes, 0 * variations[0])
            ends = flow.ends(starts, np.full(len(along), duration), PRECISE_BITS)
            changes = flow.minus(ends, self._ends[:, along, node])
        return changes * flow.units / nudges


def extended_jumps(linearisation: Linearisation, variations: FloatArray, along: int) -> FloatArray:
    """Each node's variation, carried over its arc `along` the orbit or a neighbour, less the next node's."""
    shot, orbits = linearisation.extended()
    states = np.stack([orbits[along], np.stack([variations, 0 * variations])], axis=2)
    step_safeties = np.full(len(variations), STEP_SAFETIES[along])
    high, low = advanced(shot.mesh.problem, states, shot.mesh.durations, step_safeties)[:, :, 1]
    return (high - np.roll(variations, -1, axis=0)) + low
