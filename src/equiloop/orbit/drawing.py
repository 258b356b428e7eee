"""An orbit's curves on matplotlib axes."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Any

import numpy as np

from equiloop.orbit.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#555555")


def axes_for(trajectory: Trajectory, figure: Figure) -> Any:
    return figure.add_subplot(projection="3d" if trajectory.problem.dim == 3 else None)


def draw(trajectory: Trajectory, ax: Any) -> list[Any]:
    """Each body's curve, with a dot where it starts. Returns the dots."""
    dim, masses = 3 if ax.name == "3d" else 2, trajectory.problem.mass_array
    positions = np.pad(trajectory.outline(4000)[1], ((0, 0), (0, 0), (0, 1)))[..., :dim]
    closed, dots = np.concatenate([positions, positions[:1]]), []
    for body, mass in enumerate(masses):
        colour = COLOURS[body % len(COLOURS)]
        ax.plot(*closed[:, body].T, color=colour, linewidth=1.1)
        size = max(3.0, 8 * (mass / masses.max()) ** (1 / 3))
        dots += ax.plot(
            *positions[:1, body].T, "o", color=colour, markersize=size, markeredgecolor="white", zorder=5
        )
    ax.set(**{f"{axis}label": f"${axis}$" for axis in "xyz"[:dim]})
    if dim == 3:
        reach = np.maximum(np.abs(positions).max(axis=(0, 1)), 0.4 * np.abs(positions).max())
        ax.set(**{f"{axis}lim": (-r, r) for axis, r in zip("xyz", reach, strict=True)})
        ax.set_box_aspect(reach, zoom=0.88)
        ax.locator_params(nbins=4)
    else:
        ax.set_aspect("equal", adjustable="datalim")
    return dots


def picture(trajectory: Trajectory) -> tuple[Figure, list[Any]]:
    """A figure of its own, and the dots."""
    from matplotlib.figure import Figure  # It takes half a second to load.

    figure = Figure(figsize=(4.5, 4.0), layout="constrained")
    return figure, draw(trajectory, axes_for(trajectory, figure))


def png_bytes(trajectory: Trajectory) -> bytes:
    buffer = io.BytesIO()
    picture(trajectory)[0].savefig(buffer, format="png", dpi=90)
    return buffer.getvalue()
