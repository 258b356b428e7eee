"""Orbits whose bodies pass so closely that rounding alone leaves gaps between the arcs."""

import numpy as np
import pytest

import equiloop
from equiloop.closing.state import close_state

# A free-fall orbit of Hristov, Hristova, Dmitrašinović and Tanikawa (arXiv:2308.16159): the third body's
# place, the period, the scaled period and the logarithm of the largest multiplier.
THIRD = (0.22105373751484825, 0.3031838478307442)
PERIOD = 4.1500124279118369
SCALED_PERIOD = 42.3631406926
LOG_MULTIPLIER = 16.002


def test_a_free_fall_closes_through_an_encounter_at_a_billionth_of_its_size():
    x = np.array([[-0.5, 0], [0.5, 0], THIRD])
    orbit = close_state(equiloop.Problem("", 3, 2), x, 0 * x, PERIOD)
    assert orbit.min_distance < 1e-9
    assert (orbit.scaled_period, orbit.message) == (pytest.approx(SCALED_PERIOD, abs=1e-9), "")
    assert np.log(equiloop.floquet(orbit).max) == pytest.approx(LOG_MULTIPLIER, abs=1e-3)
