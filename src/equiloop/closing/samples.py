"""Closing samples: the periodic orbit nearest to a user's positions at many times over one period.

Throughout, `times` is (samples,) and increases, and `positions` is (samples, bodies, dim), in the problem's
frame. Distances are relative to the orbit's size.

A pair's time scale is the time in which it would turn by a radian on a circular orbit at its present
distance.

Positions that are slightly too large or too small for their times are accepted, with a note, as long as an
orbit lies within the tolerance of them as they are. A greater error of scale is never corrected: the samples
are refused, and the error names the factor that would fit, if that can be found.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.closing import causes
from equiloop.closing.checks import SHORTEST_PERIOD_IN_TIMESCALES, lack_of_motion
from equiloop.closing.distances import (
    COARSEST_INPUT,
    MUCH_NEARER_FACTOR,
    explained_distance,
    samples_rounding_bound,
)
from equiloop.closing.fits import CORRECTABLE_PERIODS, Fit
from equiloop.closing.forces import MAX_MISFIT, ForceComparison, compare_with_forces, wrong_scale
from equiloop.closing.messages import error_from
from equiloop.closing.notes import Note, PeriodCorrected, ScaleCorrected
from equiloop.closing.sample_fitting import SampleFitter
from equiloop.closing.sample_guesses import PERIOD_END_TOLERANCE
from equiloop.dynamics import potential
from equiloop.dynamics.default import default_flow
from equiloop.dynamics.flow import Flow
from equiloop.dynamics.frames import centred
from equiloop.limits import TOLERANCE
from equiloop.orbit.digits import EXACT, Digits
from equiloop.orbit.orbit import Orbit
from equiloop.symmetry.problem import Problem

# Fewer samples do not give the polynomial from which a first velocity is taken.
FEWEST_SAMPLES = 8
# In time scales of the fastest pair, which goes round more than once in a longer step.
LONGEST_SAMPLE_STEP = 10.0
# Samples whose end misses their start by more than this are taken to cover only part of a period.
INCOMPLETE_PERIOD_MISS = 0.1
# A smaller error in the scale of the samples is not worth naming.
SCALE_RESOLUTION = 1e-3
# An orbit is taken to show the scale of the samples only if it is this near to them, or to a rescaled copy.
SAME_SHAPE_DISTANCE = 0.1
# An orbit that has been fitted to rescaled, inexact samples gives their scale to this many digits.
FITTED_SCALE_DIGITS = 4


class _Closed(NamedTuple):
    """A fit that is near the samples, with the notes on it."""

    fit: Fit
    notes: list[Note]


def close_samples(
    problem: Problem,
    times: FloatArray,
    positions: FloatArray,
    period: float | None = None,
    digits: Digits = EXACT,
    tolerance: float = TOLERANCE,
) -> Orbit:
    """Return the periodic orbit nearest to some samples. Its `message` says whatever had to be changed.

    Without a `period`, that of the samples themselves is found. A given one is corrected if the samples' own
    fits them far better. If no orbit is near, this raises a `NotPeriodicError` that names the cause.

    `digits` holds the largest rounding error of each kind of number in the input. It decides how far the
    orbit may lie from the samples without a note. Beyond the `tolerance` it is refused.
    """
    times = times - times[0]
    positions = centred(problem, positions)
    flow = default_flow(problem)
    result = _close(flow, times, positions, period, digits, tolerance)

    fits_without_notes = isinstance(result, _Closed) and not result.notes
    if period is not None and not fits_without_notes:
        with_own_period = _close(flow, times, positions, None, digits, tolerance)
        if isinstance(with_own_period, _Closed) and _corrects_period(with_own_period.fit, result, period):
            fit, notes = with_own_period
            return fit.orbit([*notes, PeriodCorrected(period, fit.period)], fit.period / period - 1)

    if not isinstance(result, _Closed):
        raise error_from(result)
    return result.fit.orbit(result.notes)


def _corrects_period(fit: Fit, with_given_period: _Closed | causes.Cause, given_period: float) -> bool:
    """Return whether a fit with the samples' own period should replace the result with the given one."""
    lowest, highest = CORRECTABLE_PERIODS
    if not lowest < fit.period / given_period < highest:
        return False
    if not isinstance(with_given_period, _Closed):
        return True
    return MUCH_NEARER_FACTOR * fit.distance < with_given_period.fit.distance


def _close(
    flow: Flow,
    times: FloatArray,
    positions: FloatArray,
    period: float | None,
    digits: Digits,
    tolerance: float,
) -> _Closed | causes.Cause:
    """Return the orbit near centred samples from time 0 on, or why there is none.

    A given `period` is kept fixed. With None, the samples' own is found.
    """
    problem = flow.problem
    if period is not None:
        within_period = times < period * (1 + PERIOD_END_TOLERANCE)
        times = times[within_period]
        positions = positions[within_period]

    if len(times) < FEWEST_SAMPLES:
        return causes.TooFewSamples(len(times), FEWEST_SAMPLES)
    at_rest = lack_of_motion(problem, np.abs(positions).max())
    if at_rest:
        return at_rest
    # This is None if the samples are too sparse to give accelerations. Its `obstacle`, if any, says that the
    # accelerations fit other masses, or another scale of the positions.
    comparison = compare_with_forces(problem, times, positions, tolerance)
    if comparison and comparison.obstacle:
        return comparison.obstacle
    wrong_time_scale = _wrong_time_scale(problem, times, positions)
    if wrong_time_scale:
        return wrong_time_scale

    rounding_bound = samples_rounding_bound(digits, positions)
    explained = explained_distance(rounding_bound)
    fitter = SampleFitter(flow, times, positions, period, explained)
    fit = fitter.best_fit()
    if fit and fit.distance < tolerance:
        return _Closed(fit, _notes(problem, fit, _scale_error(fit, times, positions), rounding_bound))

    too_far = causes.TooFar(fit.distance, tolerance) if fit else None

    # No orbit is near, so what follows only looks for the cause. `comparison.scale` is the factor on the
    # positions that fits the forces best. It is unreliable for samples that follow the forces badly, so only
    # an orbit of the same shape can show that the scale is to blame.
    same_shape = fit if fit and fit.distance < SAME_SHAPE_DISTANCE else None
    if same_shape is None and comparison and comparison.scale and abs(comparison.scale - 1) > TOLERANCE:
        same_shape = SampleFitter(flow, times, comparison.scale * positions, period, explained).best_fit()
    if same_shape and same_shape.distance < SAME_SHAPE_DISTANCE and problem.softening == 0:
        scale = _scale_error(same_shape, times, positions)
        if scale and abs(scale - 1) > tolerance:
            return causes.with_far_orbit(wrong_scale(problem, scale, FITTED_SCALE_DIGITS), too_far)
    return _cause_of_failure(comparison, too_far, fitter.least_miss)


def _scale_error(fit: Fit, times: FloatArray, positions: FloatArray) -> float | None:
    """Return how many times as large as the samples an orbit is, if that makes half of the fit's distance."""
    scale = float(np.linalg.norm(fit.shot.mesh.positions(times)) / np.linalg.norm(positions))
    return scale if abs(scale - 1) > max(fit.distance / 2, SCALE_RESOLUTION) else None


def _wrong_time_scale(
    problem: Problem, times: FloatArray, positions: FloatArray
) -> causes.WrongTimeScale | None:
    """Return a cause if the bodies would hardly move over all the samples, or go round between two."""
    steps = np.diff(times) / potential.timescales(problem, positions[1:])
    median_step = float(np.median(steps))
    if steps.sum() < SHORTEST_PERIOD_IN_TIMESCALES or median_step > LONGEST_SAMPLE_STEP:
        return causes.WrongTimeScale(median_step, problem.G)
    return None


def _notes(problem: Problem, fit: Fit, scale_error: float | None, rounding_bound: float) -> list[Note]:
    """Return the notes on a fit's frame and on its distance from the samples."""
    notes = fit.frame_notes(problem, explained_distance(rounding_bound))
    distance_note = fit.distance_note(rounding_bound)
    if distance_note is None:
        return notes
    notes.append(distance_note)
    if scale_error:
        notes.append(ScaleCorrected(scale_error))
    return notes


def _cause_of_failure(
    comparison: ForceComparison | None, too_far: causes.TooFar | None, miss: float
) -> causes.Cause:
    """Return why no orbit was found near the samples.

    `comparison` is None for sparse samples. `too_far` describes the nearest orbit that was found, if any.
    `miss` is how far the samples' end misses their start, and is infinite if the motion from their end
    collides.
    """
    # The accelerations of a short Fourier series are far from the forces, even if the forces are right.
    may_be_coarse = too_far is not None and too_far.distance < COARSEST_INPUT
    if comparison and comparison.misfit > MAX_MISFIT and not may_be_coarse:
        return causes.with_far_orbit(causes.WrongForces(comparison.misfit), too_far)
    if comparison and comparison.misfit <= MAX_MISFIT and INCOMPLETE_PERIOD_MISS < miss < np.inf:
        return causes.with_far_orbit(causes.IncompletePeriod(miss), too_far)
    if too_far:
        return too_far
    if comparison is None:
        return causes.SparseSamples()
    return causes.InexactSamples(comparison.misfit)
