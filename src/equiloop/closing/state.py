"""Closing a state."""

from equiloop.closing.closing import close_state as close_state
from equiloop.closing.readings import is_lost

is_too_unstable_to_close = is_lost
