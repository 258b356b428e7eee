"""`merge` joins two rows just when `identify` says that one is the other, run through once."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import equiloop
from equiloop.stores import database
from equiloop.survey.searching import Budget, search_to_store
from equiloop.variational.search import Searcher, Settings

from disguises import disguised
from support import lagrange, lowest, problem


def stored(path, source):
    """A store of a file, of orbits, or of rows for a file."""
    if isinstance(source, list) and isinstance(source[0], dict):
        pd.DataFrame(source).to_csv(path.with_suffix(".csv"), index=False)
        source = path.with_suffix(".csv")
    equiloop.analyse(source, path, morse=False)
    return path


def merged(folder, first, second):
    """The merged table, once it is known to agree with `identify`."""
    first, second = stored(folder / "first.zarr", first), stored(folder / "second.zarr", second)
    equiloop.merge([first, second], folder / "all.zarr")
    table = equiloop.table(folder / "all.zarr")
    known = equiloop.identify(second, first).multiple.eq(1).sum()
    assert len(table) == len(equiloop.table(first)) + len(equiloop.table(second)) - known
    assert table.orbit.is_unique
    return table


def ellipse(speed):
    """Two unit masses start 1 apart. At the speeds 1 and 3^(1/2) the eccentricity is 1/2."""
    cells = {"m1": 1, "m2": 1, "x1": 0, "y1": 0, "x2": 1, "y2": 0, "vx1": 0, "vy1": 0, "vx2": 0, "vy2": speed}
    return cells | {"period": 4 * np.pi * (4 - speed**2) ** -1.5}


@pytest.mark.slow
@pytest.mark.parametrize("names", [("moth", "moth_normalised"), ("softened", "softened_larger")])
def test_one_orbit_in_other_units_is_one_row(reference, tmp_path, names):
    assert len(merged(tmp_path, *(reference / f"faults/{name}.csv" for name in names))) == 1


def test_kepler_ellipses_are_joined_just_if_their_eccentricities_agree(tmp_path):
    table = merged(tmp_path, [ellipse(1.0), ellipse(1.2)], [ellipse(3**0.5), ellipse(1.0002)])
    assert len(table) == 3


@pytest.mark.slow
def test_orbits_with_a_very_light_body_or_in_a_rotating_frame_are_joined_with_their_disguises(tmp_path):
    rng = np.random.default_rng(0)
    light, other = lagrange([1, 0.01, 1e-9]), lagrange([1, 0.01, 2e-9])
    turning = equiloop.search(replace(problem("opposite"), masses=(1, 2, 3), omega=0.3), 20)[0]
    rows = [disguised(orbit, rng) for orbit in (light, other, turning)]
    assert len(merged(tmp_path, [light, turning], rows)) == 3


@pytest.mark.slow
def test_the_lagrange_points_on_either_side_of_an_asteroid_are_two_orbits(tmp_path):
    """To first order they lie a Hill radius from it, which is 3e-6 of the orbit's size."""
    hill = (1e-16 / 3) ** (1 / 3)
    still = {f"{name}{body}": 0 for name in ("x", "y", "vx", "vy") for body in (1, 2, 3)}
    system = still | {"m1": 1, "m2": 1e-16, "m3": 0, "x2": 1, "period": 1, "omega": 1}
    inner, outer = ([system | {"x3": 1 + side * hill + hill**2 / 3}] for side in (-1, 1))
    assert len(merged(tmp_path, inner, [*outer, *inner])) == 2


@pytest.mark.slow
def test_a_relative_orbit_keeps_its_multiple_and_finds_its_primitive(reference, tmp_path):
    once = [pd.read_csv(reference / "users/relative.csv", comment="#").iloc[0].to_dict() | {"name": "once"}]
    twice = [once[0] | {"name": "twice", "period": 2 * once[0]["period"]}]
    table = merged(tmp_path, once, twice).set_index("name")
    assert table.multiple.to_dict() == {"once": 1, "twice": 2}
    assert table.primitive.to_dict() == {"once": "", "twice": table.orbit["once"]}
    assert (table.rotation != 0).all()


@pytest.mark.slow
def test_a_repeated_ellipse_is_no_repeat_of_another_ellipse(tmp_path):
    twice = ellipse(1.2) | {"period": 2 * ellipse(1.2)["period"]}
    table = merged(tmp_path, [ellipse(1.0)], [twice])
    assert table[["multiple", "primitive"]].values.tolist() == [[1, ""], [2, ""]]


def test_another_orbit_with_the_identifier_of_a_search_gets_one_of_its_own(tmp_path):
    search_to_store(Searcher(problem("eight"), Settings()), Budget(range(60)), tmp_path / "found.zarr")
    namesake = stored(tmp_path / "namesake.zarr", replace(lagrange([1, 2, 3]), id=lowest("eight").id))
    equiloop.merge([namesake, tmp_path / "found.zarr"], tmp_path / "all.zarr")
    table = equiloop.table(tmp_path / "all.zarr")
    assert table.orbit.is_unique
    assert table.set_index("orbit").name[lowest("eight").id] == lowest("eight").name


@pytest.mark.slow
def test_two_seeds_orbits_are_joined_across_the_ends_of_blocks(tmp_path, monkeypatch):
    stores = [tmp_path / f"{seed}.zarr" for seed in (1, 2, 3)]
    for seed, store in enumerate(stores, 1):
        search_to_store(Searcher(problem("opposite"), Settings(seed, "all")), Budget(range(100)), store)
    equiloop.merge(stores, tmp_path / "whole.zarr")

    def in_pairs(self, *arguments, blocks=database.Database.blocks):
        for block in blocks(self, *arguments):
            yield from (block[first : first + 2].reset_index(drop=True) for first in range(0, len(block), 2))

    monkeypatch.setattr(database.Database, "blocks", in_pairs)
    equiloop.merge(stores, tmp_path / "pieces.zarr")
    table = equiloop.table(tmp_path / "pieces.zarr")
    assert table.equals(equiloop.table(tmp_path / "whole.zarr"))
    found = pd.concat(map(equiloop.table, stores))
    assert table.hits.tolist() == found.groupby(found.action.round(8)).hits.sum().tolist()
