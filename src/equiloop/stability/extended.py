"""Multipliers in about 30 digits, for the orbits that double precision leaves undecided.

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
from equiloop.stability.linearisation import Linearisation
from equiloop.stability.reduction import Reduction

# Half as many again as the 106 of the flow, so that the linear algebra adds no error.
BITS = 160
# With the six free variations of three bodies in space, these fill one vector.
PROBES = 2
# Along the orbit and along its two neighbours, so that their truncation errors differ too.
STEP_SAFETIES = (1.0, 0.95, 0.9)


class ExtendedMonodromy:
    """The monodromy matrix over the whole period, along an orbit and two neighbours within its error.

    Coordinates are relative to the last body, and so need no irrational basis.
    """

    def __init__(self, linearisation: Linearisation) -> None:
        shot, self._orbits = linearisation.extended()
        self.mesh, self.reduction = shot.mesh, Reduction(shot)
        # A context of its own, since mpmath's usual one has one precision for all threads.
        self.context = mpmath.MPContext()
        self.context.prec = BITS
        self._basis = self._reduced_basis(self._joined(self._orbits[0, :, 0]))

    def log_multipliers(self) -> tuple[ComplexArray, list[ComplexArray]]:
        """Those that are not trivial, and the same under noise as large as the matrix's error."""
        basis, size, rng = self._basis, self._basis.shape[1], np.random.default_rng(1)
        # Two more variations follow a neighbour, and show the matrix's error.
        mixture = rng.standard_normal((size, PROBES))
        ends = basis.T @ self.times(np.hstack([basis, basis @ mixture]), [0] * size + [1] * PROBES)
        matrix = ends[:, :size]
        error = np.abs(ends[:, size:] - matrix @ mixture).max() / np.sqrt(size)
        noisy = [matrix + error * rng.standard_normal(matrix.shape) for _ in range(PROBES)]
        return self._log_eigenvalues(matrix), [self._log_eigenvalues(each) for each in noisy]

    def neighbours_log_multipliers(self) -> list[ComplexArray]:
        """They show the error more faithfully than noise, which often overstates it: an encounter's
        rounding errors shear the matrix along few directions, and leave its eigenvalues nearly alone.
        """
        basis, size = self._basis, self._basis.shape[1]
        ends = basis.T @ self.times(np.hstack([basis, basis]), [1] * size + [2] * size)
        return [self._log_eigenvalues(each) for each in np.hsplit(ends, 2)]

    def times(self, columns: NDArray[Any], along: list[int]) -> NDArray[Any]:
        """The matrix times `columns`, each `along` the orbit (0) or a neighbour (1 or 2)."""
        problem, runs = self.mesh.problem, columns.shape[1]
        nodes, high = self._orbits[along].swapaxes(0, 1), columns.astype(float)
        states: FloatArray = np.zeros((2, runs, 2, 2, problem.bodies, problem.dim))
        parts = np.stack([high.T, (columns - high).astype(float).T])
        states[:, :, 1, :, :-1] = parts.reshape(2, runs, 2, problem.bodies - 1, problem.dim)
        for node, duration in enumerate(self.mesh.durations):
            states[:, :, 0] = nodes[:, :, node]
            states = advanced(problem, states, np.full(runs, duration), np.take(STEP_SAFETIES, along))
        ends = self._joined(states[:, :, 1])
        return (ends[:, :, :-1] - ends[:, :, -1:]).reshape(runs, -1).T

    def _log_eigenvalues(self, matrix: NDArray[Any]) -> ComplexArray:
        values = self.context.eig(self.context.matrix(matrix.tolist()), right=False)
        return np.array([complex(self.context.log(value)) for value in values])

    def _joined(self, parts: FloatArray) -> NDArray[Any]:
        """High and low parts, along the first axis, as multiple-precision numbers."""
        return np.asarray(np.frompyfunc(self.context.mpf, 1, 1)(parts)).sum(axis=0)

    def _reduced_basis(self, state: NDArray[Any]) -> NDArray[Any]:
        """`Reduction`'s space at the first node, in multiple precision."""
        problem, reduction = self.mesh.problem, self.reduction
        masses = np.array([self.context.mpf(mass) for mass in problem.masses])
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
        gradients = [(np.stack([-field[1], field[0]]) * masses[:, None])[:, :-1] for field in fields]
        relative = [field[:, :-1] - field[:, -1:] for field in shifts]
        removed = self.context.matrix([part.ravel().tolist() for part in gradients + relative]).T
        return np.array(self.context.qr(removed)[0][:, removed.cols :].tolist())


def extended_jumps(linearisation: Linearisation, variations: FloatArray, along: int) -> FloatArray:
    """Each node's variation, carried over its arc `along` the orbit or a neighbour, less the next node's."""
    shot, orbits = linearisation.extended()
    states = np.stack([orbits[along], np.stack([variations, 0 * variations])], axis=2)
    step_safeties = np.full(len(variations), STEP_SAFETIES[along])
    high, low = advanced(shot.mesh.problem, states, shot.mesh.durations, step_safeties)[:, :, 1]
    return (high - np.roll(variations, -1, axis=0)) + low
