"""Multipliers in about 30 digits, for the orbits that double precision leaves undecided.

Resonant orbits of high order have a pair of multipliers extremely close to 1, and nearly in a
Jordan block, so an error of 1e-9 in the monodromy matrix already moves them by 1e-4.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray

from equiloop.action.compiled import LANES, padded
from equiloop.action.extended_kernels import advance_extended
from equiloop.action.flow import flow_of
from equiloop.action.flow_kernels import MAX_STEPS
from equiloop.action.mesh import Mesh
from equiloop.arrays import ComplexArray, FloatArray
from equiloop.errors import CollisionError
from equiloop.solve.shooting import Shot, shoot
from equiloop.stability.reduction import Reduction

BITS = 160
# With the six free variations of three bodies in space, these fill one vector.
PROBES = 2
# The lengths of the steps along the orbit and along the two nearby ones.
CARES = (1.0, 0.95, 0.9)
MOST_BODIES = 6
# Dampings. Newton's derivatives are only in double precision, and a step along a nearly flat
# direction is sound only once the mismatch across it is gone. So the two kinds of step take turns.
STIFF, SUPPLE = 1e-5, 1e-11
ITERATIONS = 10
# Close encounters raise the floor of the mismatch from the first of these towards the second.
CLOSED, NEARLY_CLOSED = 1e-24, 1e-20


def applies_to(mesh: Mesh) -> bool:
    problem = mesh.problem
    return problem.exponent == 1 and not problem.omega and problem.bodies <= MOST_BODIES


def log_multipliers(mesh: Mesh) -> tuple[Reduction, ComplexArray, list[ComplexArray]]:
    """The free multipliers of an orbit without a group, and the same under noise like their error."""
    reduction, rng, orbits = Reduction(shoot(mesh)), np.random.default_rng(1), closed_nodes(mesh)
    with mpmath.workprec(BITS):
        basis = _free_basis(reduction, _joined(orbits[0, :, 0]))
        # Two more variations follow a nearby orbit with other steps, and show the matrix's error.
        size, mixture = basis.shape[1], rng.standard_normal((basis.shape[1], PROBES))
        ends = basis.T @ _carried(mesh, np.hstack([basis, basis @ mixture]), [0] * size + [1] * PROBES)
        matrix = ends[:, :size]
        error = np.abs(ends[:, size:] - matrix @ mixture).max() / np.sqrt(size)
        noisy = [matrix + error * rng.standard_normal(matrix.shape) for _ in range(PROBES)]
        return reduction, _log_eigenvalues(matrix), [_log_eigenvalues(each) for each in noisy]


def nearby_log_multipliers(reduction: Reduction) -> list[ComplexArray]:
    """The free multipliers of each nearby orbit.

    They show the error more faithfully than noise, which often overstates it: an encounter's rounding
    errors shear the matrix along few directions, and leave its eigenvalues nearly alone.
    """
    with mpmath.workprec(BITS):
        basis = _free_basis(reduction, _joined(closed_nodes(reduction.mesh)[0, :, 0]))
        size = basis.shape[1]
        ends = basis.T @ _carried(reduction.mesh, np.hstack([basis, basis]), [1] * size + [2] * size)
        return [_log_eigenvalues(each) for each in np.hsplit(ends, 2)]


@lru_cache(maxsize=1)  # Floquet and Morse ask in turn.
def closed_nodes(mesh: Mesh) -> FloatArray:
    """The nodes, in high and low parts, of the orbit and of two that differ by about its error."""
    shot, nodes = _closed(shoot(mesh))
    noises = np.random.default_rng(0).standard_normal((2, *shot.mismatches.shape))
    steps = shot.newton_step(STIFF) + noises * np.abs(shot.mismatches).mean()
    return np.array([nodes, *(_moved(shot, nodes, step) for step in steps)])


def jumps(mesh: Mesh, nodes: FloatArray, variations: FloatArray, care: float) -> FloatArray:
    """Each node's variation, carried over its segment, less that of the next node."""
    states = np.stack([nodes, np.stack([variations, 0 * variations])], axis=2)
    high, low = _advanced(mesh, states, mesh.durations, np.full(len(variations), care))[:, :, 1]
    return (high - np.roll(variations, -1, axis=0)) + low


def _closed(shot: Shot) -> tuple[Shot, FloatArray]:
    """The nodes, in high and low parts, with the least mismatch that Newton's method reaches."""
    nodes = np.stack([shot.mesh.nodes, 0 * shot.mesh.nodes])
    shot, trials = _measured(shot, nodes), []
    for _ in range(ITERATIONS):
        for _ in range(ITERATIONS):
            before, (promised, nodes) = shot.defect, _relaxed(shot, nodes)
            shot = _measured(shot, nodes)
            if not max(CLOSED, 2 * promised) < shot.defect < before / 3:
                break
        trials.append((shot, nodes))
        if shot.defect < NEARLY_CLOSED or (len(trials) > 1 and not shot.defect < 0.7 * trials[-2][0].defect):
            break
        nodes = _moved(shot, nodes, shot.newton_step(SUPPLE))
        shot = _measured(shot, nodes)
    return min(trials, key=lambda trial: trial[0].defect)


def _relaxed(shot: Shot, nodes: FloatArray) -> tuple[float, FloatArray]:
    """Stiff steps, which are so short that the linear model can follow them, and the defect it promises."""
    for _ in range(ITERATIONS):
        before, step = shot.defect, shot.newton_step(STIFF)
        shot = replace(shot, mismatches=shot.mismatches + shot.linear_jumps(step))
        nodes = _moved(shot, nodes, step)
        if not CLOSED < shot.defect < before / 3:
            break
    return shot.defect, nodes


def _log_eigenvalues(matrix: NDArray[Any]) -> ComplexArray:
    values = mpmath.eig(mpmath.matrix(matrix.tolist()), right=False)
    return np.array([complex(mpmath.log(value)) for value in values])


def _joined(parts: FloatArray) -> NDArray[Any]:
    """High and low parts, along the first axis, as multiple-precision numbers."""
    return np.asarray(np.frompyfunc(mpmath.mpf, 1, 1)(parts)).sum(axis=0)


def _moved(shot: Shot, nodes: FloatArray, step: FloatArray) -> FloatArray:
    low = nodes[1] + shot.phase.states(step)
    high = nodes[0] + low
    return np.stack([high, low - (high - nodes[0])])


def _advanced(mesh: Mesh, states: FloatArray, durations: FloatArray, cares: FloatArray) -> FloatArray:
    """`states` is (high and low, runs, motion and variation, 2, bodies, dim)."""
    runs, dim = len(durations), mesh.problem.dim
    lanes = np.arange(padded(runs)).clip(max=runs - 1)
    spatial = np.pad(states[:, lanes], [(0, 0)] * 5 + [(0, 3 - dim)])
    packed = spatial.reshape(2, -1, LANES, *spatial.shape[2:]).transpose(1, 3, 5, 6, 4, 0, 2).copy()
    for block, chosen in zip(packed, lanes.reshape(-1, LANES), strict=True):
        system, state = flow_of(mesh.problem).system, block.reshape(-1, 2, 2, LANES)
        if not advance_extended(system, state, durations[chosen], cares[chosen], MAX_STEPS):
            raise CollisionError("two bodies come too close to follow in extended precision.")
    return packed.transpose(5, 0, 6, 1, 4, 2, 3).reshape(spatial.shape)[:, :runs, ..., :dim]


def _measured(shot: Shot, nodes: FloatArray) -> Shot:
    durations = shot.mesh.durations
    ends = _advanced(shot.mesh, nodes[:, :, None], durations, np.ones_like(durations))[:, :, 0]
    return replace(shot, mismatches=shot.phase.vectors((ends - np.roll(nodes, -1, axis=1)).sum(axis=0)))


def _carried(mesh: Mesh, columns: NDArray[Any], along: list[int]) -> NDArray[Any]:
    """The monodromy matrix times `columns`, each `along` one of the orbits of `closed_nodes`.

    The coordinates are relative to the last body, and so need no irrational basis.
    """
    (_, n, dim), runs = mesh.nodes.shape[1:], columns.shape[1]
    nodes, high = closed_nodes(mesh)[along].swapaxes(0, 1), columns.astype(float)
    states: FloatArray = np.zeros((2, runs, 2, 2, n, dim))
    parts = np.stack([high.T, (columns - high).astype(float).T])
    states[:, :, 1, :, :-1] = parts.reshape(2, runs, 2, n - 1, dim)
    for node, duration in enumerate(mesh.durations):
        states[:, :, 0] = nodes[:, :, node]
        states = _advanced(mesh, states, np.full(runs, duration), np.take(CARES, along))
    ends = _joined(states[:, :, 1])
    return (ends[:, :, :-1] - ends[:, :, -1:]).reshape(runs, -1).T


def _free_basis(reduction: Reduction, state: NDArray[np.object_]) -> NDArray[Any]:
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
    return np.array(mpmath.qr(mpmath.matrix(columns).T)[0][:, len(columns) :].tolist())
