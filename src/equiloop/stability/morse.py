"""Morse indices, nullities and the lowest eigenvalues of the second variation, with error control."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from equiloop.action.flow import flow_of
from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError
from equiloop.limits import MAX_DENSE_HESSIAN, MAX_MODES, MAX_SINES, require_within
from equiloop.solve.approximation import Approximation, require_discretisation
from equiloop.solve.orbit import Orbit
from equiloop.solve.shooting import PARALLEL, mesh_of
from equiloop.stability import domain_forms
from equiloop.stability.counting import Counts, fourier_blocks, from_form
from equiloop.stability.spectrum import Spectrum
from equiloop.symmetry.spaces import free_rotations

# Half-widths that the band of null eigenvalues may take, relative to the orbit's squared frequency.
BANDS = 10.0 ** np.arange(-9.5, 2.1, 0.5)
# Eigenvalues that no symmetry explains count as null only inside a band this narrow.
NARROW_BAND = 1e-5
PRECISE, ROUGH = 1e-5, 1e-3
LOWEST = 6
# The longest element, in units of the fastest time scale. Eigenvalues err by about its fourth power / 100.
REACHES = (0.45, 0.3, 0.18)
# Refinement stops at dense matrices of this size, which take seconds, and at this much memory.
DENSE_REFINEMENT = 3200
CHAIN_BYTES = 2**28


@dataclass(frozen=True)
class Inertia:
    """The spectrum on one space of loops, in the mass-weighted L2 norm.

    Eigenvalues within `band` of zero count as null. Unless `settled`, the counts are only
    those of the discretisation, and the true ones may differ.
    """

    index: int
    nullity: int
    eigenvalue_min: float
    max_negative: float | None
    settled: bool
    band: float
    lowest: tuple[float, ...]


@dataclass(frozen=True)
class Morse:
    domain: Inertia
    period: Inertia
    discretisation: str
    size: int | None


def morse(orbit: Orbit | Approximation, discretisation: str | None = None, size: int | None = None) -> Morse:
    """The Morse index over equivariant loops and over all loops of the period.

    By default the elements are exact solutions of the variational equation, which follow close
    encounters. `discretisation` may be "fourier", "sines" or "points". Without a `size`, it is
    refined until the index is settled or the limits are reached.
    """
    if isinstance(orbit, Approximation) and discretisation is None:
        discretisation, size = orbit.discretisation, size or orbit.size
    if discretisation is not None:
        require_discretisation(discretisation, size)
    elif size is not None:
        raise EquiloopError("a size needs a discretisation. Choose fourier, sines or points.")
    scale, on_domain, on_period = _symmetries(orbit)
    single = orbit.problem.group.order == 1
    levels = _levels(orbit, discretisation, size)
    coarse = [Spectrum(count, scale) for count in vars(next(levels)[1]).values()]
    for level, counts in levels:
        fine = [Spectrum(counts.domain, scale), Spectrum(counts.period, scale)]
        period = _inertia(fine[1], coarse[1], on_period, scale, BANDS[0] * scale)
        domain = period if single else _inertia(fine[0], coarse[0], on_domain, scale, period.band / 10)
        result, coarse = Morse(domain, period, discretisation or "segments", level), fine
        # Segments lose digits to rounding in a close encounter, and more of them lose more.
        if (domain.settled and period.settled) or (
            discretisation is None and period.band > NARROW_BAND * scale
        ):
            break
    return result


def _levels(
    orbit: Orbit | Approximation, name: str | None, size: int | None
) -> Iterator[tuple[int | None, Counts]]:
    """Two or more discretisations, each finer than the last."""
    problem, path = orbit.problem, orbit.positions
    domain, m = orbit.period / problem.group.domains, flow_of(problem).size
    if name is None:
        assert isinstance(orbit, Orbit)
        mesh = mesh_of(orbit)
        for reach in REACHES:
            yield None, from_form(problem, domain, domain_forms.segments(mesh, reach))
        return
    c = problem.group.shifts
    first, largest = {
        "fourier": (8 * c, min(MAX_MODES, DENSE_REFINEMENT * c // (2 * m))),
        "sines": (16, min(MAX_SINES, DENSE_REFINEMENT // m)),
        "points": (256, min(MAX_MODES, CHAIN_BYTES // (32 * m * m))),
    }[name]
    sizes = (
        [size // 2, size]
        if size
        else [largest >> k for k in range(12, -1, -1) if largest >> k >= first or k < 2]
    )
    if name == "sines":
        require_within("the size of the Hessian", m * sizes[-1], 1, MAX_DENSE_HESSIAN)
    if name == "points":
        require_within("the number of points", sizes[-1], 2, max(2, 4 * CHAIN_BYTES // (32 * m * m)))
    for level in sizes:
        if name == "fourier":
            yield (
                level,
                fourier_blocks(problem, path, orbit.period, level, 2 * level + 256 * problem.group.domains),
            )
        elif name == "sines":
            yield (
                level,
                from_form(problem, domain, domain_forms.sines(problem, path, domain, level, 3 * level + 400)),
            )
        else:
            yield level, from_form(problem, domain, domain_forms.points(problem, path, domain, level))


def _symmetries(orbit: Orbit | Approximation) -> tuple[float, int, int]:
    """The orbit's squared frequency, and the null directions that symmetry gives on the domain and period."""
    problem = orbit.problem
    times = orbit.period * (np.arange(1, 65) * 0.6180339887498949 % 1)
    step = 1e-7 * orbit.period
    roots = np.sqrt(problem.mass_array)[:, None]
    before, after = orbit.positions([times - step, times + step]) * roots
    x, v = (before + after) / 2, (after - before) / (2 * step)
    # The median, since one sample in a close encounter would swamp a mean.
    scale = np.median((v**2).sum(axis=(1, 2))) / (x**2).sum(axis=(1, 2)).mean() + problem.omega**2

    # A truncated path is circular only to its own accuracy.
    parallel = PARALLEL if isinstance(orbit, Orbit) else 0.05

    def rank(rotations: FloatArray, shifting: bool) -> int:
        fields = [(x @ turn.T).ravel() for turn in rotations] + [v.ravel() / np.sqrt(scale)] * shifting
        return int(np.linalg.matrix_rank(np.array(fields), parallel * np.linalg.norm(x))) if fields else 0

    on_domain = rank(free_rotations(problem, problem.group.generators), problem.s is None)
    return float(scale), on_domain, rank(free_rotations(problem), True)


def _inertia(fine: Spectrum, coarse: Spectrum, known: int, scale: float, least_band: float) -> Inertia:
    """The `known` eigenvalues are exactly zero, so the width that holds them measures the error."""
    widths = BANDS * scale
    widths = widths[widths >= min(least_band, widths[-2])]
    inside = fine.below(widths) - fine.below(-widths)
    short = np.flatnonzero((inside < known) | (inside > np.append(inside[1:], inside[-1])))
    band = 3 * float(widths[min(short[-1] + 1, len(widths) - 1) if len(short) else 0])
    for _ in range(8):
        index, beyond = fine.below(np.array([-band, band])).tolist()
        beyond = max(beyond, index)
        # An eigenvalue next to the band is trusted only if the coarser level has it too.
        neighbours = fine.locate(dict.fromkeys([index - 1] * (index > 0) + [beyond], 0.2), band)
        doubtful = [abs(value) for rank, value in neighbours.items() if not _confirms(coarse, rank, value)]
        if not doubtful:
            break
        band = 1.5 * min(doubtful)
    settled = not doubtful and (
        beyond - index == known or (beyond - index > known and band <= NARROW_BAND * scale)
    )
    if not settled:
        band = _tightest(fine, known, min(band, 10 * NARROW_BAND * scale), band)
        index, beyond = sorted(fine.below(np.array([-band, band])).tolist())
    nullity = beyond - index
    # Past the first positive eigenvalue, only negative ones are sure to exist in a small basis.
    ranks = range(min(LOWEST, beyond + 1))
    wanted = dict.fromkeys(ranks, ROUGH) | dict.fromkeys({0, max(index - 1, 0)}, PRECISE)
    values = fine.locate({rank: error for rank, error in wanted.items() if not index <= rank < beyond}, band)
    lowest = tuple(float(f"{values.get(rank, 0.0):.3g}") for rank in ranks)
    least, nearest = (float(f"{values.get(rank, 0.0):.6g}") for rank in (0, index - 1))
    return Inertia(index, nullity, least, nearest if index else None, settled, band, lowest)


def _tightest(fine: Spectrum, known: int, narrow: float, wide: float) -> float:
    """About the least half-width, from `narrow` to `wide`, that holds the `known` eigenvalues."""
    widths = np.geomspace(narrow, wide, 24)
    enough = fine.below(widths) - fine.below(-widths) >= known
    return float(widths[enough.argmax()]) if enough.any() else wide


def _confirms(coarse: Spectrum, rank: int, value: float) -> bool:
    low, high = coarse.below(np.sort([value / 1.7, value * 1.7]))
    return bool(low <= rank < high)
