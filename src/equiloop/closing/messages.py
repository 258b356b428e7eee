"""The one place where closing's notes and causes become the sentences that users read.

Closing corrects a user's approximate state or samples to a periodic orbit. A note says what had to be changed
on the way, and a cause says why the input was refused. "The row" is the row of the user's table that gave the
input, and each row gets a status in the table of results.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import assert_never

from equiloop.closing import causes, notes
from equiloop.closing.distances import COARSEST_INPUT
from equiloop.closing.units import UnitSystem
from equiloop.errors import CollisionError, EquiloopError, NotPeriodicError, PeriodLimitError


def message_from(all_notes: Iterable[notes.Note]) -> str:
    """Return the `message` of an orbit that was closed with these notes. It is empty if there are none."""
    return " Also, ".join(map(_note_text, all_notes))


def error_from(cause: causes.Cause) -> EquiloopError:
    """Return the error that refuses an input for this cause. Its type decides the row's status."""
    text = _cause_text(cause)
    if isinstance(cause, causes.Collision | causes.LastingEncounter):
        return CollisionError(text)
    if isinstance(cause, causes.PeriodTooLong):
        return PeriodLimitError(text)
    return NotPeriodicError(text)


def _note_text(note: notes.Note) -> str:
    match note:
        case notes.FrameReinterpreted(inertial_velocities, rotation_axis):
            sentences = []
            if inertial_velocities:
                sentences.append(
                    "the velocities fit the inertial frame, not that of omega, and were read so."
                )
            if rotation_axis is not None:
                direction = ", ".join(f"{component:.6f}" for component in rotation_axis)
                sentences.append(
                    f"the orbit turns about the axis ({direction}), which is the z axis of the result."
                )
            return " ".join(sentences)
        case notes.OmegaCorrected(given, found, period):
            return (
                f"the orbit closes after a turn of {found * period:.9g} rad, not the {given * period:.9g} "
                f"of omega times the period. It is analysed with omega = {found:.9g}."
            )
        case notes.PeriodCorrected(given, found):
            return (
                f"the period is wrong by {abs(found / given - 1):.1e} of itself: the orbit has {found:.9g}, "
                f"not {given:.9g}. The result has the corrected period."
            )
        case notes.FurtherThanRounding(distance, rounding_bound):
            return (
                f"the nearest orbit found lies {distance:.1e} of its size from the input, whose digits "
                f"explain only {rounding_bound:.0e}. Unless the input is that coarse, this may be another "
                "orbit."
            )
        case notes.PastDefaultTolerance(distance):
            return (
                f"the nearest orbit found lies {distance:.1e} of its size from the input, whose digits are "
                "few. Other orbits may lie as near."
            )
        case notes.ScaleCorrected(factor):
            return f"the samples' scale is off: the orbit is about {factor:.4g} times as large."
        case notes.FarFromPath(distance):
            return (
                f"the nearest orbit found lies {distance:.1e} of its size from the path, and may be another."
            )
        case _:
            assert_never(note)


def _cause_text(cause: causes.Cause) -> str:
    if isinstance(cause, causes.AtRest):
        # The extent is how far the bodies get from their centre, as a fraction of the softening length.
        return (
            f"the bodies keep within {cause.extent:.0e} of the softening, and so are at rest "
            "as far as closing can tell. Give the softening in the units of the positions."
        )
    if isinstance(cause, causes.TooFar):
        return _too_far_text(cause)
    if isinstance(cause, causes.WithFarOrbit):
        return f"{_cause_text(cause.cause)} {_far_orbit_text(cause.too_far)}"
    if isinstance(cause, causes.StateCause):
        return _state_cause_text(cause)
    return _samples_cause_text(cause)


def _too_far_text(cause: causes.TooFar) -> str:
    text = (
        f"the input is not near a periodic orbit: the best one found is {cause.distance:.1e} of its size "
        f"away, past the tolerance of {cause.tolerance:g}."
    )
    enough = _tolerance_above(cause.distance)
    if enough >= 1:
        return f"{text} Give values that are nearer to the orbit."
    if cause.distance > COARSEST_INPUT:
        return f"{text} It is probably another orbit, although --tolerance {enough:g} would accept it."
    return f"{text} If the input is that coarse, accept this orbit with --tolerance {enough:g}."


def _far_orbit_text(cause: causes.TooFar) -> str:
    text = f"The nearest orbit found is {cause.distance:.1e} of its size away"
    enough = _tolerance_above(cause.distance)
    if enough >= 1:
        return f"{text}."
    return f"{text}, and may be another, but --tolerance {enough:g} would accept it."


def _tolerance_above(distance: float) -> float:
    """Return the least number with one significant digit that is above a distance."""
    unit = 10.0 ** math.floor(math.log10(distance))
    return unit * (math.floor(distance / unit) + 1)


def _state_cause_text(cause: causes.StateCause) -> str:
    match cause:
        case causes.Unbound(kinetic_over_potential, G, units):
            return (
                f"with G = {G:g}, the kinetic energy is {kinetic_over_potential:.3g} times the potential, so "
                f"the bodies escape. Give the G of the row's units in a column G.{_units_hint(units)}"
            )
        case causes.PeriodTooLong(timescales, limit, G, units):
            return (
                f"with G = {G:g}, the period is {timescales:.1e} times its time scale, past the limit of "
                f"{limit:.0e}. Give the shortest period, or the G of the row's units in a column G."
                f"{_units_hint(units)}"
            )
        case causes.PeriodTooShort(timescales, G, units):
            return (
                f"with G = {G:g}, the period is only {timescales:.1e} of its time scale, so the bodies "
                f"hardly move in it. Give the G of the row's units in a column G.{_units_hint(units)}"
            )
        case causes.Collision(first, second, time, primaries_at_rest):
            if primaries_at_rest:
                remedy = (
                    "The primaries start at rest: if their frame rotates, give its rate in a column omega."
                )
            else:
                remedy = "Correct their velocities, or give a softening."
            return (
                f"bodies {first + 1} and {second + 1} collide, or come too close to follow, "
                f"at about t = {time:.4g}. {remedy}"
            )
        case causes.LastingEncounter():
            return "two bodies stay too close to follow for a period. Give a shorter orbit."
        case causes.TooFewDigits(error_growth, rounding_bound):
            return (
                f"an error grows by {error_growth:.0e} in half a period, so the row's digits, good to "
                f"{rounding_bound:.0e}, do not determine an orbit. Give more digits, or samples."
            )
        case causes.TooUnstable(error_growth):
            return (
                f"no periodic orbit was found near the input. An error grows by {error_growth:.0e} in half a "
                "period, and the motion shows no symmetry that would shorten that time. If the row is right, "
                "give samples of its orbit."
            )
        case causes.WrongPeriod(given, found):
            return (
                f"the period is wrong: the state returns after {found:.9g}, not {given:.9g}. "
                "Give that as the period."
            )
        case causes.NoReturn(miss, periods_searched):
            span = "that time" if periods_searched == 1 else f"{periods_searched:.0f} periods"
            return (
                f"no periodic orbit was found near the input: its motion misses itself by {miss:.1e} of its "
                f"size after a period, however it is turned, and does not return within {span}. "
                "Compare the row with its source."
            )
        case causes.CorrectorFailed(miss):
            return (
                f"the motion returns to within {miss:.1e} of its size, but no exactly periodic orbit was "
                "found near it. The row may be right, if several bodies nearly collide at once. A softening "
                "may then help."
            )
        case _:
            assert_never(cause)


def _samples_cause_text(cause: causes.SamplesCause) -> str:
    match cause:
        case causes.TooFewSamples(count, fewest):
            return f"{count} samples in a period are too few. Give at least {fewest}."
        case causes.WrongTimeScale(step, G):
            return (
                f"with G = {G:g}, the samples are {step:.1e} of their time scale apart, and cannot show "
                "an orbit. Give their G in a column G, and at least one sample per time scale."
            )
        case causes.WrongMasses(masses):
            listed = ",".join(f"{mass:.4g}" for mass in masses)
            return f"the accelerations fit the masses {listed}. Pass the exact ones as --masses."
        case causes.WrongScale(factor, fitting_G, digits, units):
            return (
                "the samples have the wrong scale for their times: they fit the forces once the positions "
                f"are multiplied by {factor:.{digits}g}. Do that, or add a column G with "
                f"{fitting_G:.{digits}g}.{_units_hint(units)}"
            )
        case causes.WrongForces(misfit):
            return (
                f"the samples do not follow these forces: at the best scale, {misfit:.0%} of their "
                "accelerations is unexplained, and no orbit was found near them. Give their exponent, "
                "softening or omega. If those are right, give less noisy samples, or more terms of their "
                "Fourier series."
            )
        case causes.IncompletePeriod(miss):
            return (
                f"the samples do not span a period: their motion ends {miss:.1e} of its size from its start, "
                "however it is turned. Give one whole period, or pass --period."
            )
        case causes.SparseSamples():
            return (
                "no periodic orbit was found: the samples are too sparse to follow the motion. "
                "Give more of them."
            )
        case causes.InexactSamples(misfit):
            return (
                "no periodic orbit was found near the samples, whose accelerations miss the forces by "
                f"{misfit:.1e} of themselves. Give samples of a more exact solution."
            )
        case _:
            assert_never(cause)


def _units_hint(units: UnitSystem | None) -> str:
    """Return a space and a sentence that names the likely units, or nothing if there are none."""
    if units is None:
        return ""
    return f" In {units.name}, G is {units.G:.5g}, which would fit."
