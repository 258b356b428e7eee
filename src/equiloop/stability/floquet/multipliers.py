"""Floquet multipliers with an error estimate, after removing the trivial ones (theory.md, eq. 12 to 15)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.dynamics.extended_flow import has_extended_flow
from equiloop.dynamics.precise_flow import has_precise_flow
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.orbit import Orbit
from equiloop.shooting.boundary_value import Shot
from equiloop.stability.floquet.passive import PassiveBlock, passive_bodies, without
from equiloop.stability.floquet.precise_monodromy import ExtendedMonodromy, PreciseMonodromy
from equiloop.stability.floquet.products import log_distances
from equiloop.stability.floquet.reduction import Reduction
from equiloop.stability.linearisation import MARGIN, SAFETY, Linearisation

# The relative error that each arc adds to a multiplier, even where the evaluations agree.
ROUNDING = 1e-14
# Multipliers that coincide cannot be shown to lie on the unit circle, only to lie this near it.
ON_CIRCLE = 1e-6
# An error above this on multipliers that coincide is the square root of the matrix's, as in a Jordan block.
NEARLY_JORDAN = 1e-9
# One comparison with a shot that is this many times worse fails as rarely as two with equals do.
DWARFING = 100.0


@dataclass(frozen=True, eq=False)
class Floquet:
    """`multipliers` holds all 2 d n, largest first, and `errors` their estimated absolute errors."""

    max: float
    error: float
    verdict: str
    multipliers: ComplexArray = field(repr=False)
    errors: FloatArray = field(repr=False)


def floquet(orbit: Orbit, out_of_plane: bool = False) -> Floquet:
    """The linear stability of an orbit; with `out_of_plane`, of a planar one in space."""
    mesh = orbit.trajectory.mesh()
    return floquet_of(Linearisation(in_space(mesh) if out_of_plane else mesh))


def in_space(mesh: Mesh) -> Mesh:
    """The same mesh with a z coordinate."""
    if mesh.problem.dim == 3:
        return mesh
    nodes = np.pad(mesh.nodes, ((0, 0), (0, 0), (0, 0), (0, 1)))
    return replace(mesh, problem=mesh.problem.in_space(), nodes=nodes)


def nontrivial_log_multipliers(linearisation: Linearisation) -> tuple[ComplexArray, int]:
    """The logarithms of some roots of the multipliers that are not trivial, and which roots they are.

    They come from one evaluation, and so have no error estimate.
    """
    passive = passive_bodies(linearisation.mesh)
    if not passive:
        reduction = Reduction(linearisation.given)
        return reduction.log_multipliers(linearisation.given), reduction.power
    whole = linearisation.over_period()
    primaries = Linearisation(without(whole.mesh, passive)).given
    reduction = Reduction(primaries)
    blocks = [PassiveBlock(whole.given, body, list(passive), not reduction.with_flow) for body in passive]
    logs = [reduction.log_multipliers(primaries), *(block.log_multipliers(whole.given) for block in blocks)]
    return np.concatenate(logs), 1


def floquet_of(linearisation: Linearisation, more_digits: bool = True) -> Floquet:
    """No number of digits decides on an orbit at a bifurcation, so `more_digits` may be declined."""
    passive = passive_bodies(linearisation.mesh)
    if not passive:
        return _interacting(linearisation, more_digits)
    # The variational equation is block triangular, so the spectrum is that of its diagonal blocks.
    linearisation = linearisation.over_period()
    primaries = Linearisation(without(linearisation.mesh, passive))
    parts, rigid = [_interacting(primaries, more_digits)], not Reduction(primaries.best()).with_flow
    for body, influence in passive.items():
        block = PassiveBlock(linearisation.best(), body, list(passive), rigid)
        logs, errors = _evaluated(linearisation, block.log_multipliers)
        errors += SAFETY * influence * len(linearisation.mesh.nodes)
        parts.append(_result(logs, errors, 1, block.trivial_multipliers()))
    verdict = min((part.verdict for part in parts), key=["unstable", "undecided", "stable"].index)
    values, bounds = zip(*((part.multipliers, part.errors) for part in parts), strict=True)
    return _ordered(verdict, np.concatenate(values), np.concatenate(bounds))


def _interacting(linearisation: Linearisation, more_digits: bool) -> Floquet:
    """In double precision, and then in more digits while the verdict is in doubt."""
    problem, reduction = linearisation.mesh.problem, Reduction(linearisation.best())
    best = _Spectrum(*_evaluated(linearisation, reduction.log_multipliers), reduction)
    # Multipliers that nearly coincide may hide a growth that more digits would show, and rounding decides
    # whether they pass for stable here. One orbit must have one verdict.
    coinciding = np.any(~_alone(best.logs, best.errors) & (best.errors > NEARLY_JORDAN))
    doubtful = best.verdict == "undecided" or (best.verdict == "stable" and coinciding)
    if more_digits and has_extended_flow(problem) and doubtful:
        best = _finer(best, ExtendedMonodromy(linearisation))
    if more_digits and has_precise_flow(problem) and best.verdict == "undecided":
        best = _finer(best, PreciseMonodromy.of(linearisation))
    return _result(best.logs, best.errors, best.reduction.power, best.reduction.trivial_multipliers())


class _Spectrum(NamedTuple):
    logs: ComplexArray
    errors: FloatArray
    reduction: Reduction

    @property
    def verdict(self) -> str:
        return _verdict(self.logs, self.errors)


def _finer(known: _Spectrum, monodromy: ExtendedMonodromy | PreciseMonodromy | None) -> _Spectrum:
    """The spectrum with the smaller error, whatever its verdict."""
    if monodromy is None:
        return known
    logs, *nearby = monodromy.log_multipliers()
    errors = _changes(logs, nearby) + ROUNDING
    better = errors.max() < known.reduction.power * known.errors.max()
    return _Spectrum(logs, errors, monodromy.reduction) if better else known


def _evaluated(
    linearisation: Linearisation, spectrum: Callable[[Shot], ComplexArray]
) -> tuple[ComplexArray, FloatArray]:
    """The logarithms of some multipliers, and their errors."""
    logs, other = spectrum(linearisation.best()), spectrum(linearisation.other())
    floor = ROUNDING * len(linearisation.mesh.nodes) * (1 + np.abs(logs.real))
    errors = _changes(logs, [other])
    # The first difference may already dwarf any that a third evaluation could show (theory.md, eq. 15).
    sure = linearisation.gain() > DWARFING and _verdict(logs, errors + floor) == "unstable"
    if sure and np.all((errors > floor) & (errors < NEARLY_JORDAN)):
        return logs, errors + SAFETY * floor
    return logs, _changes(logs, [other, spectrum(linearisation.noisy())]) + floor


def _changes(logs: ComplexArray, others: list[ComplexArray]) -> FloatArray:
    """The error estimate: from other evaluations, and from the pairing of mu with 1 / mu (eq. 15)."""
    distances = [log_distances(logs, other) for other in (*others, -logs)]
    return SAFETY * np.max([each[scipy.optimize.linear_sum_assignment(each)] for each in distances], axis=0)


def _verdict(logs: ComplexArray, errors: FloatArray) -> str:
    growth = np.abs(logs.real)
    # Near a Jordan block the error is itself noisy, so an instability must stand well clear of it.
    if np.any(growth > np.maximum(MARGIN * errors, np.minimum(MARGIN**3 * errors, ON_CIRCLE))):
        return "unstable"
    on_circle = (growth <= errors) & (_alone(logs, errors) | (growth + errors < ON_CIRCLE))
    return "stable" if on_circle.all() else "undecided"


def _alone(logs: ComplexArray, errors: FloatArray) -> NDArray[np.bool_]:
    """A multiplier off the circle has a mirror image in it. One with no neighbour is its own image."""
    gaps = log_distances(logs, logs) + np.diag(np.full(len(logs), np.inf))
    return np.all(gaps > MARGIN * (errors[:, None] + errors), axis=1) & (errors < 1e-2)


def _result(logs: ComplexArray, errors: FloatArray, power: int, trivial: ComplexArray) -> Floquet:
    """`logs` are those of the multipliers' `power`-th roots."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.exp(power * logs)
        values.imag[np.abs(values.imag) < ROUNDING * power * 10 * np.abs(values)] = 0.0
        bounds = np.concatenate([np.abs(values) * np.expm1(power * errors), np.zeros(len(trivial))])
    return _ordered(_verdict(logs, errors), np.concatenate([values, trivial]), bounds)


def _ordered(verdict: str, values: ComplexArray, bounds: FloatArray) -> Floquet:
    with np.errstate(over="ignore", invalid="ignore"):
        sizes = np.abs(values)
        error = float((sizes + bounds).max() - sizes.max())
    order = np.lexsort((-values.imag, -np.round(np.log(np.maximum(sizes, 1e-300)), 7)))
    return Floquet(float(sizes.max()), error, verdict, values[order], bounds[order])


free_logs = nontrivial_log_multipliers  # TRANSITIONAL
