"""Symmetries, the branches that break them, and the reasons why a branch ends."""

from dataclasses import replace

import numpy as np
import pytest

import equiloop
from equiloop.closing.state import close_state
from equiloop.continuation import correcting
from equiloop.continuation.branch import Branch
from equiloop.continuation.endings import Bound, LoopClosed, MetBranch, ReachedBound
from equiloop.continuation.event_kinds import EventKind
from equiloop.continuation.family import Family
from equiloop.continuation.parameter import Parameter
from equiloop.continuation.request import Request
from equiloop.continuation.starting import first_start
from equiloop.continuation.visited import Visited
from equiloop.orbit.symmetries import SymmetryFinder

from support import ROOT, conjugated, lagrange, lowest, problem, published_state, worst_miss

EIGHT = 9.2376812507  # its scaled period, from Simó's energy and period


def members(store, table, rows):
    orbits = equiloop.read_orbits(store)
    return [orbits[place] for place in table.index[rows]]


@pytest.mark.parametrize(
    ("name", "vary", "order"),
    [
        ("eight", "exponent", 12),
        ("eight", "m2", 4),
        ("eight", "omega", 6),
        ("pentagons", "exponent", None),
        ("spatial4", "exponent", None),
    ],
)
def test_an_orbits_symmetries_are_found_without_its_group(name, vary, order):
    orbit = equiloop.search(conjugated(problem(name), 5), starts=60)[0]
    allowed = Parameter.named(vary, orbit).allowed_maps(orbit.problem)
    found = SymmetryFinder(orbit.trajectory.mesh().over_period(), allowed).symmetries()
    assert len(found) == order if order else len(found) % orbit.problem.group.order == 0
    times = np.array([0.3, 1.7])
    for element, shift, reverses in found:
        moved = orbit.positions(shift * orbit.period + (-times if reverses else times))
        assert moved == pytest.approx(element.apply(orbit.positions(times)), abs=1e-7)


@pytest.fixture(scope="module")
def below(tmp_path_factory):
    """From a state, which names no group."""
    store = tmp_path_factory.mktemp("eight") / "below.zarr"
    eight = close_state(*published_state("eight"))
    return store, equiloop.follow(eight, vary="exponent", to=0.94, at=[0.95], depth=1, out=store)


def is_choreography(orbit):
    here, later = orbit.positions([0.4, 0.4 + orbit.period / 3])
    return any(np.allclose(np.roll(here, k, axis=0), later, atol=1e-6) for k in (1, 2))


def test_two_branches_that_are_no_choreographies_leave_the_eight_at_its_first_branch_point(below):
    store, table = below
    firsts = table.groupby("branch").head(1)
    assert list(firsts.branch) == [0, 1, 2]
    assert all("order 4, not a choreography" in message for message in firsts.message[1:])
    assert firsts.parameter.iloc[1] > 0.99656 > firsts.parameter.iloc[2]
    orbits = members(store, table, table.groupby("branch").cumcount() == 3)
    assert list(map(is_choreography, orbits)) == [True, False, False]
    assert max(worst_miss(orbit, 6) for orbit in orbits) < 1e-10
    # Fukuda, Fujiwara and Ozaki have the fold of one of them.
    assert list(table.parameter[table.event == "fold"]) == pytest.approx([1.0272], abs=5e-5)
    ends = table.groupby("branch").tail(1)
    assert list(ends.index) == list(table.index[table.event == "end"])
    assert sorted(message.split(" at ")[1].split(":")[0] for message in ends.message) == [
        *("a collision", "the target.", "the target.")
    ]


@pytest.mark.parametrize("step", [0.1, pytest.param(0.03, marks=pytest.mark.slow)])
def test_a_branch_that_crosses_the_eight_finds_it_although_its_index_stays(below, step):
    store, table = below
    (side,) = members(store, table, (table.branch > 0) & (table.parameter == 0.95))
    back = equiloop.follow(side, vary="exponent", to=1.01, at=[1], depth=1, step=step, morse=False)
    crossing, expected = (each.parameter[each.event == "branch point"].iloc[0] for each in (back, table))
    assert crossing == pytest.approx(expected, abs=1e-8)
    assert back.branch.max() == 2
    assert list(back.scaled_period[(back.branch > 0) & (back.parameter == 1)]) == pytest.approx(
        [EIGHT], rel=1e-8
    )


@pytest.fixture(scope="module")
def above(tmp_path_factory):
    store = tmp_path_factory.mktemp("eight") / "above.zarr"
    start = equiloop.search(replace(problem("eight"), exponent=1.3), starts=20)[0]
    return store, equiloop.follow(start, vary="exponent", to=1.4, depth=1, max_steps=7, out=store)


def test_two_kinds_of_branch_leave_the_eight_at_its_second_branch_point(above):
    store, table = above
    ends = members(store, table, (table.branch > 0) & (table.event == "end"))
    assert sorted(round(np.linalg.det(orbit.problem.s.matrix)) for orbit in ends) == [-1, 1]
    assert not any(map(is_choreography, ends))
    assert max(worst_miss(orbit, 8) for orbit in ends) < 1e-10


def test_a_branch_ends_where_it_returns_to_its_pitchfork(above):
    store, table = above
    (end,) = members(store, table, (table.branch == 1) & (table.event == "end"))
    back = equiloop.follow(end, vary="exponent", to=1.3, morse=False)
    assert list(back.event[back.event != ""]) == ["branch point", "end"]
    assert "a known orbit" in back.message.iloc[-1]
    assert back.parameter.iloc[-1] == pytest.approx(
        table.parameter[table.event == "branch point"].iloc[0], abs=1e-8
    )


@pytest.mark.parametrize(
    ("number", "ending", "words"),
    [
        (0, LoopClosed(EventKind.BRANCH_POINT), "the loop closes"),
        (1, MetBranch(0, EventKind.BRANCH_POINT), "it meets branch 0"),
    ],
)
def test_a_branch_ends_on_an_event_that_was_passed_before_in_another_frame(number, ending, words):
    visited = Visited()

    def last_member(branch, seed, exponent, target):
        turned = replace(conjugated(problem("eight"), seed), exponent=exponent)
        eight = equiloop.search(turned, starts=20)[0]
        settings = Request("exponent", target).settings_for(eight)
        start = first_start(eight.trajectory.mesh(), settings.parameter, rising=target > exponent)
        return list(Branch(branch, start, settings, visited).members())[-1]

    downwards = last_member(0, seed=0, exponent=1.0, target=0.99)
    upwards = last_member(number, seed=1, exponent=0.98, target=0.999)
    assert downwards.ending == ReachedBound(Bound.TARGET)
    assert upwards.ending == ending
    assert upwards.message() == f"the branch ends at a known orbit: {words} at its branch point."
    assert upwards.value == pytest.approx(0.99656, abs=5e-6)


@pytest.mark.parametrize("behind", [1.0, 0.9999])
def test_a_branch_that_folds_back_ends_where_its_range_does(behind):
    members = [member for _, member in Family(lowest("eight"), Request("m1", 1.1, behind=behind)).members()]
    assert next(member.event.kind for member in members if member.is_critical) is EventKind.FOLD
    assert (members[-1].event_cell, members[-1].value) == ("end", behind)
    assert members[-1].ending == ReachedBound(Bound.END_OF_REQUESTED_RANGE)
    assert "left the range" in members[-1].message()


def test_steps_with_borrowed_derivatives_find_the_same_members_and_events(monkeypatch):
    tables = []
    for many in (1, 10**6):
        monkeypatch.setattr(correcting, "CHORDS_FROM_SIZE", many)
        tables.append(equiloop.follow(lowest("eight"), vary="exponent", to=1.4, morse=False))
    borrowed, own = (table[table.event != ""] for table in tables)
    assert list(borrowed.event) == list(own.event) == ["period doubling", "branch point", "end"]
    assert list(borrowed.parameter) == pytest.approx(list(own.parameter), abs=1e-9)
    assert list(borrowed.action) == pytest.approx(list(own.action), rel=1e-9)


@pytest.mark.slow
def test_seven_bodies_are_followed_with_one_mass_changed(tmp_path):
    angles, radius = (
        2 * np.pi * np.arange(7) / 7,
        (np.sum(1 / np.sin(np.pi * np.arange(1, 7) / 7)) / 4) ** (1 / 3),
    )
    x = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    ring = close_state(equiloop.Problem("ring", 7, 2), x, x @ [[0, 1], [-1, 0]], 2 * np.pi)
    equiloop.follow(ring, vary="m1", to=1.05, morse=False, out=tmp_path / "a.zarr")
    last = equiloop.read_orbits(tmp_path / "a.zarr")[-1]
    assert last.problem.masses[0] == 1.05
    assert worst_miss(last, 8) < 1e-10


def test_a_period_doubling_leads_to_orbits_of_twice_the_period(tmp_path):
    start = equiloop.search(replace(problem("eight"), exponent=1.15), starts=20)[0]
    table = equiloop.follow(start, vary="exponent", to=1.18, depth=1, max_steps=6, out=tmp_path / "a.zarr")
    ends = members(tmp_path / "a.zarr", table, (table.branch > 0) & (table.event == "end"))
    assert [orbit.period / start.period for orbit in ends] == [2, 2]
    for orbit in ends:
        assert np.abs(np.diff(orbit.positions([1, 1 + start.period]), axis=0)).max() > 0.01
        assert worst_miss(orbit, 16) < 1e-10


@pytest.mark.slow
def test_marchals_family_leads_from_lagranges_triangle_to_the_eight():
    table = equiloop.follow(
        ROOT / "config/orbits/triangle.csv", vary="omega", to=0, depth=1, step=0.3, morse=False
    )
    assert table.parameter[table.event == "branch point"].iloc[0] == pytest.approx(1, abs=1e-9)
    marchal = table[table.branch == 1]
    assert "order 12, a choreography" in marchal.message.iloc[0]
    end = marchal.iloc[-1]
    assert (end.parameter, end.verdict, end.scaled_period) == (0, "stable", pytest.approx(EIGHT, rel=1e-9))


def test_a_start_on_a_branch_point_has_its_branches_whatever_its_plane():
    """In the inertial frame the triangle is at the foot of Marchal's family, and of Kepler's ellipses."""
    flat, turn = lagrange([1, 1, 1], 3), np.linalg.qr(np.random.default_rng(1).standard_normal((3, 3)))[0]
    tilted = close_state(flat.problem, flat.positions(0) @ turn, flat.velocities(0) @ turn, flat.period)
    table = equiloop.follow(tilted, vary="omega", to=0.02, depth=1)
    assert (table.event[0], table.nullity_period[0], table.branch.max()) == ("branch point", 7, 1)
    assert "was turned" in table.message[0]
    assert "stays the same is not followed" in table.message[0]


@pytest.mark.parametrize("vary", ["omega", "exponent"])
def test_a_kepler_ellipse_has_no_family_in_a_parameter_that_makes_it_precess(vary):
    circle = lagrange([1, 1, 1], 3)
    x, v = circle.positions(0.0) * 0.7, circle.velocities(0.0) * np.sqrt(1.3 / 0.7)
    table = equiloop.follow(close_state(circle.problem, x, v, circle.period), vary=vary, to=1.1, morse=False)
    assert list(table.event) == ["end"]
    assert "Kepler's ellipses" in table.message[0]
