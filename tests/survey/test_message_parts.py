"""A store keeps a message's parts as data. Only the messages of earlier releases are split by their words."""

import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import equiloop
from equiloop.errors import CollisionError
from equiloop.formats.empty_cells import Analysis, AnalysisFailed, IndexUndecided, Overflow, analysis_remark
from equiloop.formats.journal import Journal
from equiloop.formats.message import MESSAGE_PARTS, MessageParts
from equiloop.formats.migration import parts_of_messages, split_released_message
from equiloop.formats.records import Record
from equiloop.formats.rows import StoredRow
from equiloop.formats.store import Store
from equiloop.formats.store_writer import writing
from equiloop.formats.updates import RowUpdate
from equiloop.proof import reasons
from equiloop.proof.trusted.conditions import Condition
from equiloop.stability.morse.inertia import Doubt
from equiloop.stores import stability

from support import lagrange

NOTE = "the period is 6.3259, and not 6.3."
ANALYSIS = "no Floquet analysis: bodies collide. no Morse analysis: bodies collide."
PROOF = "Not proved: it is too far. This is no evidence that the orbit does not exist."


@pytest.mark.parametrize("note", ["", NOTE])
@pytest.mark.parametrize("analysis", ["", ANALYSIS])
@pytest.mark.parametrize(
    ("proof", "failure"),
    [
        ("", ""),
        (PROOF, "not proved"),
        ("Too large to prove: it has 31 bodies.", "too large"),
        ("Outside the theorem's hypotheses: body 3 has no mass.", "outside hypotheses"),
        ("The index over the period is not proved: no gap.", "no index"),
        ("The stored proof fails: its orbit is another.", "rejected"),
    ],
)
def test_a_released_message_splits_into_the_parts_that_made_it(note, analysis, proof, failure):
    message = f"{note} {analysis} {proof}".replace("  ", " ").strip()
    parts = split_released_message("converged", message)
    assert parts == (note, analysis, proof, failure)
    assert parts.message() == message


def test_the_released_message_of_a_row_without_an_orbit_is_all_a_note():
    assert split_released_message("invalid", PROOF) == MessageParts(note=PROOF)


def test_a_store_that_has_only_messages_gets_their_parts_when_it_is_read(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "released/aff1029.zip") as archive:
        archive.extractall(tmp_path)
    stores = [Store(path) for path in tmp_path.glob("**/*.zarr") if (path / "message").is_dir()]
    rows = pd.concat([store.read(["message", *MESSAGE_PARTS]) for store in stores])
    assert [MessageParts(*parts).message() for parts in rows[list(MESSAGE_PARTS)].values] == list(
        rows.message
    )
    assert any(rows.note)


def test_a_block_of_released_rows_is_split_row_by_row():
    rows = pd.DataFrame(
        {"status": "converged", "message": [PROOF, "", f"{NOTE} {ANALYSIS}"]}, index=[7, 8, 9]
    )
    parts = parts_of_messages(rows)
    assert parts.index.tolist() == [7, 8, 9]
    assert parts.values.tolist() == [["", "", PROOF, "not proved"], [""] * 4, [NOTE, ANALYSIS, "", ""]]


def test_a_journal_that_has_only_a_message_gets_its_parts_when_it_is_read(tmp_path):
    cells = {"status": "converged", "message": f"{NOTE} {ANALYSIS}"}
    Journal(tmp_path).add({"key": "k", "cells": cells, "lengths": {}}, np.zeros(0))
    (entry,) = Journal(tmp_path)
    assert RowUpdate.from_entry(entry).cells == cells | {"note": NOTE, "analysis_remark": ANALYSIS}


def test_new_journals_and_stores_have_the_whole_message_for_earlier_releases(tmp_path):
    row = StoredRow(orbit="a", status="converged", note=NOTE, analysis_remark=ANALYSIS, proof_remark=PROOF)
    RowUpdate.of(Record(row)).save(Journal(tmp_path), "k")
    (entry,) = Journal(tmp_path)
    with writing(tmp_path / "s.zarr", force=False) as writer:
        writer.finish(pd.DataFrame([row.filled()]), [])
    assert entry.header["cells"]["message"] == f"{NOTE} {ANALYSIS} {PROOF}"
    assert Store(tmp_path / "s.zarr").read(["message"]).message.tolist() == [f"{NOTE} {ANALYSIS} {PROOF}"]
    assert list(equiloop.table(tmp_path / "s.zarr").columns.intersection(MESSAGE_PARTS)) == []


def test_a_note_that_reads_like_a_remark_survives_a_new_analysis_and_a_new_proof(tmp_path):
    note = f"{ANALYSIS} {PROOF}"
    equiloop.analyse(replace(lagrange([1, 2, 3]), message=note), tmp_path / "s.zarr", morse=False)
    assert equiloop.analyse(tmp_path / "s.zarr", morse=False).message.tolist() == [note]
    assert equiloop.prove(tmp_path / "s.zarr").message[0].startswith(note)


def test_a_new_analysis_drops_the_remark_of_an_earlier_one_unless_the_user_rewrote_it(tmp_path, monkeypatch):
    def collide(*_, **__):
        raise CollisionError("bodies collide.")

    with monkeypatch.context() as patch:
        patch.setattr(stability, "floquet_of", collide)
        patch.setattr(stability, "morse_of", collide)
        failed = equiloop.analyse(replace(lagrange([1, 2, 3]), message=NOTE), tmp_path / "s.zarr")
    assert failed[["verdict", "message"]].values.tolist() == [["undecided", f"{NOTE} {ANALYSIS}"]]
    (orbit,) = equiloop.read_orbits(tmp_path / "s.zarr")
    assert equiloop.analyse(tmp_path / "s.zarr", morse=False).message.tolist() == [NOTE]
    again = equiloop.analyse([orbit, replace(orbit, message="Mine.")], morse=False)
    assert again.message.tolist() == [NOTE, "Mine."]


def test_the_reasons_for_empty_cells_read_in_their_order():
    failed = AnalysisFailed(Analysis.MORSE, CollisionError("bodies collide."))
    remark = analysis_remark([Overflow.ERROR, failed])
    assert remark.startswith("the Floquet analysis is incomplete: the error of a multiplier")
    assert remark.endswith("can be trusted. no Morse analysis: bodies collide.")


@pytest.mark.parametrize("doubt", Doubt)
def test_a_doubt_about_both_indices_is_said_once(doubt):
    why = IndexUndecided(doubt, doubt).sentence().removeprefix("no Morse index: ")
    assert IndexUndecided(doubt, None).sentence() == f"no Morse index on the domain: {why}"
    assert IndexUndecided(None, doubt).sentence() == f"no Morse index over the period: {why}"


@pytest.mark.parametrize("failure", [reasons.NotProved, reasons.IndexNotProved, reasons.CertificateRejected])
def test_every_condition_of_a_proof_has_its_own_sentence(failure):
    assert len({failure(condition).sentence() for condition in Condition}) == len(Condition)
