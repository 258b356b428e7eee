"""The causes for which closing refuses an input, as records and as errors."""

import numpy as np
import pytest

import equiloop
from equiloop.closing import causes
from equiloop.closing.checks import find_collision, obstacle_to_closing
from equiloop.closing.messages import error_from
from equiloop.dynamics.default import default_flow
from equiloop.stores.closing import status_of

from support import EIGHT_HEADER, EIGHT_ROW

PAIR = equiloop.Problem("", 2, 2)
AT_REST = np.array([[[-1.0, 0], [1, 0]], [[0, 0], [0, 0]]])


def test_a_head_on_fall_collides_at_keplers_free_fall_time():
    cause = find_collision(default_flow(PAIR), AT_REST, 10.0)
    # Half the period of an ellipse with the semi-major axis 1, about the total mass 2.
    assert (cause.first, cause.second, cause.time) == (0, 1, pytest.approx(np.pi / np.sqrt(2), abs=1e-4))
    assert status_of(error_from(cause)) == "collided"


@pytest.mark.parametrize(
    ("speed", "period", "kind", "status"),
    [
        (0.71, 10, causes.Unbound, "not periodic"),  # Each body escapes with a speed of 1 / sqrt(2).
        (0.5, 1e9, causes.PeriodTooLong, "invalid"),
        (0.5, 1e-9, causes.PeriodTooShort, "not periodic"),
    ],
)
def test_an_impossible_state_has_its_cause_and_status(speed, period, kind, status):
    state = np.array([AT_REST[0], [[0, -speed], [0, speed]]])
    cause = obstacle_to_closing(PAIR, state, period)
    assert isinstance(cause, kind)
    assert status_of(error_from(cause)) == status


def test_a_pair_just_below_the_speed_of_escape_has_no_obstacle():
    assert obstacle_to_closing(PAIR, np.array([AT_REST[0], [[0, -0.7], [0, 0.7]]]), 10) is None


def test_true_collisions_are_named_and_end_only_their_own_rows(tmp_path):
    height = 3**0.5
    rows = [
        "head-on,1,1,1,-1,0,1,0,0,30,0,0,0,0,0,0,9",
        f"triple,1,1,1,-1,0,1,0,0,{height},0,0,0,0,0,0,9",
        "late,1,1,1,-1,0,1,0,0,30,0,0,0,0,0,0,4.3",
        EIGHT_ROW,
    ]
    (tmp_path / "rows.csv").write_text("\n".join([EIGHT_HEADER, *rows]))
    table = equiloop.analyse(tmp_path / "rows.csv", morse=False)
    assert table.status.tolist() == ["collided", "collided", "collided", "converged"]
    # Kepler's time of free fall is pi / 2^(1/2) for the pair, and pi / 3^(1/2) for the equilateral triangle.
    assert "bodies 1 and 2 collide, or come too close to follow, at about t = 2.22" in table.message[0]
    assert "collide, or come too close to follow, at about t = 1.81" in table.message[1]
    assert "bodies 1 and 2 collide" in table.message[2]
