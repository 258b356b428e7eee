"""Multipliers in about 30 digits, for the orbits that double precision leaves undecided.

Resonant orbits of high order have a pair of multipliers extremely close to 1, and nearly in a
Jordan block, so an error of 1e-9 in the monodromy matrix already moves them by 1e-4.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray

from equiloop.action.compiled import LANES, padded
from equiloop.action.extended_kernels import advance_extended
from equiloop.action.flow import MAX_STEPS, Mesh, flow_of
from equiloop.arrays import ComplexArray, FloatArray
from equiloop.errors import CollisionError
from equiloop.solve.shooting import Shot, shoot
from equiloop.stability.reduction import Reduction

# The matrices are multiplied in whole numbers, with this many bits after the point.
BITS = 160
MOST_BODIES = 6
# Directions flatter than this are not followed: the multipliers hardly change along them, and
# Newton's method, whose derivatives are only in double precision, would wander.
DAMPING = 1e-7
ITERATIONS = 3


def applies_to(mesh: Mesh) -> bool:
    problem = mesh.problem
    return problem.exponent == 1 and not problem.omega and problem.bodies <= MOST_BODIES


def whole_period(mesh: Mesh) -> Mesh:
    """The mesh over the period and with no group, since a group's matrices have only 16 digits."""
    nodes = [mesh.nodes]
    for _ in range(mesh.problem.group.shifts - 1):
        nodes.append(mesh.problem.group.r.apply(nodes[-1]))
    times = (mesh.times + mesh.span * np.arange(len(nodes))[:, None]).ravel()
    return Mesh(replace(mesh.problem, kernel=(), r=None, s=None), mesh.period, times, np.concatenate(nodes))


def log_multipliers(mesh: Mesh) -> tuple[Reduction, ComplexArray, ComplexArray]:
    """The free multipliers of an orbit without a group, and the same under a probe of their error."""
    shot = shoot(mesh)
    reduction, nodes = Reduction(shot), np.stack([mesh.nodes, 0 * mesh.nodes])
    for _ in range(ITERATIONS):
        shot = _measured(shot, nodes)
        nodes = _moved(shot, nodes, shot.newton_step(DAMPING))
    shot = _measured(shot, nodes)
    noise = np.random.default_rng(0).standard_normal(shot.mismatches.shape) * np.abs(shot.mismatches).mean()
    logs = (
        _spectrum(reduction, *trial)
        for trial in ((nodes, 1.0), (_moved(shot, nodes, shot.newton_step(DAMPING) + noise), 0.9))
    )
    return reduction, next(logs), next(logs)


def _moved(shot: Shot, nodes: FloatArray, step: FloatArray) -> FloatArray:
    low = nodes[1] + shot.phase.states(step)
    high = nodes[0] + low
    return np.stack([high, low - (high - nodes[0])])


def _advanced(mesh: Mesh, states: FloatArray, durations: FloatArray, care: float) -> FloatArray:
    """`states` is (high and low, runs, motion and variation, 2, bodies, dim)."""
    runs, dim = len(durations), mesh.problem.dim
    lanes = np.arange(padded(runs)).clip(max=runs - 1)
    spatial = np.pad(states[:, lanes], [(0, 0)] * 5 + [(0, 3 - dim)])
    packed = spatial.reshape(2, -1, LANES, *spatial.shape[2:]).transpose(1, 3, 5, 6, 4, 0, 2).copy()
    for block, times in zip(packed, durations[lanes].reshape(-1, LANES), strict=True):
        if not advance_extended(
            flow_of(mesh.problem).system, block.reshape(-1, 2, 2, LANES), times, care, MAX_STEPS
        ):
            raise CollisionError("two bodies come too close to follow in extended precision.")
    return packed.transpose(5, 0, 6, 1, 4, 2, 3).reshape(spatial.shape)[:, :runs, ..., :dim]


def _measured(shot: Shot, nodes: FloatArray) -> Shot:
    ends = _advanced(shot.mesh, nodes[:, :, None], shot.mesh.durations, 1.0)[:, :, 0]
    return replace(shot, mismatches=shot.phase.vectors((ends - np.roll(nodes, -1, axis=1)).sum(axis=0)))


def _whole_numbers(parts: FloatArray) -> NDArray[np.object_]:
    return np.asarray(np.frompyfunc(int, 1, 1)(np.ldexp(parts, BITS))).sum(axis=0)


def _spectrum(reduction: Reduction, nodes: FloatArray, care: float) -> ComplexArray:
    """In coordinates relative to the last body, which need no irrational basis."""
    mesh = reduction.mesh
    count, (_, n, dim) = len(mesh.times), mesh.nodes.shape[1:]
    size = 2 * (n - 1) * dim
    states = np.zeros((2, count, size, 2, 2, n, dim))
    states[:, :, :, 0], states[0, :, :, 1, :, :-1] = (
        nodes[:, :, None],
        np.eye(size).reshape(size, 2, n - 1, dim),
    )
    ends = _advanced(mesh, states.reshape(2, -1, 2, 2, n, dim), mesh.durations.repeat(size), care)
    columns = _whole_numbers(ends[:, :, 1])
    product = _whole_numbers(np.eye(size)[None])
    for factor in (columns[:, :, :-1] - columns[:, :, -1:]).reshape(count, size, size):
        product = factor.T @ product >> BITS
    with mpmath.workprec(BITS):
        unit = mpmath.ldexp(1, -BITS)
        basis = _free_basis(reduction, _whole_numbers(nodes[:, 0]) * unit)
        values = mpmath.eig(basis.T * mpmath.matrix((product * unit).tolist()) * basis, right=False)
        return np.array([complex(mpmath.log(value)) for value in values])


def _free_basis(reduction: Reduction, state: NDArray[np.object_]) -> Any:
    """`Reduction`'s space at the first node, in multiple precision."""
    problem = reduction.mesh.problem
    masses = np.array([mpmath.mpf(mass) for mass in problem.masses])
    state = state - (masses @ state / masses.sum())[:, None]
    gaps = state[0] - state[0][:, None]
    squares = (gaps**2).sum(axis=-1) + problem.softening**2 + np.eye(problem.bodies)
    flow = np.stack([state[1], (gaps * (masses / squares**1.5)[..., None]).sum(axis=1)])
    fields = [state @ turn.T for turn in reduction.rotations] + [flow] * reduction.with_flow
    shifts = list(fields)
    if reduction.kept < len(reduction.rotations):
        moments = (state[0].T * masses) @ state[1]
        shifts[: len(reduction.rotations)] = [state @ (moments - moments.T)]
    gradients = [(np.stack([-field[1], field[0]]) * masses[:, None])[:, :-1] for field in fields]
    columns = [
        part.ravel().tolist() for part in gradients + [field[:, :-1] - field[:, -1:] for field in shifts]
    ]
    return mpmath.qr(mpmath.matrix(columns).T)[0][:, len(columns) :]
