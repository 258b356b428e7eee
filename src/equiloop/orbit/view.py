"""The axes in which a picture shows an orbit's symmetry best.

They come from the moments of the curves as a figure, in which time and the bodies' labels play no part. So an
orbit that is only nearly symmetric gets a good view too. For exact symmetries see `orbit.symmetries`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.orbit.extent import FLAT
from equiloop.symmetry.elements import rotation

# Mirror lines are sought with so many angular harmonics, which covers a rosette of as many petals.
ANGULAR_HARMONICS = 24
# They are sought among so many directions in half a turn, which is finer than a picture shows.
MIRROR_DIRECTIONS = 2048
# Second moments that differ by less than this share count as equal: an outline gives them no better.
EQUAL_MOMENTS = 0.02


class View(NamedTuple):
    """How to show an orbit."""

    rotation: FloatArray  # `positions @ rotation` is the same orbit, turned without a reflection
    flat: bool  # whether the curves lie in one plane


def symmetric_view(times: FloatArray, positions: FloatArray, *, keep_z: bool = False) -> View:
    """Return the view in which a mirror line of the curves is level or upright.

    `times` and `positions` are a trajectory's `outline`: increasing fractions of the period, and the
    positions there, (times, bodies, dim). In space the axis of symmetry, or else the thinnest direction,
    becomes z. With `keep_z`, as a rotating frame needs, the orbit is only turned about z.
    """
    bodies, dim = positions.shape[1:]
    points = positions.reshape(-1, dim)
    # Each point counts by the time until the next one and since the last.
    intervals = np.diff(times, append=times[0] + 1)
    weights = np.repeat(intervals + np.roll(intervals, 1), bodies)
    axes: FloatArray = np.eye(dim)
    flat = True
    if dim == 3:
        moments, principal_axes = np.linalg.eigh(points.T * weights @ points)
        flat = bool(moments[0] < FLAT**2 * moments[2])
        if not keep_z:
            axes = _with_special_axis_last(moments, principal_axes)
    seen_from_above = (points @ axes[:, 0]) + 1j * (points @ axes[:, 1])
    axes[:, :2] = axes[:, :2] @ rotation(_level_direction(seen_from_above, weights))
    return View(axes, flat)


def _with_special_axis_last(moments: FloatArray, principal_axes: FloatArray) -> FloatArray:
    """Return a rotation whose last column is the principal axis that stands out. The `moments` increase."""
    thinnest_stands_out, longest_stands_out = np.diff(moments) > EQUAL_MOMENTS * moments[1:]
    if thinnest_stands_out:
        axes = principal_axes[:, [2, 1, 0]]
    elif longest_stands_out:
        axes = principal_axes[:, [0, 1, 2]]
    else:
        return np.eye(3)
    axes[:, 2] *= np.linalg.det(axes)  # This makes them right-handed.
    return axes


def _level_direction(points: ComplexArray, weights: FloatArray) -> float:
    """Return the angle of the new x axis: along a mirror line or across it, whichever is the longer side."""
    moments = _angular_moments(points, weights)
    # With angles measured from a mirror line every moment is real, so the real parts of their squares add up
    # to the most. One FFT gives that sum for every direction of the line.
    mirror_line = np.pi * np.fft.fft(moments**2, MIRROR_DIRECTIONS).real.argmax() / MIRROR_DIRECTIONS
    elongation_along_line = (moments[2] * np.exp(-2j * mirror_line)).real
    if elongation_along_line > EQUAL_MOMENTS:
        return float(mirror_line)
    return float(mirror_line - np.pi / 2)


def _angular_moments(points: ComplexArray, weights: FloatArray) -> ComplexArray:
    """Return the mean of exp(i k angle) over the points, weighted also by their squared radii.

    The result is indexed by k, up to `ANGULAR_HARMONICS`. The entry for k = 0 is left at 0.
    """
    radii = np.abs(points)
    directions = points / np.where(radii > 0, radii, 1)
    terms = (weights * radii**2).astype(complex)
    total = terms.sum().real
    moments = np.zeros(ANGULAR_HARMONICS + 1, dtype=complex)
    for k in range(1, ANGULAR_HARMONICS + 1):
        terms *= directions
        moments[k] = terms.sum() / total
    return moments
