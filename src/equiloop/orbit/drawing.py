"""Drawing an orbit's curves on matplotlib axes."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Any

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.orbit.trajectory import Trajectory
from equiloop.orbit.view import symmetric_view

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#555555")
# About how many points are taken along an orbit to draw it, and to choose the direction it is seen from.
_DRAWN_POINTS = 4000
_VIEW_POINTS = 1000
# The diameters, in points, of the heaviest body's dot and of the smallest dot.
_LARGEST_DOT = 8.0
_SMALLEST_DOT = 3.0
# How far ahead of a body its arrow is, and how long, over the orbit's size.
_ARROW_LEAD = 0.22
_ARROW_LENGTH = 0.1
# No side of the box around a spatial orbit is shorter than this share of the longest.
_SHORTEST_SIDE = 0.4


def axes_for(trajectory: Trajectory, figure: Figure) -> Any:
    """Add flat or three-dimensional axes to the figure, as the problem needs, and return them."""
    return figure.add_subplot(projection="3d" if trajectory.problem.dim == 3 else None)


def view_of(trajectory: Trajectory) -> FloatArray:
    """Return the rotation that turns an orbit to its axes of symmetry, as `positions @ rotation`."""
    times, positions = trajectory.outline(_VIEW_POINTS)
    return symmetric_view(times, positions, keep_z=trajectory.problem.omega != 0).rotation


def draw(
    trajectory: Trajectory, ax: Any, rotation: FloatArray | None = None, *, arrows: bool = False
) -> list[Any]:
    """Draw each body's curve, with a dot where it starts, and return the dots.

    `ax` is a flat or three-dimensional matplotlib axes. The orbit is first turned by the `rotation`, if any,
    as `positions @ rotation`. With `arrows`, each curve shows its direction.
    """
    dim = 3 if ax.name == "3d" else 2
    _, positions = trajectory.outline(_DRAWN_POINTS)
    if rotation is not None:
        positions = positions @ rotation
    # A planar orbit gets z = 0 on spatial axes, and flat axes show a spatial orbit from above.
    positions = np.pad(positions, ((0, 0), (0, 0), (0, 1)))[..., :dim]
    closed_curves = np.concatenate([positions, positions[:1]])
    masses = trajectory.problem.mass_array
    dots = []
    for body, mass in enumerate(masses):
        curve = closed_curves[:, body]
        colour = COLOURS[body % len(COLOURS)]
        ax.plot(*curve.T, color=colour, linewidth=1.1)
        diameter = max(_SMALLEST_DOT, _LARGEST_DOT * (mass / masses.max()) ** (1 / 3))
        dots += ax.plot(
            *curve[:1].T, "o", color=colour, markersize=diameter, markeredgecolor="white", zorder=5
        )
        if arrows:
            _draw_arrowhead(ax, curve, np.abs(positions).max(), colour)
    _label_and_scale(ax, positions)
    return dots


def _label_and_scale(ax: Any, positions: FloatArray) -> None:
    """Name the axes, and give all of them the same scale."""
    ax.set(xlabel="$x$", ylabel="$y$")
    if positions.shape[-1] == 2:
        ax.set_aspect("equal", adjustable="datalim")
        return
    reach = np.abs(positions).max(axis=(0, 1))
    reach = np.maximum(reach, _SHORTEST_SIDE * reach.max())
    x, y, z = reach
    ax.set(zlabel="$z$", xlim=(-x, x), ylim=(-y, y), zlim=(-z, z))
    ax.set_box_aspect(reach, zoom=0.88)
    ax.locator_params(nbins=4)


def _draw_arrowhead(ax: Any, curve: FloatArray, orbit_size: float, colour: str) -> None:
    """Draw an arrowhead on the curve, a little ahead of its first point. A very small curve gets none."""
    far_enough = np.flatnonzero(np.linalg.norm(curve - curve[0], axis=1) > _ARROW_LEAD * orbit_size)
    if len(far_enough) == 0:
        return
    tip = curve[far_enough[0]]
    arrow = tip - curve[far_enough[0] - 1]
    arrow *= _ARROW_LENGTH * orbit_size / np.linalg.norm(arrow)
    if len(arrow) == 3:
        ax.quiver(*(tip - arrow), *arrow, color=colour, arrow_length_ratio=1.8, linewidth=2)
    else:
        style = {
            "arrowstyle": "-|>",
            "color": colour,
            "shrinkA": 0,
            "shrinkB": 0,
            "mutation_scale": 16,
            "lw": 0,
        }
        ax.annotate("", tip + arrow / 2, tip - arrow / 2, arrowprops=style, zorder=4)


def picture(trajectory: Trajectory, *, arrows: bool = True) -> tuple[Figure, list[Any]]:
    """Return a new figure of the orbit, turned to its axes of symmetry, and the bodies' dots."""
    from matplotlib.figure import Figure  # It takes half a second to load.

    figure = Figure(figsize=(4.5, 4.0), layout="constrained")
    dots = draw(trajectory, axes_for(trajectory, figure), view_of(trajectory), arrows=arrows)
    return figure, dots


def png_bytes(trajectory: Trajectory) -> bytes:
    """Return the orbit's `picture` as the contents of a PNG file."""
    figure, _ = picture(trajectory)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=90)
    return buffer.getvalue()
