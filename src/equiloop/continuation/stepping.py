"""Pseudo-arclength steps along one branch, and the control of their length (Keller, 1977).

A step predicts the next point from the last few tangents, corrects it onto the curve, and finds the events
in between. The caller then accepts it, or has the next attempt shortened.

*Events* are folds, bifurcations and changes of stability. They are found as the zeros of *indicators*, such
as the eigenvalues of the action's Hessian. A *trace* is mu + 1 / mu for a pair of Floquet multipliers. A
point's *unknowns* are its states at the nodes of multiple shooting, and last the parameter's *coordinate*, a
rescaling of its value. The *slope* is that coordinate's derivative along the curve.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.continuation import remeshing
from equiloop.continuation.curve import Point
from equiloop.continuation.events import Event, events_of
from equiloop.continuation.indicators import SLOPE_KEY, SYMMETRIC_BLOCK_KEY
from equiloop.continuation.interval import Interval, StepRejectedError
from equiloop.continuation.request import Settings
from equiloop.continuation.roots import roots_at_start, roots_inside
from equiloop.continuation.sampling import SLOPE_NOISE, PointIndicators, PreviousStep, Sampler
from equiloop.continuation.stencil import STANDOFF
from equiloop.continuation.subgroups import amount_of_symmetry

# The first step is this share of the longest, since a start is often near a bifurcation.
FIRST_STEP_SHARE = 1 / 16
# A branch gives up when even a step of this length fails.
SHORTEST_STEP = 1e-7
# A step is at most this many times as long as the one before.
STEP_GROWTH = 1.8
# After a failure the next attempt is this many times shorter.
STEP_REDUCTION = 2.5
# The predictor extrapolates this many tangents. Its quadrature is exact for up to four.
PREDICTOR_ORDER = 3
# It starts from the point after one more Newton step, so that the errors of short steps do not add up, and
# those need no correction. A Newton step longer than this runs along a flat direction, and is left out.
LONGEST_REMAINING_STEP = 1e-10

# In a step of the ideal length, the tangent turns by at most this angle.
IDEAL_TURN = 0.2
# The corrector moves the prediction by at most this share of the step.
IDEAL_CORRECTION = 0.1
# And the parameter's change differs from the trapezoidal rule's by at most this share. Near a symmetric
# orbit the parameter may vary on a scale far below the step's.
IDEAL_SLOPE_ERROR = 0.1
# A change of the parameter below this is too near its noise for that test.
LEAST_PARAMETER_CHANGE = 1e4 * SLOPE_NOISE
# A step that is more than this many times the ideal length is rejected.
LARGEST_EXCESS = 2

# Traces near the unit circle should move at most this far in a step, so that indicators stay near parabolas.
IDEAL_TRACE_MOVE = 0.5
# A step goes at most this share of the way to a collision.
SHARE_OF_WAY_TO_COLLISION = 0.5
# Near a narrow pitchfork steps become short, and can hop onto the other branch. So those shorter than this
# share of the longest are checked for a gain of symmetry.
SHORT_STEP_SHARE = 1 / 4


@dataclass(frozen=True, eq=False)
class TrialStep:
    """A step that has closed, but is not yet accepted."""

    interval: Interval
    events: list[Event]
    sampler: Sampler  # the indicators along it
    excess: float  # its length over the ideal length
    hides_new_signs: bool  # whether more of the indicators' values are lost in rounding than at the start

    @property
    def is_degenerate(self) -> bool:
        """Whether an eigenvalue of the Hessian stays zero among the loops with the orbit's symmetry."""
        return self.sampler.lasting_zeros[SYMMETRIC_BLOCK_KEY] > 0

    @property
    def is_vertical(self) -> bool:
        """Whether the step runs along such a degenerate family, on which the parameter does not change."""
        return self.is_degenerate and self.sampler.lasting_zeros[SLOPE_KEY] > 0


class Stepper:
    """Steps along a branch from the point `start`, whose bodies come as near as `closest_approach`.

    Call `attempt`, and then either `accept` or `shorten`. If `may_start_on_event`, the first step also looks
    for events on the start itself.
    """

    def __init__(
        self, start: Point, closest_approach: float, settings: Settings, *, may_start_on_event: bool
    ) -> None:
        self._longest = settings.longest_step
        self._may_start_on_event = may_start_on_event
        self._length = self._longest * FIRST_STEP_SHARE

        # The present point, and what is known about it.
        self._point = start
        self._closest_approach = closest_approach
        rotating = start.parameter.allowed_maps(start.mesh.problem).rotating
        self._indicators = PointIndicators(start, rotating=rotating)

        # What is remembered of earlier points.
        self._tangents = {0.0: start.tangent}  # the last few, by their arclength from the present point
        self._previous: PreviousStep | None = None
        self._last_remeshed = start
        self._zeros_of_first_step: int | None = None
        # A step's last point is the next one's first, so its symmetries need to be found only once.
        self._amount_of_symmetry = lru_cache(maxsize=3)(amount_of_symmetry)

    @property
    def is_exhausted(self) -> bool:
        """Whether so many attempts have failed that a shorter one is pointless."""
        return self._length < SHORTEST_STEP

    def shorten(self) -> None:
        """Make the next attempt shorter than the one that failed."""
        self._length /= STEP_REDUCTION

    def attempt(self) -> TrialStep:
        """Take a step and find its events. It raises `StepRejectedError` if the step is too long."""
        reached, relative_correction = self._predict_and_correct()
        interval = Interval(self._point, reached)
        excess = _excess_length(interval, relative_correction)
        if excess > LARGEST_EXCESS:
            raise StepRejectedError
        sampler = Sampler(interval, self._indicators, self._previous)
        if self._has_changed_branch(sampler):
            raise StepRejectedError

        roots = roots_inside(sampler)
        if self._may_start_on_event and self._previous is None:
            roots = roots_at_start(sampler) + roots

        # A lasting zero is a value of an indicator that is within rounding of zero at both ends of the step.
        zeros = sum(sampler.lasting_zeros.values())
        hides_new_signs = self._zeros_of_first_step is not None and zeros > self._zeros_of_first_step
        return TrialStep(interval, events_of(roots, interval), sampler, excess, hides_new_signs)

    def _predict_and_correct(self) -> tuple[Point, float]:
        """Return the next point, and how far the corrector moved the prediction, as a share of the step."""
        point = self._point
        parameter = point.parameter
        length = self._length
        guess, direction = _predict(point, self._tangents, length)

        predicted_value = parameter.value_at(guess[-1])
        if parameter.lowest <= predicted_value <= parameter.highest:
            reached = point.neighbour(guess, direction)
        else:
            # The step is cut short, and ends exactly on the end of the parameter's range.
            limit = min(max(predicted_value, parameter.lowest), parameter.highest)
            share = (parameter.coordinate(limit) - point.coordinate) / (guess[-1] - point.coordinate)
            guess = point.unknowns + share * (guess - point.unknowns)
            length *= share
            reached = point.neighbour_with_value(guess, direction, limit)
        if reached is None or not length > 0:
            raise StepRejectedError

        if point.metric.inner(reached.tangent, direction) < 0:
            reached = reached.reversed()
        return reached, point.metric.norm(reached.unknowns - guess) / length

    def _has_changed_branch(self, sampler: Sampler) -> bool:
        """Return whether a step has hopped over a narrow pitchfork, onto the family with more symmetry.

        An eigenvalue of the Hessian vanishes at the pitchfork, and has opposite signs on the two branches
        beside it. So the costly search for symmetries is needless unless one is on its way to zero.
        """
        interval = sampler.interval
        is_short = STANDOFF < interval.length < self._longest * SHORT_STEP_SHARE
        if self._previous is None or not is_short:
            return False
        if not sampler.may_near_zero(SYMMETRIC_BLOCK_KEY):
            return False
        return self._amount_of_symmetry(interval.last) > self._amount_of_symmetry(interval.first)

    def accept(self, step: TrialStep, closest_approach: float) -> None:
        """Move on to the end of a step, where the bodies come as near as `closest_approach`."""
        interval = step.interval
        self._length = min(
            self._length / max(step.excess, 1 / STEP_GROWTH),
            self._length_for_traces(step),
            self._length_short_of_collision(interval, closest_approach),
            self._longest,
        )

        if self._zeros_of_first_step is None:
            self._zeros_of_first_step = sum(step.sampler.lasting_zeros.values())
        self._previous = PreviousStep(interval.length, self._indicators)
        kept_tangents = list(self._tangents.items())[-(PREDICTOR_ORDER - 1) :]
        self._tangents = {arclength - interval.length: tangent for arclength, tangent in kept_tangents}
        self._tangents[0.0] = interval.last.tangent

        self._point = interval.last
        self._indicators = step.sampler.last
        self._closest_approach = closest_approach
        self._remesh_if_needed()

    def _length_for_traces(self, step: TrialStep) -> float:
        """Return the length in which the traces would move the ideal amount, but at least a first step."""
        excess = step.sampler.largest_trace_move / IDEAL_TRACE_MOVE
        if excess == 0:
            return math.inf
        return max(step.interval.length / excess, self._longest * FIRST_STEP_SHARE)

    def _length_short_of_collision(self, interval: Interval, closest_approach: float) -> float:
        """Return a length that cannot step over a collision, which the arcs themselves would not notice.

        Towards a collision, the square root of the closest approach falls evenly along the curve.
        """
        # How far that root fell in this step, over what is left of it.
        fall_over_remainder = math.sqrt(self._closest_approach / closest_approach) - 1
        if fall_over_remainder > 0:
            return SHARE_OF_WAY_TO_COLLISION * interval.length / fall_over_remainder
        return math.inf

    def _remesh_if_needed(self) -> None:
        """Choose new nodes if the old ones no longer suit the orbit, and forget the earlier tangents."""
        if remeshing.reflection_is_in_encounter(self._point):
            self._point = remeshing.remeshed_without_reflection(self._point)
        elif remeshing.has_outgrown_mesh(self._point, self._last_remeshed):
            self._point = remeshing.remeshed(self._point)
        else:
            return
        self._last_remeshed = self._point
        self._tangents = {0.0: self._point.tangent}


def _predict(point: Point, tangents: dict[float, FloatArray], length: float) -> tuple[FloatArray, FloatArray]:
    """Return the unknowns and the tangent a `length` ahead, by the method of Adams and Bashforth.

    It integrates the polynomial through some `tangents`, given by their arclength from the point.
    Extrapolating the unknowns would amplify their errors along the symmetries, which no corrector removes.
    """
    abscissae = [arclength / length for arclength in tangents]
    mean_weights = []
    end_weights = []
    for own in abscissae:
        # Lagrange's polynomial for this tangent, half-way and at both ends. Simpson's rule gives its mean.
        at_start = at_middle = at_end = 1.0
        for other in abscissae:
            if other != own:
                at_start *= (0 - other) / (own - other)
                at_middle *= (0.5 - other) / (own - other)
                at_end *= (1 - other) / (own - other)
        mean_weights.append(length * (at_start + 4 * at_middle + at_end) / 6)
        end_weights.append(at_end)
    change, tangent = np.array([mean_weights, end_weights]) @ np.array(list(tangents.values()))
    if point.metric.norm(point.remaining_step) < LONGEST_REMAINING_STEP:
        change += point.remaining_step
    return point.unknowns + change, tangent


def _excess_length(interval: Interval, relative_correction: float) -> float:
    """Return a step's length over the ideal one, by the strictest of three measures."""
    return max(
        _turn_of_tangent(interval) / IDEAL_TURN,
        relative_correction / IDEAL_CORRECTION,
        math.sqrt(_slope_error(interval) / IDEAL_SLOPE_ERROR),  # This error grows with the length squared.
    )


def _turn_of_tangent(interval: Interval) -> float:
    """Return the angle between the tangents at an interval's two ends."""
    metric = interval.first.metric
    cosine = metric.inner(interval.first.tangent, interval.last.tangent) / metric.norm(interval.last.tangent)
    return math.acos(min(max(cosine, -1), 1))


def _slope_error(interval: Interval) -> float:
    """Return the relative difference between the parameter's mean slope and the mean of that at the ends."""
    first, last = interval.first.slope, interval.last.slope
    mean_slope = (interval.last.coordinate - interval.first.coordinate) / interval.length
    scale = max(abs(first), abs(last), LEAST_PARAMETER_CHANGE / interval.length)
    return abs(mean_slope - (first + last) / 2) / scale
