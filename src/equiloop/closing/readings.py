"""The ways to read a user's state as an orbit, and the choice among them. docs/methods.md lists them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.closing import causes
from equiloop.closing.digits import FARTHEST, Digits, explicable, rounding_bound, too_far
from equiloop.closing.nearest import Anchor
from equiloop.closing.returns import MISSED, Return, Returns, first_mesh, upright
from equiloop.dynamics.flow import Flow
from equiloop.dynamics.frames import state_from
from equiloop.errors import CollisionError, EquiloopError, NotPeriodicError
from equiloop.shooting.boundary_value import BoundaryValueProblem, Shot
from equiloop.shooting.corrector import Status, correct
from equiloop.shooting.unknowns import Period, Rotation, Unknown
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import free_rotations

# A freer reading always fits a little better. It wins if it is nearer by the first factor and the digits
# explain what is left, or else by the second.
NEARER, MUCH_NEARER = 3.0, 10.0
# A reading that changes what the row says must fit the state this well, unless its digits are fewer.
FARTHEST_IF_CHANGED = 1e-4
# A turn this small is more likely the error of the solver that made the state. Simó's have up to 6e-6.
LEAST_ROTATION = 2e-5
# The periods, over the given one, that closing may put in its place; and those that a refusal may name.
CORRECTED, NAMED = (0.8, 1.25), (0.2, 6.3)
# Where rounding can grow to so many orbit sizes in half a period, other orbits fit the digits too.
AMBIGUOUS = 3.0
# A first mesh that misses by this much, with this growth, shows that even 13 good digits have run out.
LOST_DEFECT, LOST_GROWTH = 0.03, 1e11


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to take a row: a state, its frame and period, and which of those two may change."""

    problem: Problem
    state: FloatArray
    period: float
    free: tuple[Unknown, ...] = ()
    remark: str = ""


@dataclass(frozen=True, eq=False)
class Fit:
    reading: Reading
    shot: Shot
    moved: float


def turning_frame(
    problem: Problem, state: FloatArray, back: Return, doubt: float
) -> tuple[Problem, FloatArray, str]:
    """The frame in which a motion that comes `back` is periodic, its axes as rows, and a remark on those."""
    axes, angle = upright(problem, state, back.rotation, doubt)
    remark = ""
    if np.array_equal(axes, np.eye(problem.dim)):
        # Whole turns make no difference, so a frame that was nearly right keeps its own.
        turns = np.rint((problem.omega * back.period - angle) / (2 * np.pi))
        if abs(problem.omega * back.period - angle - 2 * np.pi * turns) < FARTHEST:
            angle += 2 * np.pi * turns
    else:
        direction = ", ".join(f"{x:.6f}" for x in axes[2])
        remark = f"the orbit turns about the axis ({direction}), which is the z axis of the result."
    return replace(problem, omega=float(angle / back.period)), axes, remark


def is_lost(problem: Problem, state: FloatArray, period: float) -> bool:
    """Whether the motion is so unstable that it has left any orbit in half a period. Closing would then try
    every reading, for minutes, and could only fail or end on another orbit.
    """
    try:
        causes.require_bound(problem, state, period)
        guess = BoundaryValueProblem().shoot(first_mesh(Flow(problem), state, period))
    except (CollisionError, NotPeriodicError):
        return False
    return guess.defect > LOST_DEFECT and causes.growth(guess) > LOST_GROWTH


class Readings:
    """Rounding has moved the state by at most `bound`, and half a period magnifies that by `growth`."""

    def __init__(
        self, problem: Problem, positions: FloatArray, velocities: FloatArray, period: float, digits: Digits
    ) -> None:
        self.given, self.digits = Reading(problem, state_from(problem, positions, velocities), period), digits
        self.inertial = replace(problem, omega=0.0)
        # The state, if the velocities are not the frame's after all.
        self.unframed = state_from(self.inertial, positions, velocities)
        self.bound, self.growth = 0.0, 0.0

    def best(self) -> Fit:
        best: Fit | None = None
        refusal: EquiloopError | None = None
        try:
            causes.require_bound(self.given.problem, self.given.state, self.given.period)
            best = self._fit(self.given)
        except NotPeriodicError as error:
            refusal = error
        except CollisionError:
            refusal = causes.collision(self.inertial, self.given.state, self.given.period)
        far = best
        if not (best and best.moved <= self.explicable):
            with suppress(CollisionError, NotPeriodicError):
                for fit in self._other_fits(bound=refusal is None):
                    best = fit if self._wins(fit, best) else best
                    if best and best.moved <= self.explicable:
                        break
        if best is None or not best.moved < FARTHEST:
            raise refusal or NotPeriodicError(self._cause(far))
        return best

    @property
    def explicable(self) -> float:
        # A period with far fewer digits than the state must not excuse a change of the state.
        return explicable(self.bound + min(self.bound, self.digits.period / self.given.period))

    def _fit(self, reading: Reading) -> Fit | None:
        mesh = first_mesh(Flow(reading.problem), reading.state, reading.period)
        guess = BoundaryValueProblem(reading.free).shoot(mesh)
        if not self.growth:
            self.bound, self.growth = rounding_bound(self.digits, guess.coordinates), causes.growth(guess)
        if reading is not self.given and guess.defect > 3 * MISSED:
            return None
        correction = correct(guess)
        if correction.status is not Status.CONVERGED:
            return None
        # An axis that was found is only as good as the state.
        problem = self.inertial if Rotation() in reading.free else reading.problem
        anchor = Anchor(guess, reading.state, free_rotations(problem))
        shot = anchor.nearest(correction.shot, 0.0 if reading.free else self.explicable)
        return Fit(reading, shot, anchor.distance(shot))

    def _other_fits(self, bound: bool) -> Iterator[Fit]:
        for reading in self._other_readings(bound):
            with suppress(CollisionError, NotPeriodicError):
                causes.require_bound(reading.problem, reading.state, reading.period)
                if fit := self._fit(reading):
                    yield fit

    def _other_readings(self, bound: bool) -> Iterator[Reading]:
        """Those that change the least come first. The given state counts only if it is `bound`."""
        given, states = self.given, [self.given] if bound else []
        frames = [given.problem, self.inertial] if given.problem.omega else [given.problem]
        if given.problem.omega:
            remark = "the velocities fit the inertial frame, not that of omega, and were read so."
            states.append(replace(given, state=self.unframed, remark=remark))
            yield states[-1]
            if bound:
                yield replace(given, problem=self.inertial)
        shortest, longest = given.period * np.array(CORRECTED)
        for reading in states:
            if self.growth * self.bound > AMBIGUOUS:
                return
            causes.require_bound(given.problem, reading.state, given.period)
            returns = Returns(given.problem, reading.state, given.period)
            for frame in frames:
                if back := returns.within(shortest, longest, frame.omega):
                    yield replace(reading, problem=frame, period=back.period, free=(Period(),))
            yield self._turning(reading, returns.at(given.period, None), (Rotation(),))
            if back := returns.within(shortest, longest, None):
                yield self._turning(reading, back, (Rotation(), Period()))

    def _turning(self, reading: Reading, back: Return, free: tuple[Unknown, ...]) -> Reading:
        problem, axes, remark = turning_frame(reading.problem, reading.state, back, self.explicable)
        return Reading(
            problem, reading.state @ axes.T, back.period, free, f"{reading.remark} {remark}".strip()
        )

    def _wins(self, fit: Fit, best: Fit | None) -> bool:
        if fit.moved > max(FARTHEST_IF_CHANGED, self.explicable):
            return False
        hardly_turns = 0 < abs(fit.shot.mesh.problem.omega) * fit.shot.mesh.period < LEAST_ROTATION
        if hardly_turns and best and best.moved < FARTHEST_IF_CHANGED and not best.shot.mesh.problem.omega:
            return False
        return (
            best is None or fit.moved * (NEARER if fit.moved <= self.explicable else MUCH_NEARER) < best.moved
        )

    def _cause(self, far: Fit | None) -> str:
        given, reach = self.given, NAMED[1]
        if self.growth * self.bound > AMBIGUOUS:
            return (
                f"an error grows by {self.growth:.0e} in half a period, so the row's digits, good to "
                f"{self.bound:.0e}, do not determine an orbit. Give more digits, or samples."
            )
        returns = Returns(given.problem, given.state, given.period)
        try:
            for omega in (given.problem.omega, None):
                back = returns.within(NAMED[0] * given.period, NAMED[1] * given.period, omega)
                fit = back and self._fit(self._turning(given, back, (Rotation(), Period())))
                if fit and self._wins(fit, None):
                    return (
                        f"the period is wrong: the state returns after {fit.shot.mesh.period:.9g}, "
                        f"not {given.period:.9g}. Give that as the period."
                    )
        except CollisionError:
            reach = 1
        if far:
            return too_far(far.moved)
        return (
            f"no periodic orbit was found near the input: its motion misses itself by "
            f"{returns.at(given.period, None).miss:.1e} of its size after a period, however it is turned, "
            f"and does not return within {reach:.0f} periods. Compare the row with its source."
        )
