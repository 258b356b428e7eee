"""A workflow folder that commit 0fd13d7 was killed in, and the table that it came to when it went on."""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from support import command, shell
from surveys import efforts


def test_a_half_finished_folder_carries_on_with_the_starts_that_are_left(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("0fd13d7-workflow.zip")) as archive:
        archive.extractall(tmp_path)
    searched = tmp_path / "work/paper/eight/0-20.zarr/zarr.json"
    before = json.loads(searched.read_text())
    shell(command("run", "tables", "survey", "--cores", 2), cwd=tmp_path)
    assert json.loads(searched.read_text()) == before
    assert (tmp_path / "results/paper/table.csv").exists()

    hosts = [efforts(log.read_text()) for log in tmp_path.glob("work/survey/jobs/*.log")]
    # Of 4,000 starts, two stores had 2,000, and a journal some more.
    assert 1000 < sum(starts for each in hosts for starts, *_ in each.values()) < 2000
    ours, theirs = pd.read_csv(tmp_path / "results/survey/orbits.csv"), pd.read_csv(tmp_path / "expected.csv")
    exact = ["orbit", "name", "verdict", "morse_domain", "morse_period", "multiple"]
    assert ours[exact].equals(theirs[exact])
    assert ours.action.tolist() == pytest.approx(theirs.action.tolist(), rel=1e-12)
    # On another kind of processor, a few starts may end elsewhere.
    assert ours.hits.tolist() == pytest.approx(theirs.hits.tolist(), abs=5)
