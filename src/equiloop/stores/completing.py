"""Giving a merged row the results of its other copies.

Every result belongs to one loop of one problem. A merged row has the loop of the copy with the fullest proof,
so a proof never moves. An analysis moves only between *twins*, which are copies with the very same loop:
another loop may have another group, scale or dimension. If only such a loop was analysed, the row's own is
analysed too. If a twin disagrees with the row about the proof, the proof is checked again.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from equiloop.formats.columns import ANALYSIS, ANALYSIS_ARRAYS, COLUMNS, PROOF
from equiloop.formats.records import Record, proof_record
from equiloop.formats.remarks import Remarks
from equiloop.formats.rows import StoredRow
from equiloop.formats.store import StoreWriter
from equiloop.orbit.likeness import are_copies
from equiloop.stability.linearisation import Linearisation
from equiloop.stores.conflicts import Conflicts
from equiloop.stores.loops import Loops
from equiloop.stores.parts import Analysed
from equiloop.survey.analysis import Options
from equiloop.survey.stability import with_stability

Cells = dict[str, Any]
# For each of these arrays, the column that is true in a row whose values are in the new store already.
WRITTEN = dict.fromkeys(ANALYSIS_ARRAYS, "new_analysis") | {"certificate": "new_proof"}
# The values of the column `proved`.
_NOT_TRIED = -1
_FAILED = 0
_PROVED = 1


@dataclass
class Completer:
    """`options` are those with which the stores were analysed."""

    loops: Loops
    writer: StoreWriter
    options: Mapping[str, Any]
    conflicts: Conflicts = field(default_factory=Conflicts)

    def completed(self, rows: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
        """The `rows`, each of which is one of the `records` with its `label`."""
        rows = rows.assign(new_analysis=False, new_proof=False)
        if "verdict" not in records:
            return rows
        changed = {
            place: self._completed(rows.loc[place].to_dict(), copies.to_dict("records"))
            for place, copies in _copies_that_matter(rows, records).groupby("row")
        }
        if changed:
            new = pd.DataFrame(list(changed.values()), list(changed)).astype(rows.dtypes)
            rows = pd.concat([rows.drop(index=new.index), new]).sort_index()
        self.conflicts.add(rows, records, self.loops.problems)
        return rows

    def _completed(self, row: Cells, copies: list[Any]) -> Cells:
        orbit = self.loops.orbit(row)
        twins = [copy for copy in copies if are_copies(orbit, self.loops.orbit(copy))]
        analysis = self._better_analysis(row, copies, twins)
        proof = self._settled_proof(row, twins)
        message = Remarks(
            closing=Remarks.of(row["message"]).closing,
            analysis=Remarks.of((analysis or row)["message"]).analysis,
            proof=Remarks.of((proof or row)["message"]).proof,
        )
        return row | analysis | proof | {"message": message.joined()}

    def _better_analysis(self, row: Cells, copies: list[Cells], twins: list[Cells]) -> Cells:
        """Its cells, or none if the row's own is as full as any."""
        fullest = Analysed(max(copy["analysed"] for copy in copies))
        if fullest <= row["analysed"]:
            return {}
        twin = next((each for each in twins if each["analysed"] == fullest), None)
        cells = self._copied_analysis(twin) if twin else self._new_analysis(row, fullest)
        return cells | {"new_analysis": True}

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
        return self._written(record, ANALYSIS)

    def _settled_proof(self, row: Cells, twins: list[Cells]) -> Cells:
        """Its cells, or none if the row's own stand."""
        tried = [twin for twin in twins if twin["proved"] != _NOT_TRIED]
        if not tried:
            return {}
        if row["proved"] == _NOT_TRIED:
            return {"proved": _FAILED, "message": tried[0]["message"]}
        if row["proved"] == _PROVED and any(twin["proof_radius"] != row["proof_radius"] for twin in tried):
            return self._checked_proof(row) | {"new_proof": True}
        return {}

    def _checked_proof(self, row: Cells) -> Cells:
        """If the stored proof does not hold, the loop is proved anew."""
        # Only those who prove wait for Arb to load.
        from equiloop.proof.proving import check_orbit, prove_orbit

        orbit = self.loops.orbit(row)
        proof = check_orbit(orbit, self.loops.values(row, "certificate"), row["proof_radius"])
        return self._written(proof_record(proof if proof.proved else prove_orbit(orbit)), PROOF)

    def _written(self, record: Record, columns: Sequence[str]) -> Cells:
        """The record's message and `columns`, as a store holds them, once its arrays are in the new store."""
        filled = record.row.filled()
        cells = {name: filled.get(name, COLUMNS[name][1]) for name in (*columns, "message")}
        for name, values in record.arrays.items():
            cells |= self.writer.append(name, values)
        return cells


def _copies_that_matter(rows: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """The records that may change their row, with that row's place in the column `row`."""
    records = records.assign(row=pd.Index(rows.label).get_indexer(records.label))
    own = rows[["analysed", "proved", "proof_radius"]].iloc[records.row].set_axis(records.index)
    fuller_analysis = records.analysed > own.analysed
    other_outcome = (records.proved != _NOT_TRIED) & (records.proved != own.proved)
    other_radius = (records.proved == _PROVED) & (records.proof_radius != own.proof_radius)
    return records[fuller_analysis | other_outcome | other_radius]
