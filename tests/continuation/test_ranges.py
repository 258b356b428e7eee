"""Many families at once, and the table of their ranges of stability."""

import pytest

import equiloop
from equiloop.parallel.world import World
from equiloop.report.diagram import save_map
from equiloop.report.ranges import ranges_table
from equiloop.survey.families import follow_chosen, follow_map

from support import lagrange


@pytest.fixture(scope="module")
def section(tmp_path_factory):
    """What both sections of the config need, to follow Lagrange's triangle in its second mass."""
    path = tmp_path_factory.mktemp("ranges") / "triangle.csv"
    equiloop.export(lagrange([1, 0.025, 0.01]), path, "state")
    return {"input": str(path), "vary": "m2", "step": 0.3, "max_steps": 50}


def test_a_map_has_a_range_that_ends_on_rouths_curve_and_no_message_at_its_targets(section, tmp_path):
    extent = {"across": "m3", "at": [0.01], "between": [0.024, 0.032]}
    table = ranges_table(follow_map(World(), section | extent, tmp_path))
    (row,) = table.itertuples()
    m2, m3 = row.stable_to, row.across
    assert 27 * (m2 + m3 + m2 * m3) / (1 + m2 + m3) ** 2 == pytest.approx(1, abs=1e-8)
    assert (row.stable_from, row.from_event, row.to_event) == (0.024, "end", "krein collision")
    assert (row.followed_from, row.followed_to, row.message) == (0.024, 0.032, "")

    save_map(table, "m3", "m2", tmp_path / "map.svg", "svg")
    assert "Krein collision" in (tmp_path / "map.svg").read_text()


def test_a_family_that_stops_short_of_its_target_says_why(section, tmp_path):
    extent = {"orbits": [], "count": 1, "between": [0.001, 0.025], "max_steps": 2}
    (row,) = ranges_table(follow_chosen(World(), section | extent, tmp_path)).itertuples()
    assert 0.001 < row.followed_from == row.stable_from < row.stable_to == 0.025
    assert row.message == "the branch ends at a limit: it has taken 2 steps. Raise --max-steps to go on."
