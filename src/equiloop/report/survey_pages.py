"""What a survey leaves beside its store: CSV tables, a store of the stable orbits, and a summary.

A *survey* searches many symmetry groups, each from many first guesses, its *starts*.
A *primitive* orbit is traversed once in its period. A *repeat* runs through a primitive one several times.
"""

from pathlib import Path

import pandas as pd

from equiloop.formats.files import replacing, write_text
from equiloop.formats.store import Store
from equiloop.report.coverage import Method, by_group, by_period, methods_of
from equiloop.report.phrases import blind_spots, counted_orbits, outcomes_phrase, verdict_scope, window_phrase
from equiloop.report.rendering import as_csv, markdown_table
from equiloop.report.summary import proof_summary
from equiloop.report.tables import by_orbit
from equiloop.stores.selecting import select

# A group counts as well covered when another start has less than this chance of a new orbit.
_WELL_COVERED_CHANCE = 0.01


def write_survey_pages(store: Store, folder: Path) -> None:
    """Write orbits.csv, stable.csv, groups.csv, periods.csv, stable.zarr and summary.md into the folder."""
    orbits = by_orbit(store)
    groups = by_group(store)
    stable = orbits[orbits.verdict == "stable"]
    tables = {"orbits": orbits, "stable": stable, "groups": groups, "periods": by_period(store)}
    for name, frame in tables.items():
        with replacing(folder / f"{name}.csv") as draft, draft.open("w", encoding="utf-8") as file:
            file.writelines(as_csv(frame))
    select([(store, stable.index)], folder / "stable.zarr")
    write_text(folder / "summary.md", survey_summary(store, groups, orbits))


def survey_summary(store: Store, groups: pd.DataFrame, orbits: pd.DataFrame, title: str = "Survey") -> str:
    """Return a page of Markdown on what a survey found. `groups` and `orbits` are the store's tables."""
    searched = groups[groups.status != "failed"]
    paragraphs = [
        f"# {title}\n",
        _outcomes(store, searched),
        markdown_table(_starts_by_size(searched)),
        _orbit_counts(store, orbits),
        _stable_orbits(orbits),
        _spatial_orbits(store, orbits),
        markdown_table(_verdicts_by_size(orbits)),
        _chances_of_new_orbits(store, searched),
    ]
    used_both_methods = methods_of(store.searches) == list(Method)
    if store.sightings is not None and used_both_methods:
        paragraphs.append(_orbits_by_method(store.sightings))
    if "proved" in orbits:
        paragraphs.append(_proofs(orbits))
    unfinished = groups[groups.status != "complete"]
    if not unfinished.empty:
        paragraphs.append("## Groups that are not complete\n")
        paragraphs.append(markdown_table(unfinished[["name", "status", "message"]]))
    return "\n".join(paragraphs)


def _outcomes(store: Store, searched: pd.DataFrame) -> str:
    """Say how the starts of all the `searched` groups ended."""
    totals = searched.sum(numeric_only=True).astype(int).to_dict()
    return f"{len(searched):,} groups and {outcomes_phrase(store, totals)}.\n"


def _starts_by_size(searched: pd.DataFrame) -> pd.DataFrame:
    """Count the groups and their starts, for each number of bodies and of dimensions."""
    counts = searched.groupby(["bodies", "dim"]).agg(groups=("name", "size"), starts=("starts", "sum"))
    return counts.astype(int).reset_index()


def _orbit_counts(store: Store, orbits: pd.DataFrame) -> str:
    """Say how many orbits are primitive, how many are repeats, and how many have a settled index."""
    primitive = int((orbits.multiple == 1).sum())
    return (
        f"They gave {counted_orbits(primitive, 'distinct primitive')}{window_phrase(store)}, and "
        f"{len(orbits) - primitive:,} repeats, which run through an orbit several times. "
        f"The Morse index over the period is settled for {orbits.settled_period.sum():,} "
        f"of the {counted_orbits(len(orbits))}.\n"
    )


def _stable_orbits(orbits: pd.DataFrame) -> str:
    """Say how many primitive orbits are stable. If some repeats are stable too, also give the total.

    The summary's table counts only the primitive orbits, whereas stable.csv lists them all.
    """
    stable = orbits[orbits.verdict == "stable"]
    primitive = int((stable.multiple == 1).sum())
    sentence = f"The store has {counted_orbits(primitive, 'stable primitive')}"
    if primitive < len(stable):
        sentence += f", or {counted_orbits(len(stable), 'stable')} if the repeats are counted too"
    return f"{sentence}.\n"


def _spatial_orbits(store: Store, orbits: pd.DataFrame) -> str:
    """Say how many primitive orbits are spatial, and introduce the table of verdicts."""
    spatial = orbits[(orbits.multiple == 1) & (orbits.motion_dim == 3)]
    stable = int((spatial.verdict == "stable").sum())
    return (
        "An orbit is spatial if no plane holds its motion (motion\\_dim = 3). A group in space (dim = 3) has "
        f"planar orbits too. The store has {counted_orbits(len(spatial), 'spatial primitive')}, with "
        f"{counted_orbits(stable, 'stable')} among them. "
        f"The table's verdicts leave out the repeats. {verdict_scope(store)}\n"
    )


def _verdicts_by_size(orbits: pd.DataFrame) -> pd.DataFrame:
    """Count the orbits, and the primitive ones with each verdict, by bodies and dimensions."""
    sizes = ["bodies", "motion_dim", "dim"]
    primitive = orbits.multiple == 1
    flags = orbits[sizes].assign(orbits=1, primitives=primitive)
    for verdict in ("stable", "unstable", "undecided"):
        flags[verdict] = primitive & (orbits.verdict == verdict)
    return flags.groupby(sizes).sum().astype(int).reset_index()


def _chances_of_new_orbits(store: Store, searched: pd.DataFrame) -> str:
    """Say how many groups are well covered. One that gave no orbit does not count as such."""
    with_orbits = searched[searched.orbits > 0]
    without_orbits = len(searched) - len(with_orbits)
    sentences = []
    if not with_orbits.empty:
        well_covered = (with_orbits.chance_new < _WELL_COVERED_CHANCE).sum()
        sentences.append(
            f"Orbits were found in {len(with_orbits):,} of the groups. On average over those groups, one "
            f"more start has a {with_orbits.chance_new.mean():.1%} chance of finding a new orbit. "
            f"That chance is below {_WELL_COVERED_CHANCE:.0%} in {well_covered:,} of them."
        )
    if without_orbits > 0:
        sentences.append(
            f"No orbit was found in {without_orbits:,} of the groups, and "
            "the table by group says how their starts ended."
        )
    sentences.append(blind_spots(store))
    sentences.append("The tables by group and by period have the estimates in detail.\n")
    return " ".join(sentences)


def _orbits_by_method(sightings: pd.DataFrame) -> str:
    """Say how many orbits each method alone found, and how many both did.

    `sightings` has a row for each orbit and each group that found it. Its `row` is the orbit's, and its
    `descent_walks` or `shooting_walks` is 0 unless that method found the orbit.
    """
    descent = set(sightings.row[sightings.descent_walks > 0])
    shooting = set(sightings.row[sightings.shooting_walks > 0])
    return (
        f"Descent alone found {len(descent - shooting):,} of the orbits, shooting alone "
        f"{len(shooting - descent):,}, and both {len(descent & shooting):,}.\n"
    )


def _proofs(orbits: pd.DataFrame) -> str:
    """Say for how many orbits a proof was attempted, and with what result."""
    return (
        f"A proof was attempted for {orbits.proved.count():,} of the {counted_orbits(len(orbits))}. "
        f"{proof_summary(orbits)} The column `message` says what stopped any other.\n"
    )
