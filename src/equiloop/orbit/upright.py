"""The axes in which an orbit's symmetry shows. They come from its curves, so it needs no group."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.orbit.extent import FLAT

# Mirror lines are sought with so many angular harmonics, among so many directions in half a turn.
HARMONICS, DIRECTIONS = 24, 2048
# Second moments that differ by less than this share count as equal: an outline gives them no better.
ROUND = 0.02


class Upright(NamedTuple):
    """`positions @ turn` is the same orbit, turned without a reflection."""

    turn: FloatArray
    flat: bool


def upright(times: FloatArray, positions: FloatArray, keep_z: bool = False) -> Upright:
    """From an `outline`. The axis of symmetry, or else the thinnest direction, becomes z."""
    dim, gaps = positions.shape[-1], np.diff(times, append=times[0] + 1)
    weights = np.repeat(gaps + np.roll(gaps, 1), positions.shape[1])
    points, turn, flat = positions.reshape(-1, dim), np.eye(dim), True
    if dim == 3:
        moments, axes = np.linalg.eigh(points.T * weights @ points)
        flat = bool(moments[0] < FLAT**2 * moments[2])
        thin, thick = np.diff(moments) > ROUND * moments[1:]
        if (thin or thick) and not keep_z:
            turn = axes[:, [2, 1, 0] if thin else [0, 1, 2]]
            turn[:, 2] *= np.linalg.det(turn)
    planar = (points @ turn[:, 0]) + 1j * (points @ turn[:, 1])
    angle = _mirror_angle(planar, weights)
    turn[:, :2] = turn[:, :2] @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    return Upright(turn, flat)


def _mirror_angle(points: FloatArray, weights: FloatArray) -> float:
    """The new x axis: along a mirror line or across it, whichever lays the longer side flat."""
    radii = np.abs(points)
    terms, turns = (weights * radii**2).astype(complex), points / np.where(radii > 0, radii, 1)
    total, moments = terms.sum().real, np.zeros(HARMONICS + 1, dtype=complex)
    for k in range(1, HARMONICS + 1):
        terms *= turns
        moments[k] = terms.sum() / total
    # About a mirror line every moment is real, so the real parts of their squares add up to the most.
    line = np.pi * np.fft.fft(moments**2, DIRECTIONS).real.argmax() / DIRECTIONS
    stretch = (moments[2] * np.exp(-2j * line)).real
    return float(line if stretch > ROUND else line - np.pi / 2)
