"""Draw the pictures of start/concepts.md from the figure eight, into the current folder."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

import equiloop

Array = NDArray[np.float64]

EIGHT = equiloop.Problem(
    "figure eight", bodies=3, r={"rho": "Id", "sigma": "(1,2,3)"}, s={"rho": "-Id", "sigma": "(2,3)"}
)
BODY_COLOURS = ("#0072b2", "#e69f00", "#009e73")
FALLING = "#d55e00"
RISING = "#0072b2"
DRAWN_STEP = 0.45  # a deformation is drawn so large that it can be seen


def main() -> None:
    plt.rcParams.update({"font.size": 15, "axes.titlesize": 15, "figure.constrained_layout.use": True})
    eight = equiloop.search(EIGHT, starts=20)[0]
    unstable_eight = equiloop.search(replace(EIGHT, exponent=1.23), starts=20)[0]
    draw_group(eight).savefig("group.png")
    draw_domain(eight).savefig("domain.png")
    draw_morse_index(eight).savefig("morse-index.png")
    draw_multipliers(eight, unstable_eight).savefig("multipliers.png")


def draw_group(eight: equiloop.Orbit) -> Figure:
    """The bodies at some time, and at the two times that r and s relate to it."""
    time = 0.05 * eight.period
    moments = {
        "at a time $t$\n": time,
        "r: at $t + T/3$\nthe same places, other bodies": time + eight.period / 3,
        "s: at $-t$\nturned by 180°, 2 and 3 exchanged": -time,
    }
    figure, panels = plt.subplots(1, 3, figsize=(12, 2.2))
    for panel, (title, moment) in zip(panels, moments.items(), strict=True):
        _draw_curve(panel, eight, title)
        for body, place in enumerate(eight.positions(moment) @ _level(eight)):
            panel.plot(*place, "o", color=BODY_COLOURS[body], markersize=24, clip_on=False)
            panel.text(*place, str(body + 1), color="white", weight="bold", ha="center", va="center_baseline")
    return figure


def draw_domain(eight: equiloop.Orbit) -> Figure:
    """What each body covers in the fundamental domain, and what s and r add to the first body's path."""
    figure, (domain, reflected, whole) = plt.subplots(1, 3, figsize=(12, 2.2))
    _draw_curve(domain, eight, "from $0$ to $\\pi$\nthe fundamental domain")
    _draw_curve(reflected, eight, "from $-\\pi$ to $\\pi$\ns gives the dotted arcs")
    _draw_curve(whole, eight, "from $0$ to $6\\pi$, for body 1\nr gives the rest of its path")
    forwards = eight.positions(np.linspace(0, np.pi, 100)) @ _level(eight)
    backwards = eight.positions(np.linspace(0, -np.pi, 100)) @ _level(eight)
    for body, colour in enumerate(BODY_COLOURS):
        for panel in (domain, reflected):
            panel.plot(*forwards[:, body].T, color=colour, linewidth=4)
            panel.plot(*forwards[0, body], "o", color=colour, markersize=11)
        reflected.plot(*backwards[:, body].T, ":", color=colour, linewidth=4)
    rest = eight.positions(np.linspace(np.pi, 5 * np.pi, 400)) @ _level(eight)
    whole.plot(*forwards[:, 0].T, color=BODY_COLOURS[0], linewidth=4)
    whole.plot(*backwards[:, 0].T, ":", color=BODY_COLOURS[0], linewidth=4)
    whole.plot(*rest[:, 0].T, color=BODY_COLOURS[0], linewidth=1.5)
    whole.plot(*forwards[0, 0], "o", color=BODY_COLOURS[0], markersize=11)
    return figure


def draw_morse_index(eight: equiloop.Orbit) -> Figure:
    """Two deformations of the eight, and the action along each."""
    times = np.linspace(0, eight.period, 384, endpoint=False)
    loop = eight.positions(times)
    enlarging = loop / np.sqrt((loop**2).sum(axis=(1, 2)).mean())
    splitting = equiloop.negative_directions(eight, times).directions[0]

    figure, panels = plt.subplot_mosaic([["larger", "action"], ["split", "action"]], figsize=(12, 4.6))
    steps = np.linspace(-0.1, 0.1, 201)
    for name, title, direction, colour in (
        ("larger", "A: enlarge the curve", enlarging, RISING),
        ("split", "B: give each body a curve of its own", splitting, FALLING),
    ):
        _draw_curve(panels[name], eight, title)
        deformed = (loop + DRAWN_STEP * direction) @ _level(eight)
        for body, body_colour in enumerate(BODY_COLOURS):
            panels[name].fill(*deformed[:, body].T, fill=False, edgecolor=body_colour, linewidth=1.5)
        actions = np.array([_action(loop + step * direction, eight.period) for step in steps])
        change = actions - _action(loop, eight.period)
        panels["action"].plot(steps, change, color=colour, linewidth=3, label=f"along {title[0]}")
    panels["action"].axhline(0, color="grey", linewidth=0.8)
    panels["action"].set(xlabel="size of the deformation", ylabel="change of the action")
    panels["action"].set(xticks=(-0.1, -0.05, 0, 0.05, 0.1), ylim=(-0.001, 0.002))
    panels["action"].legend(loc="upper right")
    return figure


def draw_multipliers(stable: equiloop.Orbit, unstable: equiloop.Orbit) -> Figure:
    """The multipliers of two orbits, and what becomes of a small error on each."""
    figure, (*planes, growth) = plt.subplots(1, 3, figsize=(12, 3.7))
    periods = np.arange(21)
    for plane, orbit, colour in zip(planes, (stable, unstable), (RISING, FALLING), strict=True):
        result = equiloop.floquet(orbit)
        plane.add_patch(plt.Circle((0, 0), 1, fill=False, color="grey"))
        plane.plot(result.multipliers.real, result.multipliers.imag, "o", color=colour, markersize=9)
        title = f"exponent {orbit.problem.exponent:g}: {result.verdict}"
        plane.set(title=title, xlabel="Re μ", ylabel="Im μ", aspect=1, xlim=(-1.2, 1.9), ylim=(-1.4, 1.4))

        monodromy = equiloop.monodromy(orbit)
        error = equiloop.floquet_vectors(orbit).vectors.real.sum(axis=0).ravel()
        sizes = np.array([np.linalg.norm(np.linalg.matrix_power(monodromy, k) @ error) for k in periods])
        growth.semilogy(periods, sizes / sizes[0], ".-", color=colour, label=result.verdict)
    growth.set(title="growth of a small error", xlabel="periods")
    growth.legend()
    return figure


def _level(orbit: equiloop.Orbit) -> Array:
    """The rotation that lays the orbit's long axis along x."""
    curve = orbit.positions(np.linspace(0, orbit.period, 60, endpoint=False))[:, 0]
    return np.linalg.svd(curve)[2].T


def _draw_curve(panel: Axes, orbit: equiloop.Orbit, title: str) -> None:
    """Draw in grey the one curve that all the bodies follow."""
    curve = orbit.positions(np.linspace(0, orbit.period, 400))[:, 0] @ _level(orbit)
    panel.plot(*curve.T, color="silver", linewidth=2)
    panel.set(title=title, aspect=1)
    panel.margins(0.08, 0.15)
    panel.set_axis_off()


def _action(loop: Array, period: float) -> float:
    """The action of unit masses, from their positions at evenly spaced times."""
    frequencies = 2 * np.pi * np.fft.fftfreq(len(loop), period / len(loop))
    velocities = np.fft.ifft(1j * frequencies[:, None, None] * np.fft.fft(loop, axis=0), axis=0).real
    kinetic = (velocities**2).sum(axis=(1, 2)) / 2
    first, second = np.triu_indices(loop.shape[1], 1)
    potential = (1 / np.linalg.norm(loop[:, first] - loop[:, second], axis=2)).sum(axis=1)
    return period * (kinetic + potential).mean()


if __name__ == "__main__":
    main()
