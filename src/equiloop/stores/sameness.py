"""Which of a merge's records are one orbit. Signatures shortlist, and the motions decide, as in `identify`.

The records of one search are first joined as that search joins them, by their signatures, so that its stores
merge into the store of one long run. In this first step, a record with an analysis or a proof is joined only
with exact copies of its loop. Each group of records gets a *label*, and one record stands for it. In the
second step, the motions of these records say which labels are one orbit.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from equiloop.arrays import FloatArray, IntArray
from equiloop.formats.columns import SIGNATURE
from equiloop.orbit.likeness import NEAR, PERIOD_FITS, Shape, Units, are_one, are_one_system
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.signature import TOLERANCES
from equiloop.stores.database import Database, in_whole_runs
from equiloop.stores.distinct import PREFERENCE, labelled
from equiloop.stores.loops import OF_LOOP, Loops
from equiloop.stores.sources import rows_of

# Two records are shortlisted if each of these numbers agrees so well. The first is the signature's action,
# over the whole period; it changes at most twice as fast as the period that `identify` compares. The others
# are a hundred times as wide as the test of the motions. The signature's last number is left out, since it
# jumps between nearly circular ellipses.
_SHORTLIST = {"scaled_action": 2 * PERIOD_FITS, "spin": NEAR, **dict.fromkeys(SIGNATURE[1:-1], NEAR)}
_READ = dict.fromkeys(
    ["serial", "origin", "multiple", "action_period", "angular_momentum", *SIGNATURE, *OF_LOOP, *PREFERENCE]
)
# Each record's `label`, which it shares with the other records of its orbit, and its `primitive_label`,
# which is that of the orbit run through once.
LABELLED_RECORDS = """
    SELECT found.*,
        coalesce(own.leader, labels.label) AS label,
        coalesce(once.leader, labels.primitive_label) AS primitive_label
    FROM found JOIN labels USING (serial)
    LEFT JOIN joined AS own ON own.label = labels.label
    LEFT JOIN joined AS once ON once.label = labels.primitive_label
"""


def label_records(database: Database, loops: Loops) -> None:
    """From the table `found`, make those that `LABELLED_RECORDS` needs."""
    database.run("CREATE TABLE labels (serial BIGINT, label BIGINT, primitive_label BIGINT)")
    database.run("CREATE TABLE joined (label BIGINT, leader BIGINT)")
    _label_by_signature(database, loops)
    _join_by_motion(database, loops)
    database.run("DROP TABLE IF EXISTS motions")


def _label_by_signature(database: Database, loops: Loops) -> None:
    def apart(block: pd.DataFrame) -> Any:
        return (np.diff(block.signature_0) > TOLERANCES[0]) | (np.diff(block.origin) != 0)

    query = f"SELECT {', '.join(_READ)} FROM found ORDER BY origin, signature_0"
    first_label = 0
    for block in in_whole_runs(database.blocks(query), apart):
        block = labelled(block.assign(system=pd.factorize(block.origin)[0]), first_label)
        first_label = int(max(block.label.max(), block.primitive_label.max())) + 1
        database.add("labels", block[["serial", "label", "primitive_label"]])
        database.add("motions", _motions(block, loops))


def _motions(records: pd.DataFrame, loops: Loops) -> pd.DataFrame:
    """For each label, a record whose loop runs through that label's motion `runs` times.

    `runs` is 1 unless the orbit was found only in repeats, one of which then stands for a single run.
    """
    whole = records.assign(runs=1)
    repeats = records[records.multiple > 1]
    single_runs = repeats.assign(label=repeats.primitive_label, runs=repeats.multiple, multiple=1)
    motions = pd.concat([whole, single_runs]).drop_duplicates("label")

    physics = np.array([(sum(each.masses), each.G, each.exponent) for each in loops.problems])
    mass, gravity, exponent = physics[motions.problem].T
    units = Units.of(mass, gravity, exponent, motions.action_period / motions.period)
    # The signature's action is that of one run, and grows as this power of the period (theory.md, eq. 7).
    power = 2 * exponent / (exponent + 2)
    motions = motions.assign(
        scaled_action=motions.signature_0 + power * np.log(motions.multiple),
        spin=units.spin(motions.angular_momentum, mass),
    )
    return motions[["label", "origin", "runs", *_SHORTLIST, *OF_LOOP]]


def _join_by_motion(database: Database, loops: Loops) -> None:
    """In order of action, each motion that is still free takes those of its shortlist that are the same."""
    query = "SELECT * FROM motions ORDER BY scaled_action, origin, label"
    waiting = None
    for block, is_last in _marking_last(database.blocks(query, "motions")):
        block = pd.concat([waiting, block], ignore_index=True)
        # A motion at the end waits for the next block, which may hold more of its shortlist.
        end = np.inf if is_last else block.scaled_action.iat[-1] - _SHORTLIST["scaled_action"]
        ready = (block.scaled_action < end).to_numpy()
        leaders = _first_of_each_orbit(block, ready, loops)
        taken = leaders != block.label
        database.add("joined", pd.DataFrame({"label": block.label, "leader": leaders})[taken])
        waiting = block[~ready & ~taken]


def _marking_last(blocks: Iterator[pd.DataFrame]) -> Iterator[tuple[pd.DataFrame, bool]]:
    block = next(blocks, None)
    while block is not None:
        following = next(blocks, None)
        yield block, following is None
        block = following


def _first_of_each_orbit(motions: pd.DataFrame, ready: NDArray[np.bool_], loops: Loops) -> IntArray:
    """For each motion, the label of the first one that is `ready` and the same; otherwise its own."""
    labels = motions.label.to_numpy()
    origins = motions.origin.to_numpy()
    leaders = labels.copy()
    if (origins == origins[0]).all():
        return leaders
    points = _in_tolerances(motions)
    tree = scipy.spatial.KDTree(points)
    nearest_other = tree.query(points, k=2, p=np.inf, distance_upper_bound=1)[0][:, 1]
    shortlisted = np.isfinite(nearest_other)

    with loops.in_any_order(motions[shortlisted]) as orbit_of, np.errstate(all="ignore"):
        for place in np.flatnonzero(ready & shortlisted):
            if leaders[place] != labels[place]:
                continue
            near = np.array(tree.query_ball_point(points[place], r=1, p=np.inf))
            free = (near > place) & (leaders[near] == labels[near]) & shortlisted[near]
            others = near[free & (origins[near] != origins[place])]
            if len(others):
                leader, *records = rows_of(motions.iloc[[place, *others]])
                shape = Shape(orbit_of(leader))
                same = [_is_same(shape, orbit_of(each), leader["runs"] / each["runs"]) for each in records]
                copies = others[same]
                leaders[copies] = labels[place]
    return leaders


def _in_tolerances(motions: pd.DataFrame) -> FloatArray:
    return np.nan_to_num(motions[list(_SHORTLIST)].to_numpy() / list(_SHORTLIST.values()))


def _is_same(shape: Shape, other: Orbit, multiple: float) -> bool:
    return are_one_system(shape.orbit.problem, other.problem) and are_one(shape, Shape(other), multiple)
