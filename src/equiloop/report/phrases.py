"""The phrases that the summaries of commands, surveys and atlases share.

A *start* is one first guess of a search, and a search's *window* is the range of the action that --action
allows. Each `batch` in `store.searches` has the settings of some consecutive starts. A *verdict* says whether
an orbit is linearly stable.
"""

from collections.abc import Mapping

from equiloop.formats.store import Store
from equiloop.orbit.results import Outcome
from equiloop.report.coverage import blind_to, methods_of


def counted_orbits(count: int, adjective: str = "") -> str:
    """Return words such as "3 stable orbits". A bare count could be read as an index or a row's number."""
    noun = "orbit" if count == 1 else "orbits"
    if adjective:
        return f"{count:,} {adjective} {noun}"
    return f"{count:,} {noun}"


def outcomes_phrase(store: Store, counts: Mapping[str, int]) -> str:
    """Return words such as "100 starts: 90 converged, 10 collided, ...", from the table by group's counts."""
    parts = [f"{counts[outcome]:,} {outcome}" for outcome in Outcome if outcome != Outcome.OUTSIDE]
    if counts[Outcome.OUTSIDE] > 0:
        limits = []
        if any("action" in batch for batch in store.searches):
            limits.append("the window")
        if any("max_period" in batch for batch in store.searches):
            limits.append("the range of periods")
        seeks_stable = any(batch.get("target") == "stable" for batch in store.searches)
        unstable = "unstable or " if seeks_stable else ""
        parts.append(f"{counts[Outcome.OUTSIDE]:,} {unstable}outside {' or '.join(limits)}")
    return f"{counts['starts']:,} starts: {', '.join(parts)}"


def window_phrase(store: Store) -> str:
    """Return words to follow "orbit", such as " with an action from 5 to 6", or "" if there was no window."""
    windows = {tuple(batch["action"]) for batch in store.searches if "action" in batch}
    if not windows:
        return ""
    ranges = " or ".join(f"from {low:.15g} to {high:.15g}" for low, high in sorted(windows))
    return f" with an action {ranges}"


def blind_spots(store: Store) -> str:
    """Return the sentences that say which orbits the store's searches cannot have found."""
    sentences = ["No search finds every orbit."]
    for method in methods_of(store.searches):
        sentences.append(f"{method.capitalize()} cannot see {blind_to(method, store.searches)}.")
    return " ".join(sentences)


def verdict_scope(store: Store) -> str:
    """Return a sentence on the perturbations that the store's verdicts are about."""
    if store.attributes.get("analysis", {}).get("out_of_plane"):
        return "Every verdict is about perturbations in space."
    return (
        "A verdict is about perturbations in the plane if the orbit's group is planar (dim = 2), "
        "and in space otherwise."
    )
