"""Orbits in disguise, looked up in stores."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import equiloop
from equiloop.closing import state_guesses
from equiloop.symmetry.families import family

from disguises import disguised
from support import (
    EIGHT_HEADER,
    EIGHT_ROW,
    PROBLEMS,
    command,
    lagrange,
    lowest,
    problem,
    refusal,
    run,
    run_json,
    shell,
)


def identified(folder, rows, store):
    pd.DataFrame(rows).to_csv(folder / "mine.csv", index=False)
    return run_json("identify", folder / "mine.csv", "--in", store, "--json")


def stored(folder, orbits):
    equiloop.analyse(orbits, folder / "known.zarr", force=True, morse=False)
    return folder / "known.zarr"


@pytest.fixture(scope="module")
def halved(tmp_path_factory):
    """Primitive orbits of several systems, of which a store has every other."""
    eight = problem("eight")
    searches = [
        equiloop.search(problem("opposite"), 200, target="all")[:4],
        equiloop.search(eight, 512, strategy="shooting", max_period=45)[:10],
        equiloop.search(problem("spatial4"), 60)[:4],
        equiloop.search(problem("pentagons"), 60)[:2],
        equiloop.search(
            replace(problem("opposite"), masses=(1, 2, 3), exponent=1.3, softening=0.1), 60, target="all"
        )[:4],
    ]
    orbits = [orbit for found in searches for orbit in found if orbit.multiple == 1]
    return orbits, stored(tmp_path_factory.mktemp("halved"), orbits[::2])


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_disguised_orbit_is_found_just_if_the_store_has_it(tmp_path_factory, halved, seed):
    (orbits, store), rng, folder = halved, np.random.default_rng(seed), tmp_path_factory.mktemp("disguised")
    assert len(orbits) > 10
    for place, orbit in enumerate(orbits):
        repeats = int(rng.integers(1, 4)) if equiloop.floquet(orbit).max < 1e3 else 1
        (row,) = identified(folder, [disguised(orbit, rng, repeats, rng.choice([None, 3]))], store)
        expected = (None, None) if place % 2 else (orbit.id, repeats)
        assert (row["status"], row["match"], row["multiple"]) == ("converged", *expected)


@pytest.mark.parametrize("repeats", [6, 15])
def test_a_state_too_unstable_to_close_is_known_by_its_state_and_period(tmp_path, monkeypatch, repeats):
    """A chain of four. Many bodies would break up into tight binaries, which take minutes to follow."""
    # Repeats make the orbit unstable enough. Closing must not see them, as if the orbit had no symmetry.
    monkeypatch.setattr(state_guesses, "time_shifts", lambda *_: [])
    rng = np.random.default_rng(3)
    unknown, known = equiloop.search(family("choreography", 4, 2)[0], 60)[-2:]
    assert equiloop.floquet(known).max ** 15 > 1e40
    rows = [disguised(known, rng, repeats), disguised(unknown, rng, repeats)]
    rows.append(rows[0] | {"period": rows[0]["period"] * (1 + 1e-6)})
    found = identified(tmp_path, rows, stored(tmp_path, [known]))
    assert [(row["match"], row["multiple"]) for row in found] == [
        (known.id, repeats),
        (None, None),
        (None, None),
    ]
    assert "has its state and its period" in found[0]["message"]


def test_the_group_and_the_strategy_that_found_it_do_not_matter(tmp_path, searched):
    chain = equiloop.Problem("chain", 3, r={"rho": "Id", "sigma": "(1,2,3)"})
    shot = equiloop.search(chain, 300, strategy="shooting", max_period=15)
    table = equiloop.identify(shot, stored(tmp_path, [lowest("eight"), lowest("opposite")]))
    for orbit, row in zip(shot, table.itertuples(), strict=True):
        primitive = round(orbit.scaled_period / orbit.multiple, 4)
        # The eight's is published, and the triangle's is 3 pi / 2^(1/2).
        expected = {9.2377: lowest("eight").id, 6.6643: lowest("opposite").id}.get(primitive, "")
        assert row.match == expected
        assert not expected or row.multiple == orbit.multiple
    assert table.match.nunique() >= 2
    own = equiloop.identify(searched, searched)
    rows = equiloop.table(searched)
    assert own.match.tolist() == rows.primitive.where(rows.primitive != "", rows.orbit).tolist()


def test_a_rotating_frame_is_a_disguise_too(tmp_path):
    rng, eight, triangle = np.random.default_rng(1), lowest("eight"), lagrange([1, 2, 3])
    store = stored(tmp_path, [eight, replace(triangle, id="triangle")])
    turning = disguised(triangle, rng, omega=np.pi)
    rows = [disguised(eight, rng, 2, omega=np.pi), turning | {"period": 2 * turning["period"]}]
    rows.append(disguised(triangle, rng, 1 / 3, omega=2 * np.pi))
    found = [(row["match"], row["multiple"]) for row in identified(tmp_path, rows, store)]
    assert found == [(eight.id, 2), ("triangle", 2), ("triangle", pytest.approx(1 / 3))]


def test_a_store_with_only_a_repeat_gives_a_fraction(tmp_path):
    rng = np.random.default_rng(2)
    pd.DataFrame([disguised(lowest("eight"), rng, 2)]).to_csv(tmp_path / "twice.csv", index=False)
    equiloop.analyse(tmp_path / "twice.csv", tmp_path / "twice.zarr", morse=False)
    rows = identified(
        tmp_path, [disguised(lowest("eight"), rng, k) for k in (1, 3, 4)], tmp_path / "twice.zarr"
    )
    assert [(row["match"], row["multiple"]) for row in rows] == [("input-1", k) for k in (0.5, 1.5, 2)]


@pytest.mark.slow
def test_near_neighbours_are_not_confused(tmp_path):
    """Just past a pitchfork, the eight and its branch have all but the same action."""
    eight = equiloop.search(replace(problem("eight"), exponent=1.34), 20)[0]
    equiloop.follow(
        eight, vary="exponent", to=1.345, at=1.34243, depth=1, out=tmp_path / "f.zarr", morse=False
    )
    pair = [each for each in equiloop.read_orbits(tmp_path / "f.zarr") if each.problem.exponent == 1.34243][
        :2
    ]
    assert pair[0].scaled_period == pytest.approx(pair[1].scaled_period, rel=1e-8)
    assert equiloop.identify(pair, tmp_path / "f.zarr").match.tolist() == [each.id for each in pair]
    assert equiloop.identify(pair, stored(tmp_path, pair[:1])).match.tolist() == [pair[0].id, ""]


def test_kepler_ellipses_of_one_action_and_other_masses_are_told_apart(tmp_path):
    def ellipse(speed, mass=1.0):
        period = 2 * np.pi * (1 + mass) * (2 * (1 + mass) - speed**2) ** -1.5
        return {
            "m1": 1,
            "m2": mass,
            "x1": 0,
            "y1": 0,
            "x2": 1,
            "y2": 0,
            "vx1": 0,
            "vy1": 0,
            "vx2": 0,
            "vy2": speed,
            "period": period,
        }

    pd.DataFrame([ellipse(1.0)]).to_csv(tmp_path / "one.csv", index=False)
    equiloop.analyse(tmp_path / "one.csv", tmp_path / "one.zarr", morse=False)
    # The third starts at the other apse of an ellipse with the same eccentricity, 1/2.
    rows = identified(
        tmp_path, [ellipse(1.0), ellipse(1.0002), ellipse(3**0.5), ellipse(1.0, 1.001)], tmp_path / "one.zarr"
    )
    assert [row["match"] for row in rows] == ["input-1", None, "input-1", None]
    assert "comes within" in rows[1]["message"]
    assert "no orbit with these masses" in rows[3]["message"]


@pytest.fixture
def mixed_lookup(tmp_path):
    """The command that looks up a row that does not close, an unreadable one, and the eight."""
    rows = [EIGHT_ROW.replace("0.43236573", "0.1"), "bad,1", EIGHT_ROW]
    (tmp_path / "mine.csv").write_text("\n".join([EIGHT_HEADER, *rows]))
    return "identify", tmp_path / "mine.csv", "--in", stored(tmp_path, [lowest("eight")])


@pytest.mark.slow
def test_two_ranks_identify_as_one_does(mixed_lookup):
    assert shell(command(*mixed_lookup, ranks=2)).stdout == run(*mixed_lookup).out


def test_a_row_that_does_not_close_is_undecided(tmp_path, mixed_lookup):
    done = run(*mixed_lookup)
    assert "1 orbit; not in it: 0 orbits; undecided, since no orbit was closed: 2 rows." in done.err
    rows = run_json(*mixed_lookup, "--json")
    assert [(row["status"], row["match"]) for row in rows][1:] == [
        ("invalid", None),
        ("converged", lowest("eight").id),
    ]
    assert "no store here" in refusal("identify", tmp_path / "mine.csv", "--in", tmp_path / "none.zarr")


def test_a_damaged_path_is_noticed_when_it_is_read(tmp_path):
    run("search", PROBLEMS / "eight.toml", "--starts", 3, "--out", tmp_path / "s.zarr")
    (tmp_path / "s.zarr/path/c/0").write_bytes(b"rot")
    with pytest.raises(equiloop.EquiloopError, match="damaged"):
        equiloop.identify(lowest("eight"), tmp_path / "s.zarr")


@pytest.mark.slow
def test_published_orbits_are_found_in_a_search_and_in_their_own_catalogue(reference, tmp_path):
    run(
        "search",
        reference / "surveys/euler.toml",
        "--strategy",
        "shooting",
        "--max-period",
        15,
        "--starts",
        600,
        "--out",
        tmp_path / "s.zarr",
    )
    (digits,) = {
        row["match"]
        for row in run_json(
            "identify", reference / "users/eight_units.csv", "--in", tmp_path / "s.zarr", "--json"
        )
    }
    assert equiloop.table(tmp_path / "s.zarr").set_index("orbit").scaled_period[digits] == pytest.approx(
        9.237681
    )
    for name in ("relative", "halo_massless"):
        orbits = equiloop.read_orbits(reference / f"users/{name}.csv")
        table = equiloop.identify(reference / f"users/{name}.csv", stored(tmp_path, orbits[::-1]))
        assert table.match.tolist() == [orbit.id for orbit in orbits]


@pytest.mark.slow
def test_a_row_whose_masses_the_store_lacks_is_answered_without_closing_it(tmp_path, searched):
    """Closing these 200 bodies, which are on no orbit, would take minutes."""
    rng, row = np.random.default_rng(0), {"period": 10.0}
    for body in range(1, 201):
        row |= {f"{name}{body}": rng.normal() for name in ("x", "y", "vx", "vy")} | {f"m{body}": 1.0}
    pd.DataFrame([row]).to_csv(tmp_path / "cluster.csv", index=False)
    done = shell(command("identify", tmp_path / "cluster.csv", "--in", searched, "--json"), timeout=120)
    (found,) = json.loads(done.stdout)
    assert (found["status"], found["match"]) == (None, None)
    assert "no orbit with these masses" in found["message"]
    assert "undecided" not in done.stderr


def test_samples_that_name_no_masses_are_undecided_rather_than_new(tmp_path):
    triangle = lagrange([1, 2, 3])
    equiloop.export(triangle, tmp_path / "samples.csv", "samples")
    (found,) = run_json("identify", tmp_path / "samples.csv", "--in", stored(tmp_path, [triangle]), "--json")
    assert (found["status"], found["match"]) == ("not periodic", None)


def test_a_period_past_the_limit_is_refused_by_every_command(tmp_path, searched):
    path = tmp_path / "long.csv"
    path.write_text(f"{EIGHT_HEADER}\n{EIGHT_ROW.replace('6.32591398', '1e7')}\n")
    for words in (("identify", path, "--in", searched), ("prove", path), ("analyse", path)):
        assert "past the limit of 1e+05" in run(*words, ok=False).err
    with pytest.raises(equiloop.NotPeriodicError):
        equiloop.read_orbits(path)
