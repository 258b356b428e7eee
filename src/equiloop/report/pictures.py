"""Pictures and animations of an orbit, with matplotlib."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from equiloop.formats.files import replacing
from equiloop.report.traces import COLOURS, trace
from equiloop.solve.orbit import Orbit

FRAMES = 90
# No dates in the files, so that the same orbit gives the same bytes.
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}


def plot(orbit: Orbit, ax: Any = None) -> Any:
    """Draw each body's curve, with a dot where it starts, on matplotlib axes; returns the axes.

    Without `ax`, this opens a new pyplot figure. Flat axes show a spatial orbit from above.
    """
    if ax is None:
        import matplotlib.pyplot as plt

        ax = _axes(plt.figure(figsize=(4.5, 4.5), layout="constrained"), orbit)
    _draw(orbit, ax)
    return ax


def _axes(figure: Figure, orbit: Orbit) -> Any:
    return figure.add_subplot(projection="3d" if orbit.problem.dim == 3 else None)


def _draw(orbit: Orbit, ax: Any) -> list[Any]:
    """Returns the dots."""
    dim, masses = 3 if ax.name == "3d" else 2, orbit.problem.mass_array
    positions = np.pad(trace(orbit, 4000)[1], ((0, 0), (0, 0), (0, 1)))[..., :dim]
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


def _figure(orbit: Orbit) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(4.5, 4.0), layout="constrained")
    return figure, _draw(orbit, _axes(figure, orbit))


def png_bytes(orbit: Orbit) -> bytes:
    buffer = io.BytesIO()
    _figure(orbit)[0].savefig(buffer, format="png", dpi=90)
    return buffer.getvalue()


def save_picture(orbit: Orbit, path: Path, form: str) -> None:
    """`form` is pdf, svg, png, or gif for an animation of one period."""
    figure, dots = _figure(orbit)
    with replacing(path) as draft:
        if form == "gif":
            _animate(orbit, figure, dots, draft)
        else:
            figure.savefig(draft, format=form, dpi=130, metadata=_UNDATED[form])


def _animate(orbit: Orbit, figure: Figure, dots: list[Any], path: Path) -> None:
    positions = orbit._path.even_positions(FRAMES)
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
