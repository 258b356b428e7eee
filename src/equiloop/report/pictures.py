"""Pictures and animations of an orbit, with matplotlib."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from equiloop.formats.files import replacing
from equiloop.orbit.drawing import axes_for, draw, picture, view_of
from equiloop.orbit.orbit import Orbit
from equiloop.report.figures import save_figure

FRAMES = 90


def plot(orbit: Orbit, ax: Any = None, upright: bool = False) -> Any:
    """Draw each body's curve, with a dot where it starts, on matplotlib axes; returns the axes.

    Without `ax`, this opens a new pyplot figure. Flat axes show a spatial orbit from above. With `upright`,
    the orbit is turned to its axes of symmetry, and arrows show which way the bodies go.
    """
    if ax is None:
        import matplotlib.pyplot as plt

        ax = axes_for(orbit.trajectory, plt.figure(figsize=(4.5, 4.5), layout="constrained"))
    draw(orbit.trajectory, ax, view_of(orbit.trajectory) if upright else None, arrows=upright)
    return ax


def save_picture(orbit: Orbit, path: Path, form: str) -> None:
    """`form` is pdf, svg, png, or gif for an animation of one period."""
    figure, dots = picture(orbit.trajectory, arrows=form != "gif")
    if form == "gif":
        with replacing(path) as draft:
            _animate(orbit, figure, dots, draft)
    else:
        save_figure(figure, path, form)


def _animate(orbit: Orbit, figure: Figure, dots: list[Any], path: Path) -> None:
    positions = orbit.trajectory.even_positions(FRAMES) @ view_of(orbit.trajectory)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    figure.set_layout_engine("none")

    frames = []
    for configuration in positions:
        for dot, position in zip(dots, configuration, strict=True):
            (dot.set_data_3d if len(position) == 3 else dot.set_data)(*position[:, None])
        canvas.draw()
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    frames[0].save(path, "GIF", save_all=True, append_images=frames[1:], duration=50, loop=0)
