"""What stopped the starts of a search that found no orbit, and what to try next.

A *start* is one first guess of a search. *Descent* takes it to a critical point of the action, and *shooting*
integrates arcs from it and tries to join them into an orbit. The outcome OUTSIDE means that a start led
beyond what the user asked for: the window of --action, or the scaled period T |E|^(3/2) of --max-period.
"""

from collections.abc import Mapping
from typing import Any

from equiloop.limits import MAX_MODES
from equiloop.orbit.results import Outcome

# An outcome gets a sentence if at least this share of the starts ended in it.
_NOTABLE_SHARE = 0.1
_TRY_SHOOTING = "--strategy shooting"
_ON_SHOOTING = {
    Outcome.COLLIDED: (
        "The starts that collided came closer than shooting can follow; a softening in the problem file "
        "allows such encounters."
    ),
    Outcome.ESCAPED: "In the starts that escaped, a body went too far to return within that period.",
    Outcome.UNRESOLVED: "The arcs of the unresolved starts did not join; with more --starts, some may.",
}


def advice(settings: Mapping[str, Any], counts: Mapping[str, int]) -> str:
    """Return a sentence or two for each common outcome, beginning with the commonest.

    `settings` are the search's, as its store has them. `counts` has the number of its `starts`, and the
    number that ended in each outcome.
    """
    common = [outcome for outcome in Outcome if counts[outcome] >= _NOTABLE_SHARE * counts["starts"]]
    common.sort(key=lambda outcome: counts[outcome], reverse=True)
    if settings["strategy"] == "shooting":
        # If the longest period is far too short, the starts fail in every way, so it is always named.
        sentences = [_on_longest_period(settings, reached_orbits=counts[Outcome.OUTSIDE] > 0)]
        sentences += [_ON_SHOOTING[outcome] for outcome in common if outcome in _ON_SHOOTING]
    else:
        sentences = [_on_descent(outcome, settings) for outcome in common]
    return " ".join(sentences)


def _on_longest_period(settings: Mapping[str, Any], *, reached_orbits: bool) -> str:
    """Suggest a longer period for shooting. `reached_orbits` says if any start had the outcome OUTSIDE."""
    longest = settings["max_period"]
    remedy = f"a longer --max-period, such as {2 * longest:.6g}"
    if settings.get("target") == "stable":
        return f"The group may have no stable orbit with a scaled period below {longest:.6g}. Try {remedy}."
    if not reached_orbits:
        return f"The group may have no orbit with a scaled period below {longest:.6g}. Try {remedy}."
    if "action" in settings:
        return (
            f"The orbits that it reached are outside the window or too long. Widen --action, or try {remedy}."
        )
    return f"Every orbit that it reached has a scaled period above {longest:.6g}. Try {remedy}."


def _on_descent(outcome: Outcome, settings: Mapping[str, Any]) -> str:
    """Say what it means that many descents ended in this outcome, and which setting to change."""
    can_raise_modes = settings["max_modes"] < MAX_MODES
    raise_modes = f"Raise --max-modes, which is {settings['max_modes']:,}"
    other_ways = _TRY_SHOOTING
    if settings["target"] == "minima":
        other_ways = f"--target saddles, or {_TRY_SHOOTING}"

    if outcome == Outcome.OUTSIDE:
        return "Widen --action, or raise --starts."
    if outcome == Outcome.ESCAPED:
        return (
            "In the starts that escaped, the bodies drifted apart, so the action may have no minimum. "
            f"Add symmetry to the problem, or try {other_ways}."
        )
    if outcome == Outcome.COLLIDED:
        remedy = f"{raise_modes}, or try {_TRY_SHOOTING}" if can_raise_modes else f"Try {other_ways}"
        return f"The starts that collided came closer than descent can follow. {remedy}."
    # No start converged, so the outcome that remains is UNRESOLVED.
    if can_raise_modes:
        return f"The unresolved starts may need more harmonics. {raise_modes}."
    return (
        f"The unresolved starts stalled, or came too near a collision. Raise --starts, or try {other_ways}."
    )
