"""Finding the symmetries that an orbit has, whatever its problem says of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy.optimize.elementwise import find_root

from equiloop.arrays import FloatArray, IntArray
from equiloop.continuation.parameter import Parameter
from equiloop.dynamics import potential
from equiloop.dynamics.frames import REVERSAL
from equiloop.orbit.mesh import Mesh
from equiloop.stability.morse.degeneracy import SCATTERED
from equiloop.symmetry.elements import Generator, nearest_orthonormal
from equiloop.symmetry.problem import Problem, frame_error

# States agree to this share of their size. Closing leaves 1e-9, which a nearly flat direction magnifies.
AGREEMENT = 1e-6


class Symmetry(NamedTuple):
    """x(shift T + t) = element x(t); or if it `reverses` time, x(shift T - t) = element x(t)."""

    element: Generator
    shift: float
    reverses: bool


def listed(problem: Problem, origin: float = 0.0) -> list[Symmetry]:
    """Those of a problem's group."""
    group = problem.group
    return _products(list(group.kernel), group.r, group.shifts, group.s, origin)


def _products(
    kernel: list[Generator], r: Generator, shifts: int, s: Generator | None, origin: float
) -> list[Symmetry]:
    """s reverses time about the fraction `origin` of the period."""
    found, coset = [], kernel
    for power in range(shifts):
        found += [Symmetry(element, power / shifts, False) for element in coset]
        if s:
            found += [Symmetry(element @ s, (power / shifts + 2 * origin) % 1, True) for element in coset]
        coset = [r @ element for element in coset]
    return found


@dataclass(frozen=True, eq=False)
class Allowed:
    """Which maps are symmetries of the equations at every value of a parameter."""

    labels: IntArray  # equal for bodies that may be exchanged
    rotating: bool

    @staticmethod
    def along(problem: Problem, parameter: Parameter) -> Allowed:
        kinds = [(mass, body in parameter.bodies) for body, mass in enumerate(problem.masses)]
        labels = np.array([kinds.index(kind) for kind in kinds])
        return Allowed(labels, bool(problem.omega) or parameter.name == "omega")

    def __contains__(self, symmetry: Symmetry) -> bool:
        keeps_frame = not self.rotating or frame_error(symmetry.element.matrix, symmetry.reverses) < 1e-3
        return keeps_frame and np.array_equal(self.labels[symmetry.element.images], self.labels)


class Finder:
    """Compares states of one orbit. The flow is unique, so a map of one state is a map of the whole orbit."""

    def __init__(self, mesh: Mesh, allowed: Allowed, tolerance: float = AGREEMENT) -> None:
        self._mesh, self._allowed, self._tolerance = mesh.over_period(), allowed, tolerance
        problem, nodes = mesh.problem, self._mesh.nodes
        calmest = int(potential.timescales(problem, nodes[:, 0]).argmax())
        self._time, self._state = float(self._mesh.times[calmest]), nodes[calmest]
        pull, length = potential.accelerations(problem, self._state[0]), np.abs(self._state[0]).max()
        # A state may be at rest, so its forces give the speed.
        speed = max(np.abs(self._state[1]).max(), np.sqrt(np.abs(pull).max() * length))
        self._units = np.array([length, speed])[:, None, None]

    def is_rigid(self) -> bool:
        """Whether the orbit is a relative equilibrium, whose every time shift is a rotation."""
        later = self._later(SCATTERED[:8])
        return bool(self._alike(later).all() and any(self._maps(self._state, later[0])))

    def symmetries(self, shifts: int | None = None) -> list[Symmetry]:
        """All of them. A relative equilibrium needs the number of its time `shifts` to keep."""
        kernel, rigid = list(self._maps(self._state, self._state)), shifts is not None
        # No time shift is shorter than a step of the integrator.
        counts = np.array([shifts]) if rigid else np.arange(len(self._mesh.step_times) - 1, 1, -1)
        later, r, order = self._later(1 / counts), kernel[0], 1
        for k in np.flatnonzero(self._alike(later)):
            if maps := list(self._maps(self._state, later[k])):
                r, order = max(maps, key=_plainness), int(counts[k])
                break
        times = np.zeros(1) if rigid else self._turning_times(self._mesh.period / order)
        for time, state in zip(times, self._mesh.states(times), strict=True):
            if maps := list(self._maps(state, state * REVERSAL, reverses=True)):
                return _products(kernel, r, order, max(maps, key=_plainness), time / self._mesh.period)
        return _products(kernel, r, order, None, 0.0)

    def _later(self, fractions: FloatArray) -> FloatArray:
        return self._mesh.states(self._time + self._mesh.period * fractions)

    def _alike(self, states: FloatArray) -> FloatArray:
        """A quick test: whether they have the first state's distances, in position and in velocity."""
        own, others = (np.sort(potential.pair_distances(x / self._units)) for x in (self._state, states))
        return np.abs(others - own).max(axis=(1, 2), initial=0) < 10 * self._tolerance

    def _turning_times(self, span: float) -> FloatArray:
        """Where the kinetic energy is stationary, as it is at any reversal; the calmest first."""
        mesh, problem = self._mesh, self._mesh.problem

        def power(times: FloatArray) -> FloatArray:
            # The bodies count alike, so that one without mass is seen.
            if not len(times):
                return times
            x, v = mesh.states(times).swapaxes(0, 1)
            return (v * potential.accelerations(problem, x)).sum(axis=(1, 2))

        edges = mesh.step_times
        grid = np.interp(np.arange(0.1, len(edges) - 1, 0.25), np.arange(len(edges)), edges)
        grid = np.append(grid[grid < grid[0] + span], grid[0] + span)
        before = np.flatnonzero(np.diff(power(grid) > 0))
        if not len(before):
            return np.zeros(0)
        times = find_root(power, (grid[before], grid[before + 1])).x
        times = times[np.isfinite(times)]
        return times[np.argsort(-potential.timescales(problem, mesh.positions(times)))]

    def _maps(self, source: FloatArray, image: FloatArray, reverses: bool = False) -> Iterator[Generator]:
        """Every allowed map of one state to the other."""
        units = np.maximum(self._units, np.abs(source).max(axis=(1, 2), keepdims=True))
        source, image, bodies = source / units, image / units, source.shape[1]
        labels = self._allowed.labels
        strangers = np.where(labels[:, None] == labels, 0.0, np.inf)
        seen: list[Generator] = []
        for rho in _matrices(source, image, labels, self._tolerance):
            gaps = np.abs(image[:, :, None] - (source @ rho.T)[:, None]).max(axis=(0, 3)) + strangers
            sigma = gaps.argmin(axis=1)
            if len(set(sigma.tolist())) < bodies:
                continue
            # The fit to all bodies is more exact. The old matrix decides only what they leave open.
            rho = nearest_orthonormal(
                np.einsum("hia,hib->ab", image, source[:, sigma]) + self._tolerance * rho
            )
            whole = np.abs(rho - np.rint(rho)) < self._tolerance / 10
            element = Generator.of(nearest_orthonormal(np.where(whole, np.rint(rho), rho)), sigma)
            fits = np.abs(element.apply(source) - image).max() < self._tolerance
            new = not any(
                each.sigma == element.sigma and np.abs(each.matrix - element.matrix).max() < 0.1
                for each in seen
            )
            if fits and new and Symmetry(element, 0.0, reverses) in self._allowed:
                seen.append(element)
                yield element


def _plainness(element: Generator) -> tuple[float, int]:
    """Highest for the identity."""
    fixed = int((element.images == np.arange(len(element.sigma))).sum())
    return round(float(np.trace(element.matrix)), 3), fixed


def _matrices(
    source: FloatArray, image: FloatArray, labels: IntArray, tolerance: float
) -> Iterator[FloatArray]:
    """The orthogonal matrices that take some positions or velocities to the `image`'s most independent."""
    bodies, dim = source.shape[1:]
    vectors = image.reshape(-1, dim)
    _, triangle, order = scipy.linalg.qr(vectors.T, mode="economic", pivoting=True)
    chosen = order[: int((np.abs(np.diag(triangle)) > np.sqrt(tolerance)).sum())]
    gram, frames = vectors[chosen] @ vectors[chosen].T, [np.zeros((0, dim))]
    for k, (half, body) in enumerate(zip(*np.divmod(chosen, bodies), strict=True)):
        options, longer = source[half, labels == labels[body]], []
        options = options[np.abs((options**2).sum(axis=1) - gram[k, k]) < 10 * tolerance]
        for frame in frames:
            errors = np.abs(options @ frame.T - gram[k, :k]).max(axis=1, initial=0)
            longer += [np.vstack([frame, option]) for option in options[errors < 10 * tolerance]]
        frames = longer
    for frame in frames:
        left, _, right = np.linalg.svd(vectors[chosen].T @ frame)
        yield left @ right
        if len(chosen) < dim:
            # A flat state has a mirror image too.
            yield left * np.append(np.ones(dim - 1), -1) @ right


def doubled(mesh: Mesh) -> Mesh:
    """The orbit run through twice, with no group."""
    once = mesh.over_period()
    times = np.concatenate([once.times, once.times + once.period])
    return replace(once, period=2 * once.period, times=times, nodes=np.concatenate([once.nodes] * 2))
