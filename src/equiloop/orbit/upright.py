"""TRANSITIONAL: the old name of `orbit.view.symmetric_view`."""

from equiloop.orbit.view import symmetric_view

upright = symmetric_view
