"""Shooting and --minutes through the command line: stores, ranks, kills, coverage and refusals."""

import json
import subprocess
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest
import rebound

import equiloop
from equiloop.formats.journal import Journal
from equiloop.formats.problem_file import problem_text
from equiloop.formats.store import Store

from support import PROBLEMS, command, isosceles, refusal, run, run_json, shell, worst_miss

SHOOT = ("--strategy", "shooting", "--max-period", 50)
# Most orbits agree with REBOUND to 1e-12, but one whose bodies pass within 1e-4 only to 2e-8.
REBOUND_TOLERANCE = 2e-7


def text(store):
    return run("table", store, "--format", "csv").out


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("shooting") / "isosceles.toml"
    path.write_text(problem_text(isosceles()))
    return path


@pytest.fixture(scope="module")
def shot(file):
    run("search", file, *SHOOT, "--starts", 3000, "--out", file.with_name("shot.zarr"))
    return file.with_name("shot.zarr")


@pytest.fixture(scope="module")
def descended(file):
    run("search", file, "--starts", 1500, "--target", "all", "--out", file.with_name("descended.zarr"))
    return file.with_name("descended.zarr")


def test_repeats_are_marked_and_name_their_primitive(shot):
    table = equiloop.table(shot).set_index("orbit")
    repeats = table[table.primitive != ""]
    assert {2, 4, 5} <= set(repeats.multiple)
    periods = table.scaled_period[repeats.primitive].to_numpy() * repeats.multiple.to_numpy()
    assert repeats.scaled_period.to_numpy() == pytest.approx(periods, rel=1e-9)
    assert table.scaled_period.to_numpy() == pytest.approx(table.period * table.energy.abs() ** 1.5)


def rebound_simulation(positions, velocities):
    simulation = rebound.Simulation()
    for (x, y), (vx, vy) in zip(positions, velocities, strict=True):
        simulation.add(m=1.0, x=x, y=y, vx=vx, vy=vy)
    # Not IAS15, which shortens its step without end where a body feels no force, as at the eight's crossing.
    simulation.integrator = "bs"
    simulation.integrator.eps_rel = 1e-13
    simulation.integrator.eps_abs = 1e-13
    return simulation


def miss_under_rebound(orbit, pieces=12):
    """How far REBOUND ends from a choreography of three unit masses, at worst, relative to its size.

    Most orbits are too unstable to follow in one go, so a third of the period is cut into pieces, away from
    the encounters. After the last piece, each body must be where the one before or after it began.
    """
    third = orbit.period / 3
    times = ((np.arange(20 * pieces) + 0.37) * third / (20 * pieces)).reshape(pieces, 20)
    positions = orbit.positions(times)
    closest = np.linalg.norm(positions - np.roll(positions, 1, axis=2), axis=3).min(axis=2)
    times = times[range(pieces), closest.argmax(axis=1)]
    states = np.stack([orbit.positions(times), orbit.velocities(times)], axis=1)
    sizes = np.abs(states).max(axis=(0, 2, 3))[:, None, None]

    ends = []
    for state, duration in zip(states, np.diff(times, append=times[0] + third), strict=True):
        simulation = rebound_simulation(*state)
        simulation.integrate(duration)
        ends.append(
            [[(p.x, p.y) for p in simulation.particles], [(p.vx, p.vy) for p in simulation.particles]]
        )
    along = np.abs((ends[:-1] - states[1:]) / sizes).max()
    around = min(np.abs((ends[-1] - np.roll(states[0], shift, axis=1)) / sizes).max() for shift in (1, -1))
    return max(along, around)


def test_every_orbit_found_is_a_choreography_under_rebound_with_the_energy_in_its_row(shot):
    orbits = equiloop.read_orbits(shot)
    assert len(orbits) > 20
    for orbit in orbits:
        assert miss_under_rebound(orbit) < REBOUND_TOLERANCE
        start = rebound_simulation(orbit.positions(0.37), orbit.velocities(0.37))
        assert start.energy() == pytest.approx(orbit.energy, rel=1e-8)


@pytest.mark.parametrize("fault", ["period", "states"])
def test_rebound_notices_an_orbit_that_is_wrong_by_a_millionth(shot, fault):
    for orbit in equiloop.read_orbits(shot)[::3]:
        mesh = orbit.trajectory.mesh()
        if fault == "period":
            mesh = replace(mesh, period=mesh.period * (1 + 1e-6))
        else:
            mesh = replace(mesh, nodes=mesh.nodes * (1 + 1e-6))
        assert miss_under_rebound(replace(orbit, trajectory=mesh)) > REBOUND_TOLERANCE


@pytest.mark.slow
def test_the_orbits_are_analysed_exported_and_drawn(file, tmp_path):
    run("search", file, *SHOOT[:3], 20, "--starts", 300, "--out", tmp_path / "s.zarr")
    run("analyse", tmp_path / "s.zarr", "--out", tmp_path / "a.zarr")
    rows = run_json("table", tmp_path / "a.zarr", "--format", "json")
    (eight,) = (row for row in rows if abs(row["scaled_period"] - 9.2376812) < 1e-6)
    assert (eight["verdict"], eight["morse_period"]) == ("stable", 2)
    for form in ("state", "samples", "coefficients", "symorb", "png"):
        run("export", tmp_path / "a.zarr", eight["orbit"], "--as", form, "--out", tmp_path / f"{form}.csv")
    (again,) = run_json("analyse", tmp_path / "state.csv", "--json", "--no-morse")
    assert again["scaled_period"] == pytest.approx(eight["scaled_period"], rel=1e-10)
    run("report", tmp_path / "a.zarr", "--out", tmp_path / "gallery")


@pytest.mark.slow
def test_a_search_killed_on_two_ranks_carries_on_with_three_to_the_table_of_one(file, shot, tmp_path):
    words = ("search", file, *SHOOT, "--starts", 3000, "--out", tmp_path / "s.zarr")
    with subprocess.Popen(command(*words, ranks=2), stderr=subprocess.DEVNULL) as launcher:
        while not [entry for part in tmp_path.glob("*.partial/*") for entry in Journal(part)]:
            assert launcher.poll() is None
            time.sleep(0.01)
        children = psutil.Process(launcher.pid).children(recursive=True)
        for child in children:
            child.kill()
        psutil.wait_procs(children, timeout=3)
    assert not (tmp_path / "s.zarr").exists()
    shell(command(*words, ranks=3))
    assert text(tmp_path / "s.zarr") == text(shot)


@pytest.mark.slow
@pytest.mark.parametrize(("options", "ranks"), [(SHOOT, 2), (("--strategy", "perturb"), 2), ((), 1)])
def test_the_starts_that_the_minutes_allowed_repeat_the_search(file, tmp_path, options, ranks):
    words = ("search", file, *options, "--minutes", 0.01, "--out", tmp_path / "timed.zarr")
    if ranks == 1:
        run(*words)
    else:
        shell(command(*words, ranks=ranks))
    (batch,) = Store(tmp_path / "timed.zarr").searches
    run("search", file, *options, "--starts", batch["starts"], "--out", tmp_path / "counted.zarr")
    assert text(tmp_path / "timed.zarr") == text(tmp_path / "counted.zarr")
    assert Store(tmp_path / "counted.zarr").searches == [batch]


def test_minutes_allow_at_least_one_start_and_at_most_those_asked_for(file, tmp_path):
    for name, options, starts in (
        ("a", ("--minutes", "1e-9"), 1),
        ("b", ("--minutes", 9, "--starts", 30), 30),
    ):
        run("search", file, *options, "--out", tmp_path / name)
        assert Store(tmp_path / name).searches[0]["starts"] == starts
    assert len(equiloop.search(equiloop.read_problem(file), minutes=1e-9)) <= 1


def test_an_interrupted_search_has_only_the_time_that_is_left(file, tmp_path, monkeypatch):
    words, add = ("search", file, "--minutes", 10, "--out", tmp_path / "s.zarr"), Journal.add

    def late(journal, header, values):
        add(journal, header | {"seconds": 601.0}, values)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "add", late)
        run(*words, ok=False)
    run(*words)
    assert Store(tmp_path / "s.zarr").searches[0]["starts"] == 100


@pytest.mark.slow
def test_an_orbit_of_both_methods_is_one_row_which_stays_that_of_descent(shot, descended, tmp_path):
    equiloop.merge([shot, descended], tmp_path / "both.zarr")
    both, first, second = (equiloop.table(store) for store in (tmp_path / "both.zarr", descended, shot))
    shared = (np.abs(first.action.to_numpy() / second.action.to_numpy()[:, None] - 1) < 1e-10).any(axis=0)
    assert shared.sum() >= 3
    assert len(both) == len(first) + len(second) - shared.sum()
    assert set(first.orbit) <= set(both.orbit)
    counts = equiloop.table(tmp_path / "both.zarr", "period").groupby("method").orbits.sum()
    assert counts.to_dict() == {"descent": len(first), "shooting": len(second)}


@pytest.mark.slow
def test_descent_claims_no_completeness_however_rarely_it_finds_a_new_orbit(file, descended, shot, tmp_path):
    (group,) = run_json("table", descended, "--by", "group", "--format", "json")
    assert group["chance_new"] < 0.01
    assert len(equiloop.table(shot)) > 3 * group["orbits"]
    assert "close encounters" in group["blind_to"]
    ranges = equiloop.table(descended, "period")
    assert set(ranges.coverage) == {"blind"}
    assert ranges.unfound_at_least.isna().all()
    assert "Descent cannot see" in run("search", file, "--out", tmp_path / "s.zarr").err


@pytest.mark.slow
def test_a_longer_search_finds_more_where_the_estimate_says_so(file, shot, tmp_path):
    summary = run("search", file, *SHOOT, "--starts", 1024, "--out", tmp_path / "s.zarr").err
    assert "Shooting cannot see" in summary
    assert "scaled period 40 to 50" in summary
    early, late = (equiloop.table(store, "period") for store in (tmp_path / "s.zarr", shot))
    assert early.coverage.tolist()[-2:] == ["growing", "not searched"]
    assert late.orbits[4] > early.orbits[4]
    assert json.loads(run("table", shot, "--by", "period", "--format", "json").out)[-1]["period_to"] is None


@pytest.mark.slow
@pytest.mark.parametrize("name", ["isosceles", "euler"])
def test_no_range_that_lacks_a_published_orbit_is_said_to_level_off(reference, tmp_path, name):
    if name == "isosceles":
        periods = pd.read_csv(reference / "surveys/simo_periods.csv").scaled_period
    else:
        rows = pd.read_csv(reference / "three_body/equal_mass.csv")
        periods = rows.period * (2.5 - 3 * (rows.vx1**2 + rows.vy1**2)) ** 1.5
    periods, store = periods[periods < 80].to_numpy(), tmp_path / "s.zarr"
    run("search", reference / f"surveys/{name}.toml", *SHOOT[:3], 80, "--starts", 2048, "--out", store)
    found = equiloop.table(store).scaled_period.to_numpy()
    missed = periods[(np.abs(found / periods[:, None] - 1) > 3e-6).all(axis=1)]
    assert 0 < len(missed) < 0.75 * len(periods)
    for row in equiloop.table(store, "period").itertuples():
        if ((row.period_from < missed) & (missed <= row.period_to)).any():
            assert row.coverage in ("growing", "undecided")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--target", "stable"), "only shooting can aim at stable orbits"),
        (("--angular-momentum", 1), "only shooting can hold the angular momentum"),
        ((*SHOOT, "--angular-momentum", "much"), "Give a number that is 0 or more"),
        *(
            ((*SHOOT[:2], f"--max-period={bad}"), "positive number")
            for bad in (0, -5, "nan", "inf", "long", "")
        ),
        *(((*SHOOT[:3], far), "eight.toml: the longest scaled period") for far in ("1e9", "1e300", "1e-300")),
        (SHOOT[2:], "add --strategy shooting"),
        ((*SHOOT, "--size", 24), "no discretisation"),
        *(((f"--minutes={bad}",), "--minutes") for bad in (0, -1, "nan", "soon", "1e99")),
    ],
)
def test_bad_limits_are_refused_before_any_work(tmp_path, options, words):
    assert words in refusal("search", PROBLEMS / "eight.toml", *options, "--out", tmp_path / "s.zarr")
    assert not list(tmp_path.iterdir())


def test_without_a_longest_period_the_search_says_which_it_chose(file, tmp_path, caplog):
    done = run("search", file, *SHOOT[:2], "--starts", 64, "--out", tmp_path / "a.zarr")
    chosen = Store(tmp_path / "a.zarr").searches[0]["max_period"]
    assert f"up to the scaled period {chosen:g}." in done.err
    # Scaled periods go as the mass to the power 5/2, and the choice is rounded to two digits.
    equiloop.search(replace(isosceles(), masses=(100,) * 3), 1, strategy="shooting")
    assert f"up to the scaled period {chosen * 1e5:g}." in caplog.text


def test_relative_orbits_keep_their_frames_when_a_store_grows_on_two_ranks_and_is_analysed(file, tmp_path):
    search = ("search", file, "--strategy", "shooting", "--max-period", 30, "--angular-momentum", 2.2)
    whole, grown = tmp_path / "whole.zarr", tmp_path / "grown.zarr"
    run(*search, "--starts", 600, "--out", whole)
    run(*search, "--starts", 100, "--out", grown)
    shell(command(*search, "--starts", 600, "--out", grown, ranks=2))
    columns = ["orbit", "hits", "multiple"]
    assert equiloop.table(grown)[columns].equals(equiloop.table(whole)[columns])
    (group,) = run_json("table", grown, "--by", "group", "--format", "json")
    assert [group] == run_json("table", whole, "--by", "group", "--format", "json")
    assert "other than 2.2" in group["blind_to"]
    assert (group["starts"], group["orbits"]) == (600, len(equiloop.table(whole)))
    orbits = equiloop.read_orbits(grown)
    assert len({orbit.problem.omega for orbit in orbits}) == len(orbits) > 5
    assert [orbit.scaled_angular_momentum for orbit in orbits] == pytest.approx([2.2] * len(orbits))
    assert worst_miss(max(orbits, key=lambda orbit: orbit.min_distance), 8) < 1e-8
    assert set(equiloop.analyse(orbits[:3], morse=False).verdict) <= {"stable", "unstable"}
    other = refusal(*search[:-1], 2.1, "--starts", 700, "--out", grown)
    assert "another --angular-momentum" in other


@pytest.mark.slow
def test_a_search_for_stable_orbits_does_not_depend_on_the_ranks(file, tmp_path):
    search = ("search", file, "--strategy", "shooting", "--target", "stable", "--starts", 2048)
    done = run(*search, "--out", tmp_path / "one.zarr")
    shell(command(*search, "--out", tmp_path / "two.zarr", ranks=2))
    assert text(tmp_path / "one.zarr") == text(tmp_path / "two.zarr")
    assert "unstable or outside the range of periods" in done.err
