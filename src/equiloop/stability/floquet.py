"""Floquet multipliers with an error estimate, after removing those that symmetry forces."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from equiloop.action import potential
from equiloop.action.flow import REACH, Mesh
from equiloop.arrays import ComplexArray, FloatArray
from equiloop.solve.orbit import Orbit
from equiloop.solve.shooting import PARALLEL, Shot, mesh_of, shoot
from equiloop.stability.products import log_distances, log_eigenvalues
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import spin

# The estimate is this many times the largest change under the probes, which only sample the error.
SAFETY = 10.0
ROUNDING = 1e-14
# Multipliers that coincide cannot be shown to lie on the unit circle, only to lie this near it.
ON_CIRCLE = 1e-7
# Angular momentum below this, relative to the orbit's size and speed, is zero.
NO_SPIN = 1e-8


@dataclass(frozen=True, eq=False)
class Floquet:
    """`multipliers` holds all 2 d n, largest first, and `errors` their estimated absolute errors."""

    max: float
    error: float
    verdict: str
    multipliers: ComplexArray = field(repr=False)
    errors: FloatArray = field(repr=False)


def floquet(orbit: Orbit, out_of_plane: bool = False) -> Floquet:
    """The linear stability of an orbit; with `out_of_plane`, of a planar one in space."""
    mesh = mesh_of(orbit)
    if out_of_plane and mesh.problem.dim == 2:
        nodes = np.pad(mesh.nodes, ((0, 0), (0, 0), (0, 0), (0, 1)))
        mesh = replace(mesh, problem=mesh.problem.in_space(), nodes=nodes)
    given = shoot(mesh)
    reduction = Reduction(given)
    # The orbit's own error, as Newton's method sees it; then the noise of rounding and of the steps.
    best = given.moved(given.newton_step(), 0.9 * REACH)
    best, given = (best, given) if best.defect < 3 * given.defect else (given, best)
    noise = np.random.default_rng(0).standard_normal(best.mismatches.shape) * max(best.defect, 1e-15)
    probe = best.moved(best.newton_step() + noise / np.sqrt(noise.shape[1]), 0.8 * REACH)
    logs, *others = (reduction.log_multipliers(shot) for shot in (best, given, probe))
    changes = [_matched(logs, other) for other in (*others, -logs)]
    errors = SAFETY * np.max(changes, axis=0) + ROUNDING * len(mesh.nodes) * (1 + np.abs(logs.real))
    return _result(reduction, logs, errors)


def _matched(logs: ComplexArray, other: ComplexArray) -> FloatArray:
    distances = log_distances(logs, other)
    return distances[linear_sum_assignment(distances)]


def _verdict(logs: ComplexArray, errors: FloatArray) -> str:
    if np.any(np.abs(logs.real) > np.maximum(errors, ON_CIRCLE / 100)):
        return "unstable"
    # A multiplier off the circle has a mirror image in it. One with no neighbour is its own image.
    gaps = log_distances(logs, logs) + np.diag(np.full(len(logs), np.inf))
    alone = np.all(gaps > 4 * (errors[:, None] + errors), axis=1) & (errors < 1e-2)
    return "stable" if np.all(alone | (errors < ON_CIRCLE)) else "undecided"


def _result(reduction: Reduction, logs: ComplexArray, errors: FloatArray) -> Floquet:
    verdict = _verdict(logs, errors)
    forced = reduction.forced_multipliers()
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.exp(reduction.power * logs)
        values.imag[np.abs(values.imag) < ROUNDING * reduction.power * 10 * np.abs(values)] = 0.0
        bounds = np.concatenate([np.abs(values) * np.expm1(reduction.power * errors), np.zeros(len(forced))])
        values = np.concatenate([values, forced])
        sizes = np.abs(values)
        error = float((sizes + bounds).max() - sizes.max())
    order = np.lexsort((-values.imag, -np.round(np.log(np.maximum(sizes, 1e-300)), 7)))
    return Floquet(float(sizes.max()), error, verdict, values[order], bounds[order])


class Reduction:
    """The variations that keep the integrals, modulo the shifts along the symmetries.

    The unit multipliers that the conservation laws force sit in Jordan blocks, where an error
    would move them by its square root. They are absent from this space (Meyer, Hall and Offin,
    Introduction to Hamiltonian Dynamical Systems and the N-Body Problem).
    """

    def __init__(self, shot: Shot) -> None:
        self.mesh, self.phase = shot.mesh, shot.phase
        problem, state = self.mesh.problem, self.mesh.nodes[0]
        self.rotations, self.kept = self._rotations(self.mesh)
        fields = self.phase.symmetries(self.mesh.nodes, self.rotations)
        fields = fields.reshape(-1, fields.shape[-1])
        sizes = np.linalg.svd(fields / np.linalg.norm(fields, axis=0), compute_uv=False)
        spinning = potential.angular_momentum(problem, state) > NO_SPIN * np.prod(self.phase.units[[0, -1]])
        self.with_flow = not spinning or sizes[-1] > PARALLEL
        # r^c lies in the kernel. Unless it is the identity, the period is no power of one shift.
        self.remainder = Generator.identity(problem.bodies, problem.dim)
        for _ in range(problem.group.shifts):
            self.remainder = self.remainder @ problem.group.r
        plain = np.allclose(self.remainder.operator(), np.eye(problem.bodies * problem.dim))
        self.power = problem.group.shifts if plain else 1
        self.copies = problem.group.shifts // self.power
        self.removed = 2 * self.kept + 2 * self.with_flow + (len(self.rotations) - self.kept)

    def _rotations(self, mesh: Mesh) -> tuple[FloatArray, int]:
        """All rotations, and how many of them, taken first, keep the angular momentum."""
        if mesh.problem.dim == 2:
            return spin(2)[None], 1
        positions, velocities = mesh.nodes[0]
        momentum = mesh.problem.mass_array @ np.cross(positions, velocities)
        spinning = np.linalg.norm(momentum) > NO_SPIN * np.prod(self.phase.units[[0, -1]])
        axes = np.linalg.svd(momentum[None])[2] if spinning else np.eye(3)
        return np.cross(axes[:, None, :], np.eye(3)), 1 if spinning else 3

    def _bases(self, mesh: Mesh) -> FloatArray:
        fields = self.phase.symmetries(mesh.nodes, self.rotations)
        if self.kept < len(self.rotations):
            # In a turning frame the angular momentum may turn too, so each node has its own axis.
            momenta = np.cross(mesh.nodes[:, 0], mesh.nodes[:, 1]).swapaxes(1, 2) @ mesh.problem.mass_array
            about = np.cross(momenta[:, None, None, :], mesh.nodes)
            shifts = self.phase.vectors(about)[..., None]
        else:
            shifts = fields[..., :-1]
        if self.with_flow:
            shifts = np.concatenate([shifts, fields[..., -1:]], axis=-1)
        else:
            fields = fields[..., :-1]
        half = self.phase.flow.size
        gradients = np.concatenate([-fields[:, half:], fields[:, :half]], axis=1)
        return np.linalg.qr(np.concatenate([gradients, shifts], axis=-1), mode="complete")[0][..., self.removed :]

    def log_multipliers(self, shot: Shot) -> ComplexArray:
        """The logarithms of the free multipliers' `power`-th roots."""
        bases = self._bases(shot.mesh)
        ends = np.concatenate([bases[1:], (self.phase.shift @ bases[0])[None]])
        factors = list(ends.swapaxes(1, 2) @ shot.transitions @ bases) * self.copies
        if self.copies > 1:
            factors[-1] = bases[0].T @ self.phase.matrix(self.remainder) @ bases[0] @ factors[-1]
        return log_eigenvalues(factors)

    def forced_multipliers(self) -> ComplexArray:
        """1 for each conservation law and symmetry, but for those that a turning frame carries round."""
        problem = self.mesh.problem
        values = np.ones(2 * problem.dim + min(self.removed, 2 * self.phase.flow.size), dtype=complex)
        turning = 2 + (0 if problem.dim == 2 else 1 if self.kept == 1 else 2)
        values[: 2 * turning] = np.exp(1j * problem.omega * self.mesh.period * np.tile([1, -1], turning))
        return values
