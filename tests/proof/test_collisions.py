"""A softening lets bodies pass through each other, and the theorem is only about orbits where none do."""

import json
import zipfile
from pathlib import Path

import pytest

import equiloop

from support import run

# Release aff1029 proved both of its rows: two unit masses with the softening 1, which start 1 apart. In
# "head-on" they fall from rest through each other. In "narrow" they start with a relative speed of 0.01
# across the line between them, and miss by 0.009, which is far less than they move in a step of the grid.
RELEASED = Path(__file__).with_name("softened-aff1029.zip")


@pytest.fixture
def released(tmp_path):
    with zipfile.ZipFile(RELEASED) as archive:
        archive.extractall(tmp_path)
    return tmp_path / "softened.zarr"


def test_bodies_that_pass_through_each_other_are_not_proved(reference):
    table = equiloop.prove(reference / "faults/passing_through.csv")
    assert table.proved.tolist() == [False]
    assert "Not proved: two bodies were not shown to stay apart (P26)" in table.message[0]


def test_a_softened_orbit_whose_bodies_stay_apart_is_proved(reference):
    assert equiloop.prove(reference / "faults/softened.csv").proved.tolist() == [True]


def test_a_released_proof_is_rejected_if_its_bodies_meet_and_kept_if_they_miss(released, tmp_path):
    stored = equiloop.table(released).set_index("name")
    assert stored.proved.all()
    done = run("prove", released, "--json", "--out", tmp_path / "checked.zarr", ok=False)
    head_on, narrow = json.loads(done.out)
    assert not head_on["proved"]
    assert "The stored proof fails: two bodies were not shown to stay apart" in head_on["message"]
    assert "altered" not in head_on["message"]
    assert narrow["proved"]
    for claim in ("action_lower", "action_upper", "proved_morse_domain", "proved_morse_period"):
        assert narrow[claim] == stored.loc["narrow", claim]
