"""An orbit's state-transition matrices, evaluated several times to show their error."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.flow import Flow
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.boundary_value import BoundaryValueProblem, Shot, Step
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.shooting.extended import closed_with_neighbours
from equiloop.shooting.unknowns import Rotation, Unknown

# An error estimate is SAFETY times the largest change among the evaluations, and a number differs from
# zero when it is MARGIN times its estimate. theory.md derives both from eq. 15.
SAFETY, MARGIN = 10.0, 5.0


class Linearisation:
    """The work that an orbit's Floquet and Morse analyses share, each part done when first needed."""

    def __init__(self, mesh: Mesh, shot: Shot | None = None) -> None:
        """The `shot` that found the mesh lends its flow, and its arcs if it has them all."""
        self.mesh, self.flow = mesh, shot.coordinates.flow if shot else Flow(mesh.problem)
        self._shot = shot
        self._first_two: tuple[Shot, Shot] | None = None
        self._third: Shot | None = None
        self._over_period: Linearisation | None = None
        self._extended: tuple[Shot, FloatArray] | None = None

    @cached_property
    def given(self) -> Shot:
        """The mesh's own arcs."""
        # Where the rotation peaks along a family, a step that held it would go far along the family.
        problem = self.mesh.problem
        free = (Rotation(),) if problem.omega and problem.group.order == 1 else ()
        if self._shot is None:
            return _shoot(self.mesh, self.flow, free)
        equations = BoundaryValueProblem(free, equivariant=False)
        return (
            equations.shoot(self.mesh, self._shot.coordinates) if problem.s else equations.reusing(self._shot)
        )

    def _before_and_after(self) -> tuple[Shot, Shot]:
        """Of one Newton step, the better first."""
        if self._first_two is None:
            given = self.given
            moved = given.moved(given.newton_step(), step_safety=0.9)
            # At the rounding floor, a Newton step can make the orbit worse.
            self._first_two = (moved, given) if moved.defect < 3 * given.defect else (given, moved)
        return self._first_two

    def best(self) -> Shot:
        return _held(self._before_and_after()[0])

    def other(self) -> Shot:
        return _held(self._before_and_after()[1])

    def noisy(self) -> Shot:
        if self._third is None:
            best = self._before_and_after()[0]
            noise = np.random.default_rng(0).standard_normal(best.mismatches.shape) * _floored(best.defect)
            step = best.newton_step()
            step += Step(noise / np.sqrt(noise.shape[1]), 0 * step.scalars)
            self._third = _held(best.moved(step, step_safety=0.8))
        return self._third

    def shots(self) -> tuple[Shot, Shot, Shot]:
        """Three evaluations, the best first.

        They differ by the orbit's error as Newton's method sees it, by noise of the size of its
        mismatches, and in their steps: truncation errors have one sign and add up.
        """
        return self.best(), self.other(), self.noisy()

    def gain(self) -> float:
        """How many times better than the `other` shot the `best` one closes."""
        best, other = self._before_and_after()
        return other.defect / _floored(best.defect)

    def over_period(self) -> Linearisation:
        """The linearisation of the same orbit over its whole period, with no symmetry imposed."""
        if self.mesh.problem.group.order == 1:
            return self
        self._over_period = self._over_period or Linearisation(self.mesh.over_period())
        return self._over_period

    def extended(self) -> tuple[Shot, FloatArray]:
        """A shot over the whole period, and its nodes closed in 30 digits, with those of nearby orbits."""
        if self._extended is None:
            shot = self.best()
            if self.mesh.problem.group.order > 1:
                whole = shot.mesh.over_period()
                shot = _shoot(whole, Flow(whole.problem))
            self._extended = shot, closed_with_neighbours(shot)
        return self._extended


def _floored(defect: float) -> float:
    """A smaller mismatch is luck in the rounding."""
    return max(defect, 1e-15)


def _shoot(mesh: Mesh, flow: Flow, free: tuple[Unknown, ...] = ()) -> Shot:
    return BoundaryValueProblem(free, equivariant=False).shoot(
        mesh, ScaledCoordinates.fitting(flow, mesh.nodes)
    )


def _held(shot: Shot) -> Shot:
    """The same shot, with no free scalar."""
    if not shot.equations.free:
        return shot
    jacobian = replace(shot.jacobian, border=shot.jacobian.border[..., :0])
    return replace(shot, equations=replace(shot.equations, free=()), jacobian=jacobian)
