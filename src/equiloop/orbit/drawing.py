"""An orbit's curves on matplotlib axes."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Any

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.orbit.trajectory import Trajectory
from equiloop.orbit.upright import upright

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#555555")
# How far ahead of a body its arrow is, over the orbit's size.
ARROW_LEAD = 0.22


def axes_for(trajectory: Trajectory, figure: Figure) -> Any:
    return figure.add_subplot(projection="3d" if trajectory.problem.dim == 3 else None)


def view_of(trajectory: Trajectory) -> FloatArray:
    """The rotation that turns it to its axes of symmetry, as a factor on the right of positions."""
    return upright(*trajectory.outline(1000), keep_z=bool(trajectory.problem.omega)).turn


def draw(trajectory: Trajectory, ax: Any, turn: FloatArray | None = None, arrows: bool = False) -> list[Any]:
    """Each body's curve, with a dot where it starts. Returns the dots."""
    dim, masses = 3 if ax.name == "3d" else 2, trajectory.problem.mass_array
    positions = trajectory.outline(4000)[1] @ (np.eye(trajectory.problem.dim) if turn is None else turn)
    positions = np.pad(positions, ((0, 0), (0, 0), (0, 1)))[..., :dim]
    closed, dots = np.concatenate([positions, positions[:1]]), []
    for body, mass in enumerate(masses):
        colour = COLOURS[body % len(COLOURS)]
        ax.plot(*closed[:, body].T, color=colour, linewidth=1.1)
        size = max(3.0, 8 * (mass / masses.max()) ** (1 / 3))
        dots += ax.plot(
            *positions[:1, body].T, "o", color=colour, markersize=size, markeredgecolor="white", zorder=5
        )
        if arrows:
            _arrowhead(ax, closed[:, body], np.abs(positions).max(), colour)
    ax.set(**{f"{axis}label": f"${axis}$" for axis in "xyz"[:dim]})
    if dim == 3:
        reach = np.maximum(np.abs(positions).max(axis=(0, 1)), 0.4 * np.abs(positions).max())
        ax.set(**{f"{axis}lim": (-r, r) for axis, r in zip("xyz", reach, strict=True)})
        ax.set_box_aspect(reach, zoom=0.88)
        ax.locator_params(nbins=4)
    else:
        ax.set_aspect("equal", adjustable="datalim")
    return dots


def _arrowhead(ax: Any, curve: FloatArray, size: float, colour: str) -> None:
    """On the curve, a little ahead of its first point."""
    tip = int(np.argmax(np.linalg.norm(curve - curve[0], axis=1) > ARROW_LEAD * size))
    if not tip:
        return
    step = curve[tip] - curve[tip - 1]
    step *= 0.1 * size / np.linalg.norm(step)
    if len(step) == 3:
        ax.quiver(*(curve[tip] - step), *step, color=colour, arrow_length_ratio=1.8, linewidth=2)
    else:
        style = {
            "arrowstyle": "-|>",
            "color": colour,
            "shrinkA": 0,
            "shrinkB": 0,
            "mutation_scale": 16,
            "lw": 0,
        }
        ax.annotate("", curve[tip] + step / 2, curve[tip] - step / 2, arrowprops=style, zorder=4)


def picture(trajectory: Trajectory, arrows: bool = True) -> tuple[Figure, list[Any]]:
    """A figure of its own, in the `view_of` the trajectory, and the dots."""
    from matplotlib.figure import Figure  # It takes half a second to load.

    figure = Figure(figsize=(4.5, 4.0), layout="constrained")
    return figure, draw(trajectory, axes_for(trajectory, figure), view_of(trajectory), arrows)


def png_bytes(trajectory: Trajectory) -> bytes:
    buffer = io.BytesIO()
    picture(trajectory)[0].savefig(buffer, format="png", dpi=90)
    return buffer.getvalue()
