"""What a search or a survey found, and how complete it is, in words."""

from pathlib import Path

import pandas as pd

from equiloop.errors import listed
from equiloop.formats.store import Store
from equiloop.orbit.results import Outcome
from equiloop.report.advice import advice
from equiloop.report.coverage import BLIND_TO, by_group, by_period, methods_of
from equiloop.report.tables import as_markdown

# A group counts as well covered when another start has less than this chance of a new orbit.
COVERED = 0.01
# What an orbit is called, by its `motion_dim`.
_MOTIONS = {3: "spatial", 2: "planar", 1: "collinear"}


def _orbits(count: int, adjective: str = "") -> str:
    """A count always comes with its noun, or it could be read as an index or a row's number."""
    return " ".join(filter(None, [f"{count:,}", adjective, "orbit" if count == 1 else "orbits"]))


def _by_motion(store: Store) -> str:
    """A sentence after a space; nothing where planar problems have only planar orbits."""
    rows = store.read(["dim", "motion_dim"])
    if ((rows.dim == 2) & (rows.motion_dim == 2)).all():
        return ""
    counts = {name: int((rows.motion_dim == dim).sum()) for dim, name in _MOTIONS.items()}
    # In space, that none is spatial is worth saying.
    always = "spatial" if (rows.dim == 3).any() else None
    parts = [_orbits(count, name) for name, count in counts.items() if count or name == always]
    return f" By their motion: {', '.join(parts)}."


def _outcomes(store: Store, counts: dict[str, int]) -> str:
    tally = [f"{counts[str(kind)]:,} {kind}" for kind in Outcome if kind != Outcome.OUTSIDE]
    if counts["outside"]:
        limits = {"the window": "action", "the range of periods": "max_period"}
        names = [name for name, key in limits.items() if any(key in batch for batch in store.searches)]
        tally.append(f"{counts['outside']:,} outside {' or '.join(names)}")
    return f"{counts['starts']:,} starts: {', '.join(tally)}"


def window_phrase(store: Store) -> str:
    """How the store's searches limited the action, as words that follow "orbit"; empty if they did not."""
    windows = {tuple(search["action"]) for search in store.searches if "action" in search}
    ranges = " or ".join(f"from {low:.15g} to {high:.15g}" for low, high in sorted(windows))
    return f" with an action {ranges}" if windows else ""


def search_summary(store: Store) -> str:
    group, window = by_group(store).iloc[0], window_phrase(store)
    counts = group.to_dict()
    if not group.orbits:
        return (
            f"{_outcomes(store, counts)}. No orbit{window} was found, so {store.path} is empty. "
            f"{advice(store.searches[0], counts)}"
        )
    primitive = int((store.read(["multiple"]).multiple == 1).sum())
    return (
        f"{_outcomes(store, counts)}. {_orbits(group.orbits, 'distinct')}{window} in {store.path}"
        f"{f', of which {primitive:,} primitive' if primitive < group.orbits else ''}.{_by_motion(store)} "
        "The chance that another start finds a new one is "
        f"{'about' if group.found_once else 'below'} {group.chance_new:.2g}. "
        f"{_blindness(store)}"
    ) + (_ranges(store) if methods_of(store.searches) == ["shooting"] else " Try --strategy shooting too.")


def _blindness(store: Store) -> str:
    sentences = [
        f"{method.capitalize()} cannot see {BLIND_TO[method]}." for method in methods_of(store.searches)
    ]
    return " ".join(["That does not make the list complete.", *sentences])


def _ranges(store: Store) -> str:
    lines = [""]
    for row in by_period(store).dropna(subset="unfound_at_least").itertuples():
        left = f", at least about {row.unfound_at_least:,} unfound" if row.unfound_at_least else ""
        periods = f"{row.period_from:.6g} to {row.period_to:.6g}"
        lines.append(f"  scaled period {periods}: {row.orbits:,} found{left} ({row.coverage})")
    return "\n".join(lines)


def survey_summary(store: Store, groups: pd.DataFrame, orbits: pd.DataFrame, title: str = "Survey") -> str:
    """`groups` and `orbits` are the store's tables."""
    searched = groups[groups.status != "failed"]
    totals = searched.sum(numeric_only=True).astype(int).to_dict()
    efforts = searched.groupby(["bodies", "dim"]).agg(groups=("name", "size"), starts=("starts", "sum"))
    primitives = int((orbits.multiple == 1).sum())
    lines = [
        f"# {title}\n",
        f"{len(searched):,} groups and {_outcomes(store, totals)}.\n",
        "".join(as_markdown(efforts.astype(int).reset_index())),
        f"They gave {_orbits(primitives, 'distinct primitive')}{window_phrase(store)}, and "
        f"{len(orbits) - primitives:,} repeats, which run through an orbit several times. "
        f"The Morse index over the period is settled for {orbits.settled_period.sum():,} "
        f"of the {_orbits(len(orbits))}.\n",
        _spatial_orbits(store, orbits),
        "".join(as_markdown(_verdicts(orbits))),
        _chances(store, searched),
    ]
    seen = store.sightings
    if seen is not None and len(methods_of(store.searches)) == 2:
        descent, shooting = (set(seen.row[seen[f"{method}_walks"] > 0]) for method in BLIND_TO)
        lines.append(
            f"Descent alone found {len(descent - shooting):,} of the orbits, shooting alone "
            f"{len(shooting - descent):,}, and both {len(descent & shooting):,}.\n"
        )
    if "proved" in orbits:
        lines.append(
            f"A proof was attempted for {orbits.proved.count():,} of the {_orbits(len(orbits))}. "
            f"{proof_summary(orbits)} The column `message` says what stopped any other.\n"
        )
    unfinished = groups[groups.status != "complete"]
    if len(unfinished):
        lines += [
            "## Groups that are not complete\n",
            "".join(as_markdown(unfinished[["name", "status", "message"]])),
        ]
    return "\n".join(lines)


def _verdicts(orbits: pd.DataFrame) -> pd.DataFrame:
    primitive = orbits.multiple == 1
    verdicts = {name: primitive & (orbits.verdict == name) for name in ("stable", "unstable", "undecided")}
    counted = orbits[["bodies", "motion_dim", "dim"]].assign(orbits=1, primitives=primitive, **verdicts)
    return counted.groupby(["bodies", "motion_dim", "dim"]).sum().astype(int).reset_index()


def verdict_scope(store: Store) -> str:
    """A sentence on the perturbations that the verdicts are about."""
    if store.attributes.get("analysis", {}).get("out_of_plane"):
        return "Every verdict is about perturbations in space."
    return (
        "A verdict is about perturbations in the plane if the orbit's group is planar (dim = 2), "
        "and in space otherwise."
    )


def _spatial_orbits(store: Store, orbits: pd.DataFrame) -> str:
    spatial = orbits[(orbits.multiple == 1) & (orbits.motion_dim == 3)]
    return (
        "An orbit is spatial if its motion fills space (motion\\_dim = 3). A group in space (dim = 3) has "
        f"planar orbits too. The primitive ones include {_orbits(len(spatial), 'spatial')}, with "
        f"{_orbits(int((spatial.verdict == 'stable').sum()), 'stable')} among them. "
        f"The table's verdicts count the primitive orbits. {verdict_scope(store)}\n"
    )


def _chances(store: Store, searched: pd.DataFrame) -> str:
    """A group that gave no orbit is not a well covered one."""
    fruitful = searched[searched.orbits > 0]
    sentences = []
    if len(fruitful):
        sentences.append(
            f"In {(fruitful.chance_new < COVERED).sum():,} of the {len(fruitful):,} groups that gave an "
            f"orbit, another start has less than a {COVERED:.0%} chance of finding a new one; "
            f"their mean chance is {fruitful.chance_new.mean():.1%}."
        )
    if len(fruitful) < len(searched):
        sentences.append(
            f"No orbit was found in {len(searched) - len(fruitful):,} of the {len(searched):,} groups; "
            "the table by group says how their starts ended."
        )
    sentences += [_blindness(store), "The tables by group and by period have the estimates in detail.\n"]
    return " ".join(sentences)


def _proved_indices(proved: pd.DataFrame) -> str:
    """The indices themselves for one orbit, and for several, how many have them."""
    if len(proved) > 1:
        return (
            f"The Morse index on the domain is proved for {_orbits(proved.proved_morse_domain.count())}, "
            f"and that over the period for {_orbits(proved.proved_morse_period.count())}."
        )
    on_domain, over_period = proved.proved_morse_domain.iloc[0], proved.proved_morse_period.iloc[0]
    if pd.isna(over_period):
        return f"Its Morse index is {on_domain} on the domain, and is not proved over the period."
    return f"Its Morse index is {on_domain} on the domain and {over_period} over the period."


def proof_summary(orbits: pd.DataFrame) -> str:
    """Of a table that has the columns of proofs."""
    tried = orbits[orbits.proved.notna()]
    proved = tried[tried.proved]
    sentence = f"Proved: {len(proved):,} of {_orbits(len(tried))}."
    if len(proved):
        sentence += f" {_proved_indices(proved)}"
    differs = (tried.proved_morse_domain != tried.morse_domain) | (
        tried.proved_morse_period != tried.morse_period
    )
    if len(names := tried.orbit[differs.fillna(False)]):
        sentence += f" The computed index is wrong for {listed(list(names))}: trust the proved one."
    return sentence


def merge_summary(store: Store) -> str:
    rows = store.read(["multiple", "verdict"])
    starts, analysed = sum(batch["starts"] for batch in store.searches), int((rows.verdict != "").sum())
    return (
        f"Wrote {store.path}: {_orbits(len(rows), 'distinct')}"
        + (f" from {starts:,} starts" if starts else "")
        + f", {(rows.multiple == 1).sum():,} primitive and {analysed:,} analysed.{_by_motion(store)}"
    )


def identity_summary(frame: pd.DataFrame, store: Path) -> str:
    """A row with no status was not closed, since the store has no orbit with its masses."""
    found = int((frame.match != "").sum())
    undecided = int((~frame.status.isin(["converged", ""])).sum())
    sentence = f"In {store}: {_orbits(found)}; not in it: {_orbits(len(frame) - found - undecided)}"
    if undecided:
        sentence += f"; undecided, since no orbit was closed: {undecided:,} row{'s' * (undecided != 1)}"
    return f"{sentence}."
