"""Finished work is reused for the same loop, and for no other."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import equiloop
from equiloop.formats.journal import Journal
from equiloop.formats.records import Record, orbit_record
from equiloop.formats.rows import StoredRow
from equiloop.formats.store_writer import writing
from equiloop.formats.updates import RowUpdate
from equiloop.stores.options import Options
from equiloop.survey.proofs import prove_to_store

from support import lagrange, lowest, run


def stored(path, orbit):
    """A store with one orbit and no analysis, under the identifier that `analyse` would give it."""
    row = StoredRow(orbit=orbit.id or "input-1", name=orbit.name, status="converged", problem=0)
    with writing(path, force=False) as writer:
        cells = RowUpdate.of(Record(row) | orbit_record(orbit)).placed(writer)
        writer.finish(pd.DataFrame([cells]), [orbit.problem])
    return path


def test_a_loop_that_was_moved_does_not_get_the_proof_of_the_orbit(tmp_path):
    eight = lowest("eight")
    scaled = replace(eight, trajectory=replace(eight.trajectory, curves=eight.trajectory.curves * (1 + 1e-9)))
    times = np.linspace(0, eight.period, 100)
    away = np.abs(scaled.positions(times) - eight.positions(times)).max()
    for name, orbit in (("eight", eight), ("scaled", scaled)):
        source = stored(tmp_path / f"{name}.zarr", orbit)
        prove_to_store(source, tmp_path / f"{name}-proved.zarr", Options(), cache=tmp_path / "cache")
    assert equiloop.table(tmp_path / "eight-proved.zarr").proof_radius[0] < away / 100
    assert equiloop.table(tmp_path / "scaled-proved.zarr").proof_radius[0] > away


@pytest.mark.slow
def test_two_loops_with_one_identifier_and_action_each_get_their_own_analysis(tmp_path):
    """Lagrange's triangle is stable if 27 (m1 m2 + m2 m3 + m3 m1) < (m1 + m2 + m3)^2 (Routh, 1875)."""
    stable, unstable = lagrange([1, 0.01, 0.01]), lagrange([1, 0.1, 0.1])
    for verdict, orbit in (("stable", stable), ("unstable", replace(unstable, action=stable.action))):
        source, out = stored(tmp_path / f"{verdict}.zarr", orbit), tmp_path / f"{verdict}-analysed.zarr"
        run("analyse", source, "--cache", tmp_path / "cache", "--out", out)
        assert equiloop.table(out)[["orbit", "verdict"]].values.tolist() == [["input-1", verdict]]


def test_a_loop_is_analysed_once_whatever_its_store_and_its_name(tmp_path):
    eight = lowest("eight")
    renamed = replace(eight, id="mine", problem=replace(eight.problem, name="another name"))
    for name, orbit in (("a", eight), ("b", renamed)):
        source, out = stored(tmp_path / f"{name}.zarr", orbit), tmp_path / f"{name}-analysed.zarr"
        run("analyse", source, "--cache", tmp_path / "cache", "--out", out)
        assert equiloop.table(out).floquet_max[0] == pytest.approx(1)
    assert len(list(Journal(tmp_path / "cache"))) == 1


def test_an_orbit_is_built_and_shown_as_it_was_released():
    """Work on a list of orbits is kept under a hash of this text, which is that of version 0.7.0."""
    found = lowest("eight")
    orbit = equiloop.Orbit(found.problem, found.trajectory, 1.0, 2.0, 3.0, 4.0, 5.0, hits=7, verdict="stable")
    assert type(found) is equiloop.Orbit
    assert repr(orbit) == (
        "Orbit(action=1.0, energy=2.0, angular_momentum=3.0, min_distance=4.0, residual=5.0, "
        "gradient_norm=nan, moved=nan, action_discrete=nan, hits=7, id='', period_moved=nan, multiple=1, "
        "message='', verdict='stable', floquet_max=nan, floquet_error=nan, morse_domain=None, "
        "nullity_domain=None, settled_domain=None, morse_period=None, nullity_period=None, "
        "settled_period=None)"
    )
