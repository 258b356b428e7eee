"""Floquet multipliers with an error estimate, after removing the trivial ones (theory.md, eq. 12 to 15)."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.dynamics.extended_flow import has_extended_flow
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.orbit import Orbit
from equiloop.stability.extended import ExtendedMonodromy
from equiloop.stability.linearisation import MARGIN, SAFETY, Linearisation
from equiloop.stability.products import log_distances
from equiloop.stability.reduction import Reduction

# The relative error that each arc adds to a multiplier, even where the evaluations agree.
ROUNDING = 1e-14
# Multipliers that coincide cannot be shown to lie on the unit circle, only to lie this near it.
ON_CIRCLE = 1e-6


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
    mesh = orbit.trajectory.mesh()
    return floquet_of(Linearisation(in_space(mesh) if out_of_plane else mesh))


def in_space(mesh: Mesh) -> Mesh:
    """The same mesh with a z coordinate."""
    if mesh.problem.dim == 3:
        return mesh
    nodes = np.pad(mesh.nodes, ((0, 0), (0, 0), (0, 0), (0, 1)))
    return replace(mesh, problem=mesh.problem.in_space(), nodes=nodes)


def floquet_of(linearisation: Linearisation) -> Floquet:
    mesh, shots = linearisation.mesh, linearisation.shots()
    reduction = Reduction(shots[0])
    logs, *others = (reduction.log_multipliers(shot) for shot in shots)
    errors = _changes(logs, others) + ROUNDING * len(mesh.nodes) * (1 + np.abs(logs.real))
    if _verdict(logs, errors) == "undecided" and has_extended_flow(mesh.problem):
        monodromy = ExtendedMonodromy(linearisation)
        exact, noisy = monodromy.log_multipliers()
        nearby = monodromy.neighbours_log_multipliers()
        bounds = _changes(exact, noisy + nearby) + ROUNDING
        if _verdict(exact, bounds) == "undecided":
            bounds = _changes(exact, nearby) + ROUNDING
        if bounds.max() < reduction.power * errors.max():
            return _result(monodromy.reduction, exact, bounds)
    return _result(reduction, logs, errors)


def _changes(logs: ComplexArray, others: list[ComplexArray]) -> FloatArray:
    """The error estimate: from other evaluations, and from the pairing of mu with 1 / mu (eq. 15)."""
    distances = [log_distances(logs, other) for other in (*others, -logs)]
    return SAFETY * np.max([each[scipy.optimize.linear_sum_assignment(each)] for each in distances], axis=0)


def _verdict(logs: ComplexArray, errors: FloatArray) -> str:
    growth = np.abs(logs.real)
    # Near a Jordan block the error is itself noisy, so an instability must stand well clear of it.
    if np.any(growth > np.maximum(MARGIN * errors, np.minimum(MARGIN**3 * errors, ON_CIRCLE))):
        return "unstable"
    # A multiplier off the circle has a mirror image in it. One with no neighbour is its own image.
    gaps = log_distances(logs, logs) + np.diag(np.full(len(logs), np.inf))
    alone = np.all(gaps > MARGIN * (errors[:, None] + errors), axis=1) & (errors < 1e-2)
    on_circle = (growth <= errors) & (alone | (growth + errors < ON_CIRCLE))
    return "stable" if on_circle.all() else "undecided"


def _result(reduction: Reduction, logs: ComplexArray, errors: FloatArray) -> Floquet:
    verdict = _verdict(logs, errors)
    trivial = reduction.trivial_multipliers()
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.exp(reduction.power * logs)
        values.imag[np.abs(values.imag) < ROUNDING * reduction.power * 10 * np.abs(values)] = 0.0
        bounds = np.concatenate([np.abs(values) * np.expm1(reduction.power * errors), np.zeros(len(trivial))])
        values = np.concatenate([values, trivial])
        sizes = np.abs(values)
        error = float((sizes + bounds).max() - sizes.max())
    order = np.lexsort((-values.imag, -np.round(np.log(np.maximum(sizes, 1e-300)), 7)))
    return Floquet(float(sizes.max()), error, verdict, values[order], bounds[order])
