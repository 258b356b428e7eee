"""Events against closed forms and published values."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import equiloop
from equiloop.closing.state import close_state
from equiloop.continuation.dips import (
    are_steady,
    collides_near_unit_circle,
    dips,
    quadruplet_exchanges,
    tracks_by_rank,
    tracks_of_products,
)
from equiloop.continuation.indicators import Indicator
from equiloop.symmetry.elements import Generator, rotation
from equiloop.symmetry.problem import Problem

from support import conjugated, lagrange, lowest, problem, worst_miss

# Fukuda, Fujiwara and Ozaki.
BRANCH_POINTS = 0.99656, 1.34242


def events(table):
    return table[~table.event.isin(["", "end"])]


def beta(masses):
    a, b, c = masses
    return 27 * (a * b + b * c + c * a) / (a + b + c) ** 2


def binary(turns, dim=2, exponent=1.0):
    """Two unit masses on a circle, so many times round in a period of 2 pi."""
    radius = (2 * exponent / turns**2) ** (1 / (exponent + 2)) / 2
    x, v = (np.outer([1, -1], each)[:, :dim] * radius for each in ([1, 0, 0], [0, turns, 0]))
    return close_state(Problem("binary", 2, dim, exponent=exponent), x, v, 2 * np.pi)


@settings(max_examples=3)
@given(st.floats(1e-4, 0.02), st.sampled_from([2, 3]), st.booleans())
def test_lagranges_triangle_passes_minus_one_and_loses_stability_where_routh_says(third, dim, falling):
    ends = [0.003, 0.06][:: -1 if falling else 1]
    table = equiloop.follow(lagrange([1, ends[0], third], dim), vary="m2", to=ends[1], morse=False)
    found = events(table).sort_values("parameter")
    assert list(found.event) == ["period doubling", "krein collision"]
    assert [beta([1, mass, third]) for mass in found.parameter] == pytest.approx([0.75, 1], abs=1e-8)
    others = table.drop(found.index)
    assert list(others.verdict == "stable") == [beta([1, mass, third]) < 1 for mass in others.parameter]


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_lagranges_triangle_on_an_ellipse_has_meyer_and_schmidts_limits(dim, tmp_path):
    """Their series in the eccentricity e. Every point of a Kepler ellipse is conjugate to its return."""
    circle, e = lagrange([1, 0.015, 0.002], dim), 0.002
    x, v = circle.positions(0.0) * (1 - e), circle.velocities(0.0) * np.sqrt((1 + e) / (1 - e))
    ellipse, out = close_state(circle.problem, x, v, circle.period), tmp_path / "a.zarr"
    table = equiloop.follow(ellipse, vary="m2", to=0.05, morse=False, out=out)
    assert "may drift" in table.message[1]
    assert list(events(table).event) == ["period doubling", "period doubling", "krein collision"]
    orbits, expected = equiloop.read_orbits(out), []
    for row, side in zip(events(table).index, (-1, 1, 0), strict=True):
        e = 1 - orbits[row].min_distance / sum(orbits[row].problem.masses) ** (1 / 3)
        expected.append(0.75 + side * np.sqrt(33) / 4 * e if side else 1 + 2 * e**2)
    found = [beta([1, mass, 0.002]) for mass in events(table).parameter]
    assert found[:2] == pytest.approx(expected[:2], abs=e**2)
    assert found[2] == pytest.approx(expected[2], abs=1e-8)


@pytest.mark.parametrize("step", [1.0, pytest.param(0.1, marks=pytest.mark.slow)])
def test_every_resonance_of_a_circular_orbit_is_found_however_many_a_step_holds(step):
    """Under 1 / r^a the radial frequency is sqrt(2 - a) times the angular one."""
    table = equiloop.follow(binary(12, exponent=0.9), vary="exponent", to=1.9, step=step, morse=False)
    halves = np.arange(25, 7, -1)
    assert list(events(table).parameter) == pytest.approx(2 - (halves / 24) ** 2, abs=1e-9)
    assert list(events(table).event) == ["period doubling" if k % 2 else "branch point" for k in halves]


@pytest.mark.slow
def test_a_tilted_copy_of_an_orbit_is_no_bifurcation():
    """In space the tilts have the multipliers exp(+-i omega T), which pass -1 and +1 on the way."""
    flat, spatial = (
        equiloop.follow(binary(1, dim, exponent=1.3), vary="omega", to=1.1, morse=False) for dim in (2, 3)
    )
    radial = np.array([1.0, 1.5]) / np.sqrt(0.7) - 1
    assert list(events(flat).parameter) == pytest.approx(radial, abs=1e-9)
    assert list(events(spatial).parameter) == pytest.approx(radial, abs=1e-9)


@pytest.mark.parametrize(
    ("tracks", "values"),
    [
        (tracks_by_rank, lambda x: [(x - 0.7) ** 2 - 1e-6, 5]),
        (tracks_of_products, lambda x: [x - 0.6999, 16 * (0.7001 - x)]),
    ],
)
def test_two_roots_that_cancel_are_probed_between(tracks, values):
    samples = {x: Indicator(values(x), 1e-12) for x in (-1.0, 0.0, 1.0)}
    position = next(dips(samples, tracks, 1e-9))
    probe = Indicator(values(position), 1e-12)
    assert probe.negatives != samples[0.0].negatives == samples[1.0].negatives


def test_a_quadruplet_that_takes_anothers_place_is_probed_for():
    first = np.array([-2.4, -2.0, 1.8 - 0.3j, 1.8 + 0.3j])
    assert list(
        quadruplet_exchanges({0.0: first, 1.0: np.array([-2.1 - 0.1j, -2.1 + 0.1j, 1.6, 2.2])}, 1e-9)
    ) == [0.5]
    assert not list(quadruplet_exchanges({0.0: first, 1.0: first + 0.2}, 1e-9))


def test_steady_values_have_no_dip():
    rng, steady = np.random.default_rng(0), 0
    for _ in range(2000):
        earlier = -(10 ** rng.uniform(-2, 1))
        spreads = {earlier: 0.3 * min(1, -earlier), 0.0: 0.0, 1.0: 0.3}
        samples = {
            fraction: Indicator((np.array([-1, 3]) * (1 + spread * rng.uniform(-1, 1, 2))).tolist(), 1e-12)
            for fraction, spread in spreads.items()
        }
        if are_steady(samples[earlier], earlier, samples[0.0], samples[1.0]):
            steady += 1
            assert not [*dips(samples, tracks_by_rank, 0), *dips(samples, tracks_of_products, 0)]
    assert 500 < steady < 1500
    falling = [Indicator([(fraction - 0.5) ** 2], 1e-12) for fraction in (-0.01, 0.0, 1.0)]
    assert not are_steady(falling[0], -0.01, falling[1], falling[2])


@pytest.mark.parametrize(
    ("before", "after", "matters"),
    [
        ([-1.0, 50, 400], [-1.1, 100 - 9j, 100 + 9j], False),
        ([-900, -20 - 3j, -20 + 3j, 0.5], [-800, -70, -5, 0.6], False),
        ([0.9, 1.1, 50, 400], [1 - 0.1j, 1 + 0.1j, 100 - 9j, 100 + 9j], True),
        ([0.9, 1.1, 100 - 9j, 100 + 9j], [1 - 0.1j, 1 + 0.1j, 50, 400], True),
        ([-50, 50, 1e6], [40 - 9j, 40 + 9j, 1e6], True),
        ([2.5, 3.5, 1e6], [3.2 - 1j, 3.2 + 1j, 1e6], True),
    ],
)
def test_only_collisions_that_stay_far_from_the_unit_circle_are_passed_over(before, after, matters):
    assert collides_near_unit_circle(before, after) == collides_near_unit_circle(after, before) == matters


@pytest.mark.parametrize("body", ["m1", pytest.param("m2", marks=pytest.mark.slow)])
def test_the_eight_folds_in_one_mass(body):
    """The value is AUTO-07p's."""
    table = equiloop.follow(lowest("eight"), vary=body, to=1.1, max_steps=8)
    (fold,) = events(table).itertuples()
    assert (fold.event, fold.parameter) == ("fold", pytest.approx(1.0000403, abs=5e-8))
    assert table.parameter.max() == fold.parameter > 1 > table.parameter.iloc[-1]
    assert "leaves a group of order 2" in table.message[0]
    assert abs(table.morse_period[fold.Index - 1] - table.morse_period[fold.Index + 1]) == 1


@cache
def eight_from_09(step=0.1):
    start = equiloop.search(equiloop.Problem("eight", 3, 2, exponent=0.9, **generators()), starts=20)[0]
    return equiloop.follow(start, vary="exponent", to=1.5, step=step)


def generators():
    return {role: getattr(problem("eight"), role) for role in "rs"}


def test_the_eights_index_changes_at_its_two_branch_points():
    table = eight_from_09()
    found = table[table.event == "branch point"]
    assert list(found.parameter) == pytest.approx(BRANCH_POINTS, abs=5e-6)
    assert list(found.nullity_period) == [4, 4]
    others = table.drop(found.index)
    assert list(others.morse_period) == list(4 - 2 * np.searchsorted(BRANCH_POINTS, others.parameter))
    assert "fold" not in set(table.event)


@pytest.mark.slow
def test_events_depend_on_neither_the_step_the_direction_the_axes_nor_the_labels():
    turned = conjugated(problem("eight"), 3)
    end = equiloop.search(equiloop.Problem("", 3, 2, exponent=1.5, r=turned.r, s=turned.s), starts=20)[0]
    back, expected = equiloop.follow(end, vary="exponent", to=0.9, morse=False), events(eight_from_09())
    for other in (events(eight_from_09(0.05)), events(back)[::-1]):
        assert list(other.event) == list(expected.event)
        assert list(other.parameter) == pytest.approx(list(expected.parameter), abs=1e-9)


@pytest.mark.slow
def test_a_branch_point_is_located_as_well_where_another_node_becomes_the_best():
    """On one of the eight's doubled branches, a node enters an encounter just beside the branch point."""
    request = {"vary": "exponent", "to": 1.2, "depth": 1, "max_steps": 21, "morse": False}
    tables = [equiloop.follow(lowest("eight"), step=step, **request) for step in (0.1, 0.115)]
    fine, coarse = (sorted(table.parameter[table.event == "branch point"]) for table in tables)
    assert len(fine) == 2
    assert fine == pytest.approx(coarse, abs=1e-9)


def test_softening_reaches_zero_and_meets_the_same_event_on_the_way_back(tmp_path):
    there = equiloop.follow(lowest("eight"), vary="softening", to=0.2, out=tmp_path / "there.zarr")
    back = equiloop.follow(tmp_path / "there.zarr", there.orbit.iloc[-1], vary="softening", to=0)
    assert list(events(back).parameter) == pytest.approx(list(events(there).parameter), abs=1e-9) != []
    assert (back.parameter.iloc[-1], back.action.iloc[-1]) == (
        0,
        pytest.approx(lowest("eight").action, rel=1e-12),
    )


def test_a_family_with_no_event_reports_none_and_its_members_solve_newtons_equations(tmp_path):
    table = equiloop.follow(lowest("eight"), vary="exponent", to=1.15, out=tmp_path / "a.zarr")
    assert list(table.event) == [""] * (len(table) - 1) + ["end"]
    assert set(table.verdict) == {"stable"}
    assert max(worst_miss(orbit, 4) for orbit in equiloop.read_orbits(tmp_path / "a.zarr")[::3]) < 1e-11


@pytest.fixture(scope="module")
def starts(reference):
    with pytest.warns(UserWarning, match="the period is wrong"):
        return {orbit.name: orbit for orbit in equiloop.read_orbits(reference / "families/starts.csv")}


@pytest.mark.slow
def test_henons_family_has_his_periods_on_both_sides_of_its_peak(reference, starts):
    published, start = pd.read_csv(reference / "families/henon.csv"), starts["broucke_a1"]
    at = list(published.rotation / start.period)
    up, down = (equiloop.follow(start, vary="omega", to=to, at=at, morse=False) for to in (0.02, at[-1]))
    (fold,) = events(up).itertuples()
    assert (fold.event, fold.rotation) == ("fold", pytest.approx(0.0738341, abs=5e-8))
    assert "a collision" in up.message.iloc[-1]
    assert events(down).empty
    both = pd.concat([up, down])
    for row, omega in zip(published.itertuples(), at, strict=True):
        members = both[both.parameter == omega]
        nearest = (members.scaled_angular_momentum - row.scaled_angular_momentum).abs().argmin()
        # The table's rotation has eight decimals, and the period's slope in it is below 3.
        assert members.scaled_period.iloc[nearest] == pytest.approx(row.scaled_period, abs=2e-8)


@pytest.mark.slow
def test_the_satellites_have_their_published_periods(reference, starts, tmp_path):
    published = pd.read_csv(reference / "families/satellite.csv")
    for mass, to in (("m2", 2.57), ("m1", 0.1)):
        rows = published[published[mass] != 1]
        table = equiloop.follow(starts["satellite"], vary=mass, to=to, at=rows[mass]).set_index("parameter")
        assert list(table.scaled_period[rows[mass]]) == pytest.approx(list(rows.scaled_period), rel=1e-8)


@pytest.mark.slow
def test_the_moth_is_stable_from_a_branch_point_to_a_krein_collision(starts):
    for to, event, limit in ((0.77, "branch point", 0.787170), (0.83, "krein collision", 0.811720)):
        table = equiloop.follow(starts["moth_087_080"], vary="m2", to=to, morse=False)
        (found,) = events(table).itertuples()
        assert (found.event, found.parameter) == (event, pytest.approx(limit, abs=1e-6))
        assert (set(table.verdict[: found.Index]), set(table.verdict[found.Index + 1 :])) == (
            {"stable"},
            {"unstable"},
        )


@pytest.mark.slow
def test_a_body_without_mass_gains_one(reference):
    table = equiloop.follow(reference / "users/halo_massless.csv", "halo904", vary="m3", to=1e-4)
    assert (list(table.parameter.iloc[[0, -1]]), set(table.verdict)) == ([0, 1e-4], {"stable"})
    assert list(table.morse_period.isna()) == [True] + [False] * (len(table) - 1)


@pytest.mark.slow
def test_a_crowd_of_events_is_the_same_at_two_steps_and_each_krein_collision_is_on_the_circle(tmp_path):
    """Five bodies, with quadruplets far off the circle, and two traces that pass a resonance head-on."""
    r = Generator.of(rotation(2 * np.pi / 3, 2), [1, 0, 3, 4, 2])
    s = Generator.of(np.diag([1, -1]), [0, 1, 2, 4, 3])
    group = Problem("crowd", 5, 2, r=r, s=s)
    orbit = next(
        each for each in equiloop.search(group, starts=60, target="all") if abs(each.action - 30.922) < 1e-3
    )
    request = {"vary": "exponent", "to": 1.2, "out_of_plane": True, "morse": False}
    coarse = events(equiloop.follow(orbit, max_steps=38, out=tmp_path / "a.zarr", **request))
    fine = events(equiloop.follow(orbit, max_steps=54, step=0.037, **request))
    assert len(coarse) > 17
    assert list(coarse.event) == list(fine.event[: len(coarse)])
    assert list(coarse.parameter) == pytest.approx(list(fine.parameter[: len(coarse)]), abs=1e-8)
    orbits = equiloop.read_orbits(tmp_path / "a.zarr")
    for row in coarse.index[coarse.event == "krein collision"]:
        multipliers = equiloop.floquet(orbits[row]).multipliers
        angles = np.sort(np.angle(multipliers[np.abs(np.abs(multipliers) - 1) < 1e-3]))
        assert np.diff(angles[angles > 1e-2]).min() < 1e-3
