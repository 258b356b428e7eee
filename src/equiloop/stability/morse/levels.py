"""The second variation in a discretisation of the user's choice, at sizes that double: its *levels*.

Each level's eigenvalues are checked against those of the level before it, so there are always at least two.

The orbit's symmetry repeats the motion after one *time shift*, of which a period has `group.shifts`. The
*fundamental domain*, from which it gives the whole orbit, is one time shift, or half of one if it reflects
time.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from equiloop.limits import MAX_DENSE_HESSIAN, MAX_MODES, MAX_SINES, require_within
from equiloop.orbit.orbit import Orbit
from equiloop.stability.morse import domain_forms
from equiloop.stability.morse.counting import Counts, counts_from_form
from equiloop.stability.morse.fourier_hessian import FourierHessian
from equiloop.variational.approximation import Approximation

# Smaller sizes than these seldom settle an index, so refinement does not begin below them.
FEWEST_HARMONICS_PER_SHIFT = 8
FEWEST_SINES = 16
FEWEST_POINTS = 256
# Refinement stops at dense matrices of this size, which take seconds.
LARGEST_REFINED_MATRIX = 3200
# For points it stops when the matrices of all the time steps take this much memory. A size that the user
# gives may take up to the second limit.
MOST_REFINED_CHAIN_BYTES = 2**28
MOST_CHAIN_BYTES = 2**30
# The quadrature must follow the orbit as well as the basis. For that it gets this many more samples in each
# fundamental domain of a Fourier series, and this many more nodes for sines.
ORBIT_SAMPLES_PER_DOMAIN = 256
ORBIT_GAUSS_NODES = 400
# The products of two sines need this many nodes for each sine.
GAUSS_NODES_PER_SINE = 3


class CountedLevel(NamedTuple):
    """One discretisation of the second variation. Exact elements have no size that a user could give."""

    size: int | None
    counts: Counts


def doubling_sizes(smallest: int, largest: int) -> list[int]:
    """Return sizes that double up to `largest`: at least two, and all that are no less than `smallest`."""
    sizes = [largest // 2, largest]
    while sizes[0] // 2 >= smallest:
        sizes.insert(0, sizes[0] // 2)
    return sizes


def levels_of(orbit: Orbit | Approximation, discretisation: str, size: int | None) -> Iterator[CountedLevel]:
    """Yield two or more levels, each finer than the last. Given a `size`, they are its half and itself."""
    levels = {"fourier": _fourier_levels, "sines": _sine_levels, "points": _point_levels}[discretisation]
    return levels(orbit, size)


def _sizes(given: int | None, smallest: int, largest: int) -> list[int]:
    """Return the sizes to try: up to the one `given`, or else through the whole range."""
    if given is not None:
        return [given // 2, given]
    return doubling_sizes(smallest, largest)


def _fourier_levels(orbit: Orbit | Approximation, size: int | None) -> Iterator[CountedLevel]:
    """Yield levels whose size is the number of harmonics of the period."""
    problem = orbit.problem
    shifts = problem.group.shifts
    largest = min(MAX_MODES, LARGEST_REFINED_MATRIX * shifts // (2 * _coordinates(orbit)))
    for modes in _sizes(size, FEWEST_HARMONICS_PER_SHIFT * shifts, largest):
        extra_samples = 2 * modes + ORBIT_SAMPLES_PER_DOMAIN * problem.group.domains
        hessian = FourierHessian(problem, orbit.positions, orbit.period, modes, extra_samples)
        yield CountedLevel(modes, hessian.counts())


def _sine_levels(orbit: Orbit | Approximation, size: int | None) -> Iterator[CountedLevel]:
    """Yield levels whose size is the number of sines on the fundamental domain."""
    problem = orbit.problem
    duration = orbit.period / problem.group.domains
    sizes = _sizes(size, FEWEST_SINES, min(MAX_SINES, LARGEST_REFINED_MATRIX // _coordinates(orbit)))
    require_within("the size of the Hessian", _coordinates(orbit) * sizes[-1], 1, MAX_DENSE_HESSIAN)
    for count in sizes:
        nodes = GAUSS_NODES_PER_SINE * count + ORBIT_GAUSS_NODES
        form = domain_forms.sines(problem, orbit.positions, duration, count, nodes)
        yield CountedLevel(count, counts_from_form(problem, duration, form))


def _point_levels(orbit: Orbit | Approximation, size: int | None) -> Iterator[CountedLevel]:
    """Yield levels whose size is the number of steps on the fundamental domain."""
    problem = orbit.problem
    duration = orbit.period / problem.group.domains
    # Each step has a square matrix of doubles on the coordinates of its two ends.
    bytes_per_step = 8 * (2 * _coordinates(orbit)) ** 2
    sizes = _sizes(size, FEWEST_POINTS, min(MAX_MODES, MOST_REFINED_CHAIN_BYTES // bytes_per_step))
    require_within("the number of points", sizes[-1], 2, max(2, MOST_CHAIN_BYTES // bytes_per_step))
    for steps in sizes:
        form = domain_forms.points(problem, orbit.positions, duration, steps)
        yield CountedLevel(steps, counts_from_form(problem, duration, form))


def _coordinates(orbit: Orbit | Approximation) -> int:
    """Return the number of coordinates of a configuration whose centre of mass is fixed."""
    return (orbit.problem.bodies - 1) * orbit.problem.dim
