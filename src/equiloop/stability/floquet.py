"""Floquet multipliers with an error estimate, after removing those that symmetry forces."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.solve.orbit import Orbit
from equiloop.solve.shooting import mesh_of
from equiloop.stability import extended
from equiloop.stability.probes import MARGIN, SAFETY, evaluations
from equiloop.stability.products import log_distances
from equiloop.stability.reduction import Reduction

# The relative error that each segment adds to a multiplier, even where the probes agree.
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
    mesh = mesh_of(orbit)
    if out_of_plane and mesh.problem.dim == 2:
        nodes = np.pad(mesh.nodes, ((0, 0), (0, 0), (0, 0), (0, 1)))
        mesh = replace(mesh, problem=mesh.problem.in_space(), nodes=nodes)
    shots = evaluations(mesh)
    reduction = Reduction(shots[0])
    logs, *others = (reduction.log_multipliers(shot) for shot in shots)
    errors = _changes(logs, others) + ROUNDING * len(mesh.nodes) * (1 + np.abs(logs.real))
    if _verdict(logs, errors) == "undecided" and extended.applies_to(mesh):
        # A group's matrices have only 16 digits, so the group is left out.
        whole, exact, others = extended.log_multipliers(shots[0].mesh.over_period())
        nearby = extended.nearby_log_multipliers(whole)
        bounds = _changes(exact, others + nearby) + ROUNDING
        if _verdict(exact, bounds) == "undecided":
            bounds = _changes(exact, nearby) + ROUNDING
        if bounds.max() < reduction.power * errors.max():
            return _result(whole, exact, bounds)
    return _result(reduction, logs, errors)


def _changes(logs: ComplexArray, others: list[ComplexArray]) -> FloatArray:
    """The error estimate: from other evaluations, and from the pairing of mu with 1 / mu."""
    distances = [log_distances(logs, other) for other in (*others, -logs)]
    return SAFETY * np.max([each[linear_sum_assignment(each)] for each in distances], axis=0)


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
