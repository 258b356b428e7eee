"""TRANSITIONAL."""

from equiloop.closing.samples import close_samples as close_samples
from equiloop.closing.state import close_state as close_state
