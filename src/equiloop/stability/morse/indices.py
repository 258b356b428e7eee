"""Morse indices, nullities and the lowest eigenvalues of the second variation, with error control."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

from equiloop.errors import EquiloopError
from equiloop.limits import MAX_DENSE_HESSIAN, MAX_MODES, MAX_SINES, require_within
from equiloop.orbit.orbit import Orbit
from equiloop.stability.linearisation import Linearisation
from equiloop.stability.morse import domain_forms
from equiloop.stability.morse.counting import Counts, from_form
from equiloop.stability.morse.degeneracy import TrivialNullity, trivial_nullity
from equiloop.stability.morse.elements import exact_elements
from equiloop.stability.morse.fourier_hessian import FourierHessian
from equiloop.stability.morse.inertia import BANDS, Inertia, NearZero, inertia_of
from equiloop.stability.morse.small_eigenvalues import small_eigenvalues
from equiloop.stability.morse.spectrum import Spectrum
from equiloop.symmetry.problem import Problem
from equiloop.variational.approximation import Approximation, require_discretisation

# An orbit's residual moves the eigenvalues by up to this many times itself.
RESIDUAL_NOISE = 3.0
# A degenerate orbit's null vector may vanish at both ends of the domain. The form then has a pole at zero,
# whose rounding hides the other eigenvalues below the square root of the rounding unit.
DEGENERATE_BAND = 1e-7
# Refinement stops at dense matrices of this size, which take seconds, and at this much memory.
DENSE_REFINEMENT = 3200
CHAIN_BYTES = 2**28


@dataclass(frozen=True)
class Morse:
    domain: Inertia
    period: Inertia
    discretisation: str
    size: int | None


class _Level(NamedTuple):
    size: int | None
    counts: Counts


def morse(orbit: Orbit | Approximation, discretisation: str | None = None, size: int | None = None) -> Morse:
    """The Morse index over equivariant loops and over all loops of the period.

    By default the elements are exact solutions of the variational equation, which follow close
    encounters. `discretisation` may be "fourier", "sines" or "points". Without a `size`, it is
    refined until the index is settled or the limits are reached.
    """
    require_masses(orbit.problem)
    if isinstance(orbit, Approximation) and discretisation is None:
        discretisation, size = orbit.discretisation, size or orbit.size
    if discretisation is not None:
        require_discretisation(discretisation, size)
        return _settled(orbit, discretisation, _levels(orbit, discretisation, size), trivial_nullity(orbit))
    if size is not None:
        raise EquiloopError("a size needs a discretisation. Choose fourier, sines or points.")
    assert isinstance(orbit, Orbit)
    return morse_of(orbit, Linearisation(orbit.trajectory.mesh()))


def require_masses(problem: Problem) -> None:
    if 0 in problem.masses:
        raise EquiloopError(
            f"body {problem.masses.index(0) + 1} has no mass, so the action does not depend on its path and "
            "has no Morse index. For the index in the limit, give it a mass of, say, 1e-12 of the others'."
        )


def morse_of(orbit: Orbit, linearisation: Linearisation, degenerate: bool = False) -> Morse:
    """By exact elements along the orbit's `linearisation`. A `degenerate` orbit is at a bifurcation."""
    mesh = linearisation.mesh
    require_masses(mesh.problem)
    domain = mesh.period / mesh.problem.group.domains
    nullity = trivial_nullity(orbit)
    nullity = nullity._replace(degenerate=nullity.degenerate or degenerate)
    if mesh.problem.group.order == 1:
        # Users start at a symmetric moment, where a trivial variation may vanish. With the ends held
        # there, it would give the form a pole at zero.
        mesh = mesh.from_node(len(mesh.nodes) // 3)
    # Only two levels: their error near zero is rounding, which shorter elements would raise.
    coarse, fine, noise = exact_elements(mesh, nullity.scale)
    levels = (_Level(None, from_form(mesh.problem, domain, form)) for form in (coarse, fine))
    noise += RESIDUAL_NOISE * orbit.residual * nullity.scale
    resolve = cache(partial(small_eigenvalues, linearisation, nullity.scale))
    return _settled(orbit, "segments", levels, nullity, noise=noise, resolve=resolve)


def _settled(
    orbit: Orbit | Approximation, name: str, levels: Iterator[_Level], nullity: TrivialNullity, **known: Any
) -> Morse:
    """Go through the `levels` until one is confirmed by the one before. `known` are fields of `NearZero`."""
    scale = nullity.scale
    zero = NearZero(scale, nullity.period, nullity.degenerate, **known)
    least_band = DEGENERATE_BAND if nullity.degenerate else BANDS[0]
    first = next(levels).counts
    coarse_domain, coarse_period = Spectrum(first.domain, scale), Spectrum(first.period, scale)
    for size, counts in levels:
        fine_domain, fine_period = Spectrum(counts.domain, scale), Spectrum(counts.period, scale)
        domain = period = inertia_of(fine_period, coarse_period, zero, least_band * scale)
        if orbit.problem.group.order > 1:
            on_domain = replace(zero, trivial=nullity.domain)
            domain = inertia_of(fine_domain, coarse_domain, on_domain, period.band / 10)
        result, coarse_domain, coarse_period = Morse(domain, period, name, size), fine_domain, fine_period
        if domain.settled and period.settled:
            break
    return result


def _levels(orbit: Orbit | Approximation, name: str, size: int | None) -> Iterator[_Level]:
    """Two or more discretisations, each finer than the last."""
    problem, path = orbit.problem, orbit.positions
    domain, m = orbit.period / problem.group.domains, (problem.bodies - 1) * problem.dim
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
            samples = 2 * level + 256 * problem.group.domains
            counts = FourierHessian(problem, path, orbit.period, level, samples).counts()
        elif name == "sines":
            counts = from_form(
                problem, domain, domain_forms.sines(problem, path, domain, level, 3 * level + 400)
            )
        else:
            counts = from_form(problem, domain, domain_forms.points(problem, path, domain, level))
        yield _Level(level, counts)
