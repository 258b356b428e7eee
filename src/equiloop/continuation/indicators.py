"""Numbers along a family whose zeros are its events (theory.md, eq. 36 and 37)."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.continuation.condensing import condense
from equiloop.continuation.curve import Point
from equiloop.continuation.subgroups import calm_node
from equiloop.dynamics.frames import JacobiCoordinates, frame_rotation
from equiloop.dynamics.potential import timescales
from equiloop.orbit.mesh import Mesh
from equiloop.stability.floquet.multipliers import free_logs
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import free_rotations, null_space

# A number has a sign if it is this many times its noise.
CLEAR = 30.0
# The least noise: in a form, relative to its entries; in a trace; and in the tangent's slope.
FORM_NOISE, TRACE_NOISE, SLOPE_NOISE = 1e-12, 1e-11, 3e-11
# A trace is clearly a quadruplet's if its imaginary part is above this share of it.
COMPLEX = 1e-7
# With this imaginary part, it is several steps from the real axis.
FAR = 1.0
# The Hessian of a body without mass is that of one with this share of the heaviest mass.
NO_MASS = 1e-14
# The fields of the time shift and of a rotation count once if they are this near to parallel.
PARALLEL = 1e-6


class Kind(Enum):
    TURN = "the parameter turns back"
    PERIODIC = "an eigenvalue of the Hessian passes zero, on the loops of the period"
    ANTIPERIODIC = "one does so on the loops that change sign after a period"
    PLUS_ONE = "a pair of multipliers passes +1"
    COLLISION = "two pairs of multipliers meet, and become a quadruplet"


class Key(NamedTuple):
    kind: Kind
    block: int = 0  # the character exp(i pi block / c) of the time shift
    copies: int = 1  # how many blocks have this one's eigenvalues


@dataclass(frozen=True, eq=False)
class Indicator:
    """Some `values`, and a number of `hidden` negative ones. An event changes how many are negative.

    Within the `band` around zero a value has no sure sign. With `parity`, only the count's parity matters.
    """

    values: FloatArray
    band: float
    hidden: int = 0
    parity: bool = False

    @cached_property
    def _sorted(self) -> list[float]:
        return sorted(self.values.tolist())

    @cached_property
    def zeros(self) -> int:
        return sum(abs(value) <= self.band for value in self._sorted)

    @cached_property
    def count(self) -> int:
        return self.hidden + bisect.bisect_left(self._sorted, 0.0)

    def without(self, zeros: int) -> Indicator:
        """Less the values that stay zero along the family."""
        if not zeros and not self.parity:
            return self
        values = np.delete(self.values, np.argsort(np.abs(self.values))[:zeros]) if zeros else self.values
        if self.parity:
            values = np.array([(-1) ** (values < 0).sum() * np.abs(values).min(initial=1.0)])
        return replace(self, values=values, parity=False)

    def ranked(self, rank: int) -> float:
        """The value that is negative just when the count exceeds `rank`."""
        place, values = rank - self.hidden, self._sorted
        return (
            values[place] if 0 <= place < len(values) else math.copysign(max([1.0, *map(abs, values)]), place)
        )


class Readings:
    """A point's indicators, each computed when first asked for.

    The family is `rotating` if its frame turns anywhere along it.
    """

    def __init__(self, point: Point, rotating: bool) -> None:
        self.point, self.rotating = point, rotating
        self._known = {Key(Kind.TURN): Indicator(point.tangent[-1:], CLEAR * SLOPE_NOISE)}

    def __getitem__(self, key: Key) -> Indicator:
        if key not in self._known:
            of_hessian = key.kind in (Kind.PERIODIC, Kind.ANTIPERIODIC)
            point = self.point
            self._known |= _hessian_blocks(point.mesh, self.rotating) if of_hessian else _of_multipliers(self)
        return self._known[key]

    @cached_property
    def traces(self) -> tuple[ComplexArray, int]:
        return traces_at(self.point)

    def trace_change(self, other: Readings) -> float:
        """The furthest that a trace near the unit circle lies from all of the other's, either way."""
        first, last = self.traces[0], other.traces[0]
        if not len(first) or not len(last):
            return 0.0
        gaps = np.abs(first[:, None] - last)
        moves = np.append(gaps.min(axis=1)[np.abs(first) < 3], gaps.min(axis=0)[np.abs(last) < 3])
        return float(moves.max(initial=0))

    def every_key(self) -> list[Key]:
        for kind in (Kind.PERIODIC, Kind.COLLISION):
            self[Key(kind)]
        return list(self._known)


def traces_at(point: Point) -> tuple[ComplexArray, int]:
    """mu + 1 / mu for each pair of the multipliers' roots, and which roots they are."""
    logs, power = free_logs(point.linearisation)
    traces = 2 * np.cosh(np.clip(logs.real, -100, 100) + 1j * logs.imag)
    # Each pair gives its trace twice. The mean is real for a real trace, even where rounding is not.
    left, means = list(traces), []
    while left:
        first = left.pop()
        means.append((first + left.pop(int(np.argmin(np.abs(np.array(left) - first))))) / 2)
    return np.sort_complex(np.array(means, dtype=complex)), power


def in_quadruplets(traces: ComplexArray) -> NDArray[np.bool_]:
    return np.abs(traces.imag) > COMPLEX * np.maximum(1, np.abs(traces))


def _of_multipliers(readings: Readings) -> dict[Key, Indicator]:
    (traces, power), shot = readings.traces, readings.point.shot
    band = CLEAR * (TRACE_NOISE + shot.defect * float(np.abs(shot.transition_matrices).max()))
    real = np.abs(traces.imag) ** 2 < band * 1e-3 * (1 + np.abs(traces) ** 2)
    line, quadruplets = traces[real].real, traces[~real & (traces.imag > 0)]
    # By their real parts, so that neighbours keep their places in the list as they meet and part. A far
    # quadruplet goes last, where it parts no neighbours.
    ordered = [[trace] for trace in line.tolist()] + [
        [trace, trace.conjugate()] for trace in quadruplets.tolist()
    ]
    ordered.sort(key=lambda each: (each[0].imag > FAR, each[0].real))
    row = np.array([trace for each in ordered for trace in each])
    squares = np.abs(np.diff(row)) ** 2 / (4 + np.abs(row[1:] * row[:-1]))
    squares[row[:-1].imag > 0] *= -1
    # The traces over the whole period are Chebyshev's polynomials of those over a time shift.
    whole = 2 * np.cos(power * np.arccos(np.clip(line, -3, 3) / 2 + 0j)).real
    return {
        Key(Kind.PLUS_ONE): Indicator(np.tanh(2 - whole), 100 * power**2 * band, parity=True),
        Key(Kind.COLLISION): Indicator(squares, band),
    }


def _hessian_blocks(mesh: Mesh, rotating: bool) -> dict[Key, Indicator]:
    """For each character of the time shift, the condensed form, across the trivial variations."""
    mesh = _with_r_alone(mesh)
    mesh = mesh.from_node(calm_node(mesh))
    problem, shifts = mesh.problem, mesh.problem.group.shifts
    jacobi = JacobiCoordinates(problem)
    scale = float(np.median(timescales(problem, mesh.nodes[:, 0]))) ** -2
    condensed = condense(mesh, scale, jacobi.size)
    turn = np.kron(np.eye(problem.bodies), frame_rotation(problem, mesh.span))
    plain, twisted = condensed.cycle(jacobi.restricted(turn @ problem.group.r.operator()))
    states = condensed.states
    positions, velocities = (states[:, half].reshape(-1, problem.dim) for half in (0, 1))

    numbers = np.arange(shifts + 1)
    characters = np.exp(1j * np.pi * numbers / shifts)[:, None, None]
    matrices = plain + characters * twisted + characters.conj() * twisted.T
    spectra, noise = list(np.linalg.eigvalsh(matrices)), FORM_NOISE * condensed.largest
    for block, turns in _rotations_by_block(problem.group.r, shifts, rotating).items():
        fields = (positions @ turns.swapaxes(1, 2)).reshape(len(turns), positions.size).T
        if block == 0:
            fields = np.column_stack([fields, velocities.ravel() / np.sqrt(scale)])
        axes, lengths, _ = np.linalg.svd(
            np.vstack([jacobi.from_flat @ at for at in np.split(fields, len(states))])
        )
        # Not by mass, or a light body's own time shift would pass for a rotation.
        rank = int((np.linalg.svd(fields, compute_uv=False) > PARALLEL * np.linalg.norm(positions)).sum())
        if rank:
            # The trivial variations are null, so what the form makes of them is its noise.
            noise = max(noise, np.abs(matrices[block] @ axes[:, :rank] * (lengths[:rank] / lengths[0])).max())
            spectra[block] = np.linalg.eigvalsh(axes[:, rank:].conj().T @ matrices[block] @ axes[:, rank:])
    return {
        Key(
            Kind.ANTIPERIODIC if block % 2 else Kind.PERIODIC, block, 1 if block in (0, shifts) else 2
        ): Indicator(values, CLEAR * noise, condensed.hidden)
        for block, values in enumerate(spectra)
    }


@lru_cache(maxsize=64)
def _rotations_by_block(r: Generator, shifts: int, rotating: bool) -> dict[int, ComplexArray]:
    """The infinitesimal rotations A with A r = character r A, for the first block and those that have any."""
    rotations, found = free_rotations(Problem("", 2, len(r.rho), omega=float(rotating))), {}
    for block in range(shifts + 1):
        commutators = rotations @ r.matrix - np.exp(1j * np.pi * block / shifts) * r.matrix @ rotations
        mixtures = null_space(commutators.reshape(len(rotations), -1).T)
        if mixtures.size or block == 0:
            found[block] = np.tensordot(mixtures.T, rotations, 1)
    return found


def _with_r_alone(mesh: Mesh) -> Mesh:
    """With masses for all bodies, and with no r either unless its power over the period is the identity."""
    if not mesh.problem.group.r.has_order(mesh.problem.group.shifts):
        mesh = mesh.over_period()
    problem = mesh.problem
    masses = tuple(mass or NO_MASS * max(problem.masses) for mass in problem.masses)
    return replace(mesh, problem=replace(problem, masses=masses, kernel=(), s=None))
