"""What stopped the starts of a search that found no orbit, and what to try next."""

from collections.abc import Mapping
from typing import Any

from equiloop.limits import MAX_MODES
from equiloop.orbit.results import Outcome

# An outcome gets a sentence if at least this share of the starts ended in it.
NOTABLE = 0.1
_SHOOT = "--strategy shooting with a --max-period"


def advice(settings: Mapping[str, Any], counts: Mapping[str, int]) -> str:
    """`settings` are a search's, as its store has them. `counts` has its `starts` and their outcomes."""
    common = [kind for kind in Outcome if counts[kind] >= NOTABLE * counts["starts"]]
    common.sort(key=lambda kind: counts[kind], reverse=True)
    if settings["strategy"] == "shooting":
        sentences = [_on_the_period(settings, counts[Outcome.OUTSIDE])]
        sentences += [_SHOOTING[kind] for kind in common if kind in _SHOOTING]
    else:
        sentences = [_on_descent(kind, settings) for kind in common]
    return " ".join(sentences)


def _on_the_period(settings: Mapping[str, Any], outside: int) -> str:
    """If the longest period is far too short, the starts fail in every way, so it is always named."""
    longest = settings["max_period"]
    remedy = f"a longer --max-period, such as {2 * longest:.6g}"
    if outside and "action" in settings:
        return (
            f"The orbits that it reached are outside the window or too long. Widen --action, or try {remedy}."
        )
    if outside:
        return f"Every orbit that it reached has a scaled period above {longest:.6g}. Try {remedy}."
    return f"The group may have no orbit with a scaled period below {longest:.6g}. Try {remedy}."


_SHOOTING = {
    Outcome.COLLIDED: (
        "The starts that collided came closer than shooting can follow; a softening in the problem file "
        "allows such encounters."
    ),
    Outcome.ESCAPED: "In the starts that escaped, a body went too far to return within that period.",
    Outcome.UNRESOLVED: "The arcs of the unresolved starts did not join; with more --starts, some may.",
}


def _on_descent(outcome: Outcome, settings: Mapping[str, Any]) -> str:
    few_modes = settings["max_modes"] < MAX_MODES
    raise_modes = f"Raise --max-modes, which is {settings['max_modes']:,}"
    other_ways = f"--target saddles, or {_SHOOT}" if settings["target"] == "minima" else _SHOOT
    if outcome == Outcome.OUTSIDE:
        return "Widen --action, or raise --starts."
    if outcome == Outcome.ESCAPED:
        return (
            "In the starts that escaped, the bodies drifted apart, so the action may have no minimum. "
            f"Add symmetry to the problem, or try {other_ways}."
        )
    if outcome == Outcome.COLLIDED:
        remedy = f"{raise_modes}, or try {_SHOOT}" if few_modes else f"Try {other_ways}"
        return f"The starts that collided came closer than descent can follow. {remedy}."
    if few_modes:
        return f"The unresolved starts may need more harmonics. {raise_modes}."
    return (
        f"The unresolved starts stalled, or came too near a collision. Raise --starts, or try {other_ways}."
    )
