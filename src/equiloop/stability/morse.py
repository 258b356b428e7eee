"""Morse indices, nullities and the lowest eigenvalues of the second variation, with error control."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from equiloop.action.flow import flow_of
from equiloop.action.mesh import Mesh
from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError
from equiloop.limits import MAX_DENSE_HESSIAN, MAX_MODES, MAX_SINES, require_within
from equiloop.solve.approximation import Approximation, require_discretisation
from equiloop.solve.orbit import Orbit
from equiloop.solve.shooting import mesh_of
from equiloop.stability import domain_forms
from equiloop.stability.counting import Counts, fourier_blocks, from_form
from equiloop.stability.degeneracy import may_be_degenerate, symmetries
from equiloop.stability.near_null import count_noise, small_eigenvalues
from equiloop.stability.spectrum import Spectrum

# Half-widths that the band of null eigenvalues may take, relative to the orbit's squared frequency.
BANDS = 10.0 ** np.arange(-9.5, 2.1, 0.5)
# Eigenvalues that only a degenerate family explains count as null inside a band this narrow.
NARROW_BAND = 1e-5
# Relative tolerances: for the two eigenvalues in the tables, and for the other `LOWEST`.
PRECISE, ROUGH = 1e-5, 1e-3
LOWEST = 6
# An orbit's residual moves the eigenvalues by up to this many times itself.
RESIDUAL_NOISE = 3.0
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


@dataclass(frozen=True)
class _NearZero:
    """What is known of the eigenvalues near zero before they are counted."""

    scale: float  # the orbit's squared frequency
    forced: int  # how many are zero by symmetry
    degenerate: bool  # whether others may be zero too
    noise: float = 0.0  # counts mean nothing closer to zero than this
    resolve: Callable[[int], FloatArray | None] = lambda count: None  # the others, by another method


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
    scale, on_domain, on_period = symmetries(orbit)
    zero = _NearZero(scale, on_period, may_be_degenerate(orbit))
    if discretisation is None:
        assert isinstance(orbit, Orbit)
        mesh = mesh_of(orbit)
        noise = count_noise(mesh) + RESIDUAL_NOISE * orbit.residual * scale
        zero = replace(zero, noise=noise, resolve=cache(partial(small_eigenvalues, mesh, scale)))
        levels = _segment_levels(mesh)
    else:
        levels = _levels(orbit, discretisation, size)
    coarse = [Spectrum(count, scale) for count in vars(next(levels)[1]).values()]
    for level, counts in levels:
        fine = [Spectrum(counts.domain, scale), Spectrum(counts.period, scale)]
        domain = period = _inertia(fine[1], coarse[1], zero, BANDS[0] * scale)
        if orbit.problem.group.order > 1:
            domain = _inertia(fine[0], coarse[0], replace(zero, forced=on_domain), period.band / 10)
        result, coarse = Morse(domain, period, discretisation or "segments", level), fine
        if domain.settled and period.settled:
            break
    return result


def _segment_levels(mesh: Mesh) -> Iterator[tuple[int | None, Counts]]:
    """Only two: their error near zero is rounding, which shorter elements would raise."""
    for form in domain_forms.segments(mesh):
        yield None, from_form(mesh.problem, mesh.period / mesh.problem.group.domains, form)


def _levels(orbit: Orbit | Approximation, name: str, size: int | None) -> Iterator[tuple[int | None, Counts]]:
    """Two or more discretisations, each finer than the last."""
    problem, path = orbit.problem, orbit.positions
    domain, m = orbit.period / problem.group.domains, flow_of(problem).size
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


def _inertia(fine: Spectrum, coarse: Spectrum, zero: _NearZero, least_band: float) -> Inertia:
    band, confirmed = _band(fine, coarse, zero, max(least_band, 0.35 * zero.noise))
    index, beyond = sorted(fine.below(np.array([-band, band])).tolist())
    extra = beyond - index - zero.forced
    small: FloatArray = np.zeros(0)
    settled = confirmed and band >= zero.noise and extra >= 0
    if settled and extra and not (zero.degenerate and band <= NARROW_BAND * zero.scale):
        found = zero.resolve(extra)
        settled = found is not None and bool(np.abs(found).max() < 2 * band)
        small = found if found is not None and settled else small
    if not settled:
        band = _tightest(fine, zero.forced, min(band, max(10 * NARROW_BAND * zero.scale, zero.noise)), band)
        index, beyond = sorted(fine.below(np.array([-band, band])).tolist())
    # The band's eigenvalues by rank. The resolved ones are good to a few per cent.
    inside = np.sort(np.pad(small, (0, beyond - index - len(small))))
    values = {rank: float(f"{value:.2g}") for rank, value in enumerate(inside, index)}
    index += int((small < 0).sum())
    # Past the first positive eigenvalue, only negative ones are sure to exist in a small basis.
    ranks = range(min(LOWEST, beyond + 1))
    wanted = dict.fromkeys(ranks, ROUGH) | dict.fromkeys({0, max(index - 1, 0)}, PRECISE)
    values |= fine.locate({rank: error for rank, error in wanted.items() if rank not in values}, band)
    lowest = tuple(float(f"{values[rank]:.3g}") for rank in ranks)
    least, nearest = (float(f"{values[rank]:.6g}") for rank in (0, max(index - 1, 0)))
    band = float(np.abs(small).min(initial=2 * band) / 2)
    return Inertia(index, len(inside) - len(small), least, nearest if index else None, settled, band, lowest)


def _band(fine: Spectrum, coarse: Spectrum, zero: _NearZero, least: float) -> tuple[float, bool]:
    """A half-width that holds the errors near zero, and whether the eigenvalues next to it are sure.

    The forced eigenvalues are exactly zero, so the width that holds them measures the error.
    """
    widths = BANDS * zero.scale
    least = min(max(least, widths[0]), widths[-2])
    widths = np.append(least, widths[widths > 1.5 * least])
    inside = fine.below(widths) - fine.below(-widths)
    short = np.flatnonzero((inside < zero.forced) | (inside > np.append(inside[1:], inside[-1])))
    band = 3 * float(widths[min(short[-1] + 1, len(widths) - 1) if len(short) else 0])
    for _ in range(8):
        index, beyond = fine.below(np.array([-band, band])).tolist()
        # An eigenvalue next to the band is trusted only if the coarser level has it too.
        neighbours = fine.locate(dict.fromkeys([index - 1] * (index > 0) + [max(beyond, index)], 0.2), band)
        doubtful = [abs(value) for rank, value in neighbours.items() if not _confirms(coarse, rank, value)]
        if not doubtful:
            break
        band = 1.5 * min(doubtful)
    return band, not doubtful


def _tightest(fine: Spectrum, known: int, narrow: float, wide: float) -> float:
    """About the least half-width, from `narrow` to `wide`, that holds the `known` eigenvalues."""
    widths = np.geomspace(narrow, wide, 24)
    enough = fine.below(widths) - fine.below(-widths) >= known
    return float(widths[enough.argmax()]) if enough.any() else wide


def _confirms(coarse: Spectrum, rank: int, value: float) -> bool:
    low, high = coarse.below(np.sort([value / 1.7, value * 1.7]))
    return bool(low <= rank < high)
