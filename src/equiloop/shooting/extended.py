"""Closing an orbit in about 30 digits, with the Jacobian of double precision.

A *shot* is an orbit's nodes with the arcs between them integrated, and its *mismatches* are the gaps between
those arcs. The *defect* is the largest of them, relative to the orbit's size. A *flat* direction is one along
which they hardly change. To *relax* a shot is to remove its mismatches across such directions only.

The nodes here span the whole period, and no symmetry is imposed, since a symmetry's matrices have only 16
digits. The shot's flow must support `ExtendedPrecision`, whose numbers have a high and a low part.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.precision import EXTENDED, ExtendedPrecision
from equiloop.shooting.boundary_value import Shot, Step
from equiloop.shooting.corrector import TRUST_RADIUS, LevenbergMarquardt, Options, iterate
from equiloop.shooting.relaxation import relaxed

# A Jacobian from double precision is good to about 1e-10, so a damping of its square root hides its errors.
STIFF_DAMPING = 1e-5
# The defect that rounding leaves on a smooth orbit in 30 digits. Close encounters raise it towards the goal.
EXTENDED_FLOOR = 1e-24
# Along a flat direction the inexact Jacobian converges only linearly, so even a small gain is no stall.
_OPTIONS = Options(goal=1e-20, stall=0.7, iterations=9, least_damping=1e-11)


@dataclass(frozen=True, eq=False)
class ExtendedShot(Shot):
    """A shot whose nodes and mismatches have 30 digits. Its Jacobian and `mesh` stay those of doubles."""

    nodes: FloatArray  # (high and low, arcs, 2, bodies, dim)

    def nodes_after(self, step: Step) -> FloatArray:
        """Return the nodes, in 30 digits, changed by a step."""
        return EXTENDED.plus(self.nodes, self.coordinates.states(step.nodes))

    def moved(self, step: Step, step_safety: float = 1.0) -> Self:
        """Return the shot from the changed nodes, with its arcs integrated in 30 digits."""
        nodes = self.nodes_after(step)
        ends = self.flow.ends(nodes, self.mesh.durations, ExtendedPrecision(step_safety))
        next_nodes = np.roll(nodes, -1, axis=1)
        mismatches = self.coordinates.vectors((ends - next_nodes).sum(axis=0))
        return replace(self, nodes=nodes, mismatches=mismatches)


class _RelaxingAfterEachStep(LevenbergMarquardt[ExtendedShot]):
    """A step along a flat direction raises the mismatches across it, so it is judged only once relaxed."""

    def trial(self, shot: ExtendedShot) -> ExtendedShot:
        """Return the shot after one damped step and a relaxation."""
        trial = shot.moved(self.damped_step(shot).at_most(TRUST_RADIUS))
        return relaxed(trial, STIFF_DAMPING, EXTENDED_FLOOR)


def closed_with_neighbours(shot: Shot) -> FloatArray:
    """Return the nodes of the orbit in 30 digits, and of two neighbours that differ by about its error.

    The result is (3, high and low, arcs, 2, bodies, dim). Whatever is computed along the orbit has an error
    of about its change along the neighbours.
    """
    closed = _closed(shot)
    remaining_step = closed.newton_step(STIFF_DAMPING)
    noises = np.random.default_rng(0).standard_normal((2, *closed.mismatches.shape))
    noises *= np.abs(closed.mismatches).mean()
    neighbours = [closed.nodes_after(remaining_step + Step(noise)) for noise in noises]
    return np.array([closed.nodes, *neighbours])


def _closed(shot: Shot) -> ExtendedShot:
    """Return the best shot that the corrector reaches in 30 digits, however well that closes."""
    start = ExtendedShot(**vars(shot), nodes=EXTENDED.from_doubles(shot.mesh.nodes))
    # A step of zero measures the mismatches in 30 digits.
    measured = start.moved(Step(0 * shot.mismatches))
    nearer = relaxed(measured, STIFF_DAMPING, EXTENDED_FLOOR)
    return iterate(nearer, _RelaxingAfterEachStep(_OPTIONS), _OPTIONS.iterations).shot


def exact_transition_matrices(shot: Shot, nodes: FloatArray) -> FloatArray:
    """Return the matrices of the shot's arcs from other, ordinary `nodes`, to the last digit of a double.

    They are (arcs, size, size), in the shot's coordinates. Each column takes an integration of its own.
    """
    arcs = len(nodes)
    size = shot.coordinates.size
    starts = np.repeat(nodes, size, axis=0)
    durations = np.repeat(shot.mesh.durations, size)
    unit_variations = np.tile(shot.coordinates.states(np.eye(size)), (arcs, 1, 1, 1))
    high, _ = shot.flow.carry_variations(
        EXTENDED.from_doubles(starts), EXTENDED.from_doubles(unit_variations), durations, EXTENDED
    )
    return shot.coordinates.vectors(high).reshape(arcs, size, size).swapaxes(1, 2)
