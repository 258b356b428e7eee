"""Deciding which of a merge's records are one orbit, and giving those one *label*. It takes two steps.

1. Records with one `origin` are joined by their signatures. That is how a search joins its orbits, so the
   stores of one search merge into the store of one long run.
2. One record stands for each label, and is called its *motion*. Motions of different origins are joined if
   their bodies' distances agree at all times, as in `identify`. That test is slow, so it is made only on a
   *shortlist*: the motions with nearly the same signature and angular momentum.

The steps leave two tables in the merge's database. `labels` has each record's label from the first step, and
`joined` has the `leader` that each label joined in the second.

A record is a copy of a stored row. Its origin is its search or its own trajectory (`parts.py`). Its signature
is five numbers that no symmetry or change of scale alters, of which the first is from the action. Its
`multiple` is how often it runs through its orbit of least period, and it is a *repeat* if that is above 1.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from equiloop.arrays import FloatArray, IntArray
from equiloop.formats.columns import SIGNATURE
from equiloop.orbit.likeness import PERIOD_TOLERANCE, are_same_motion, are_same_system
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.shape import NEAR_MOTION, Shape, Units
from equiloop.orbit.signature import SIGNATURE_TOLERANCES
from equiloop.stores.blocks import in_whole_groups, marking_last, rows_of
from equiloop.stores.database import Database
from equiloop.stores.distinct import PREFERENCE, labelled
from equiloop.stores.loops import LOOP_COLUMNS, Loops

# Two motions are on each other's shortlist if each of these numbers agrees to its tolerance.
_SHORTLIST_TOLERANCES = {
    # The logarithm of the scale-free action over the whole period. It changes at most twice as fast as the
    # period that `identify` compares.
    "scaled_action": 2 * PERIOD_TOLERANCE,
    # The other tolerances are far wider than that with which the motions themselves are compared.
    "specific_angular_momentum": NEAR_MOTION,
    # The signature's last number is left out, since it jumps between nearly circular ellipses.
    **dict.fromkeys(SIGNATURE[1:-1], NEAR_MOTION),
}
# The query for all records with their final `label`, which each shares with the other records of its orbit,
# and their `primitive_label`, which is that of the same orbit run through once.
LABELLED_RECORDS = """
    SELECT records.*,
        coalesce(own.leader, labels.label) AS label,
        coalesce(once.leader, labels.primitive_label) AS primitive_label
    FROM records JOIN labels USING (serial)
    LEFT JOIN joined AS own ON own.label = labels.label
    LEFT JOIN joined AS once ON once.label = labels.primitive_label
"""


def label_records(database: Database, loops: Loops) -> None:
    """From the table `records`, make the two tables that the query `LABELLED_RECORDS` needs."""
    database.run("CREATE TABLE labels (serial BIGINT, label BIGINT, primitive_label BIGINT)")
    database.run("CREATE TABLE joined (label BIGINT, leader BIGINT)")
    _label_by_signature(database, loops)
    _join_by_motion(database, loops)
    database.run("DROP TABLE IF EXISTS motions")


def drop_labels(database: Database) -> None:
    """Free the space of the tables that `label_records` made."""
    database.run("DROP TABLE labels")
    database.run("DROP TABLE joined")


def _label_by_signature(database: Database, loops: Loops) -> None:
    """Take the first step: fill the table `labels`, and a table `motions` with one row for each label."""

    def differs_from_next(block: pd.DataFrame) -> NDArray[np.bool_]:
        return (np.diff(block.signature_0) > SIGNATURE_TOLERANCES[0]) | (np.diff(block.origin) != 0)

    columns = {"serial", "origin", "multiple", "action_period", "angular_momentum"}
    columns |= {*SIGNATURE, *LOOP_COLUMNS, *PREFERENCE}
    query = f"SELECT {', '.join(sorted(columns))} FROM records ORDER BY origin, signature_0"
    first_label = 0
    for block in in_whole_groups(database.blocks(query), ends_group=differs_from_next):
        # `labelled` compares only records with the same `system`, which here stands for the origin.
        origin_numbers, _ = pd.factorize(block.origin)
        block = labelled(block.assign(system=origin_numbers), first_label)
        first_label = int(max(block.label.max(), block.primitive_label.max())) + 1
        database.add("labels", block[["serial", "label", "primitive_label"]])
        database.add("motions", _motions(block, loops))


def _motions(records: pd.DataFrame, loops: Loops) -> pd.DataFrame:
    """Return, for each label, a record whose loop runs through that label's orbit `runs` times.

    `runs` is 1 unless the orbit was found only in repeats, one of which then stands for a single run.
    """
    as_found = records.assign(runs=1)
    repeats = records[records.multiple > 1]
    single_runs = repeats.assign(label=repeats.primitive_label, runs=repeats.multiple, multiple=1)
    motions = pd.concat([as_found, single_runs]).drop_duplicates("label")

    physics = np.array([(sum(problem.masses), problem.G, problem.exponent) for problem in loops.problems])
    total_mass, gravity, exponent = physics[motions.problem].T
    mean_lagrangian = motions.action_period / motions.period
    units = Units.of(total_mass, gravity, exponent, mean_lagrangian)
    # The signature's action is that of one run, and grows as this power of the period (theory.md, eq. 7).
    power = 2 * exponent / (exponent + 2)
    motions = motions.assign(
        scaled_action=motions.signature_0 + power * np.log(motions.multiple),
        specific_angular_momentum=units.specific_angular_momentum(motions.angular_momentum, total_mass),
    )
    return motions[["label", "origin", "runs", *_SHORTLIST_TOLERANCES, *LOOP_COLUMNS]]


def _join_by_motion(database: Database, loops: Loops) -> None:
    """Take the second step: go through the `motions` in order of action, and fill the table `joined`."""
    query = "SELECT * FROM motions ORDER BY scaled_action, origin, label"
    carried_over = None
    for block, is_last in marking_last(database.blocks(query, "motions")):
        block = pd.concat([carried_over, block], ignore_index=True)
        # A motion near the block's end waits for the next block, which may hold more of its shortlist.
        complete_below = np.inf
        if not is_last:
            complete_below = block.scaled_action.iat[-1] - _SHORTLIST_TOLERANCES["scaled_action"]
        may_lead = (block.scaled_action < complete_below).to_numpy()
        leaders = _leading_labels(block, may_lead, loops)
        is_joined = leaders != block.label
        database.add("joined", pd.DataFrame({"label": block.label, "leader": leaders})[is_joined])
        carried_over = block[~may_lead & ~is_joined]


def _leading_labels(motions: pd.DataFrame, may_lead: NDArray[np.bool_], loops: Loops) -> IntArray:
    """Return, for each motion, the label of the first that `may_lead` and is the same orbit, or its own.

    In turn, each motion that has joined no other takes all later ones of its shortlist that are the same.
    `may_lead` is false for the motions whose shortlist may go on in the next block.
    """
    labels = motions.label.to_numpy()
    origins = motions.origin.to_numpy()
    leaders = labels.copy()
    if (origins == origins[0]).all():
        return leaders
    # In these coordinates a motion's shortlist is the ball of radius 1 about it, in the maximum norm.
    points = _in_units_of_tolerance(motions)
    tree = scipy.spatial.KDTree(points)
    # The nearest of the two points found is the motion itself.
    distances, _ = tree.query(points, k=2, p=np.inf, distance_upper_bound=1)
    has_shortlist = np.isfinite(distances[:, 1])

    with loops.in_any_order(motions[has_shortlist]) as orbit_of, np.errstate(all="ignore"):
        for place in np.flatnonzero(may_lead & has_shortlist):
            if leaders[place] != labels[place]:
                continue
            shortlist = np.array(tree.query_ball_point(points[place], r=1, p=np.inf))
            is_later = shortlist > place
            is_unjoined = leaders[shortlist] == labels[shortlist]
            has_other_origin = origins[shortlist] != origins[place]
            candidates = shortlist[is_later & is_unjoined & has_other_origin & has_shortlist[shortlist]]
            if len(candidates) > 0:
                is_same = _are_same_as_first(motions.iloc[[place, *candidates]], orbit_of)
                leaders[candidates[is_same]] = labels[place]
    return leaders


def _in_units_of_tolerance(motions: pd.DataFrame) -> FloatArray:
    """Return the numbers that decide the shortlists, each divided by its tolerance: (motions, numbers)."""
    numbers = motions[list(_SHORTLIST_TOLERANCES)].to_numpy()
    return np.nan_to_num(numbers / list(_SHORTLIST_TOLERANCES.values()))


def _are_same_as_first(motions: pd.DataFrame, orbit_of: Callable[[Mapping[str, Any]], Orbit]) -> list[bool]:
    """Say, of each motion after the first, whether it is the same orbit as the first."""
    first, *others = rows_of(motions)
    shape = Shape(orbit_of(first))
    answers = []
    for other in others:
        orbit = orbit_of(other)
        period_ratio = first["runs"] / other["runs"]
        is_same_system = are_same_system(shape.orbit.problem, orbit.problem)
        answers.append(is_same_system and are_same_motion(shape, Shape(orbit), period_ratio))
    return answers
