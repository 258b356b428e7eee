"""Distances from the input."""

from equiloop.closing.digits import NEGLIGIBLE

NEGLIGIBLE_DISTANCE = NEGLIGIBLE
