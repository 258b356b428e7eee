"""Closing samples."""

from equiloop.closing.closing import close_samples as close_samples
