"""Giving a merged row the results of its other copies.

Every result belongs to one loop of one problem. A merged row has the loop of the copy with the fullest proof,
so a proof never moves. An analysis moves only between copies of one loop: another loop may have another
group, scale or dimension. If only such a loop was analysed, the row's own is analysed too.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from equiloop.formats.columns import ANALYSIS, ANALYSIS_ARRAYS, COLUMNS
from equiloop.formats.records import Record
from equiloop.formats.rows import StoredRow
from equiloop.formats.store import StoreWriter
from equiloop.stability.linearisation import Linearisation
from equiloop.survey.analysis import Options
from equiloop.survey.loops import Loops
from equiloop.survey.parts import Analysed, Proved
from equiloop.survey.remarks import Remarks
from equiloop.survey.stability import with_stability

Cells = dict[str, Any]
# The results that depend on the group or on the dimension, and so can differ between copies of one orbit.
_OF_PROBLEM = ("verdict", "morse_domain", "morse_period", "proved_morse_domain", "proved_morse_period")
# The column `proved` of a row whose proof was tried and failed, and of one whose proof was never tried.
_FAILED, _NOT_TRIED = 0, -1


@dataclass
class Completer:
    """`options` are those with which the stores were analysed.

    `conflicts` counts the rows of which some copy has a result that the row's own contradicts.
    """

    loops: Loops
    writer: StoreWriter
    options: Mapping[str, Any]
    conflicts: int = 0

    def completed(self, rows: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
        """The `rows`, each of which is one of the `records` with its `label`.

        A row that has `gained` an analysis has that analysis's arrays in the new store already.
        """
        rows = rows.assign(gained=False)
        changed = {
            place: self._completed(rows.loc[place].to_dict(), copies.to_dict("records"))
            for place, copies in _with_more_than(rows, records).groupby("row")
        }
        if changed:
            new = pd.DataFrame(list(changed.values()), list(changed)).astype(rows.dtypes)
            rows = pd.concat([rows.drop(index=new.index), new]).sort_index()
        self.conflicts += _count_conflicts(rows, records)
        return rows

    def _completed(self, row: Cells, copies: list[Any]) -> Cells:
        twins = [copy for copy in copies if self.loops.are_copies(row, copy)]
        remarks = Remarks.of(row["message"])

        fullest = max(copy["analysed"] for copy in copies)
        if fullest > row["analysed"]:
            twin = next((each for each in twins if each["analysed"] == fullest), None)
            cells = self._copied_analysis(twin) if twin else self._new_analysis(row, Analysed(fullest))
            remarks = remarks._replace(analysis=Remarks.of(cells["message"]).analysis)
            row = row | cells | {"gained": True}

        failed = next((each for each in twins if each["proved"] == _FAILED), None)
        if failed and row["proved"] == _NOT_TRIED:
            remarks = remarks._replace(proof=Remarks.of(failed["message"]).proof)
            row = row | {"proved": _FAILED}
        return row | {"message": remarks.joined()}

    def _copied_analysis(self, twin: Cells) -> Cells:
        cells = {name: twin[name] for name in (*ANALYSIS, "message")}
        for name in ANALYSIS_ARRAYS:
            if twin[f"{name}_length"] > 0:
                cells |= self.writer.append(name, self.loops.values(twin, name))
        return cells

    def _new_analysis(self, row: Cells, extent: Analysed) -> Cells:
        options = Options(
            out_of_plane=bool(self.options.get("out_of_plane")),
            discretisation=self.options.get("discretisation"),
            size=self.options.get("size"),
            morse=extent >= Analysed.OUTDATED_INDICES,
        )
        orbit = self.loops.orbit(row)
        linearisation = lru_cache(lambda: Linearisation(orbit.trajectory.mesh()))
        with np.errstate(all="ignore"):
            record = with_stability(Record(StoredRow()), orbit, linearisation, options, critical=False)
        filled = record.row.filled()
        cells = {name: filled.get(name, COLUMNS[name][1]) for name in (*ANALYSIS, "message")}
        for name, values in record.arrays.items():
            cells |= self.writer.append(name, values)
        return cells


def _with_more_than(rows: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """The records that have something which their row lacks, with that row's place in the column `row`."""
    records = records.assign(row=pd.Index(rows.label).get_indexer(records.label))
    own = rows[["analysed", "proved"]].iloc[records.row].set_axis(records.index)
    fuller_analysis = records.analysed > own.analysed
    failed_proof = (records.proved == _FAILED) & (own.proved == _NOT_TRIED)
    return records[fuller_analysis | failed_proof]


def _count_conflicts(rows: pd.DataFrame, records: pd.DataFrame) -> int:
    records = records[(records.analysed > Analysed.NOT) | (records.proof > Proved.NOTHING)]
    own = rows.set_index("label").loc[records.label].set_axis(records.index)
    differs = pd.Series(False, records.index)
    for name in _OF_PROBLEM if len(records) else ():
        empty = COLUMNS[name][1]
        differs |= (records[name] != empty) & (records[name] != own[name])
    return records.label[differs].nunique()
