"""An orbit or an analysis as part of a store's row, and back."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.formats.columns import EXTRA_MEASURES, FINDINGS, MEASURES
from equiloop.formats.rows import StoredRow
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.series import Series
from equiloop.orbit.trajectory import Trajectory
from equiloop.stability.floquet.multipliers import Floquet
from equiloop.stability.morse.indices import Morse
from equiloop.symmetry.problem import Problem

if TYPE_CHECKING:
    from equiloop.proof.proving import Proof

_TRAJECTORIES: dict[str, Callable[[Problem, float, FloatArray], Trajectory]] = {
    Series.kind: Series.unflattened,
    Mesh.kind: Mesh.unflattened,
}


@dataclass(frozen=True, eq=False)
class Record:
    """Some cells of a row, and its values in some of the ragged arrays."""

    row: StoredRow
    arrays: dict[str, FloatArray] = field(default_factory=dict)
    omega: float | None = None  # the frame in which a user's orbit was found to close

    def __or__(self, other: Record) -> Record:
        omega = self.omega if other.omega is None else other.omega
        return Record(self.row | other.row, self.arrays | other.arrays, omega)


def orbit_record(orbit: Orbit) -> Record:
    measures = {name: getattr(orbit, name) for name in (*MEASURES, *EXTRA_MEASURES)}
    row = StoredRow(path_kind=orbit.trajectory.kind, period_moved=orbit.period_moved, **measures)
    return Record(row, {"path": orbit.trajectory.flattened()})


def orbit_from(problem: Problem, row: StoredRow, path: FloatArray) -> Orbit:
    if problem.name != row.name:
        problem = replace(problem, name=row.name)
    return Orbit(
        problem,
        _TRAJECTORIES[row.path_kind](problem, row.period, np.array(path)),
        action=row.action,
        energy=row.energy,
        angular_momentum=row.angular_momentum,
        min_distance=row.min_distance,
        residual=row.residual,
        gradient_norm=row.gradient_norm,
        moved=row.moved,
        action_discrete=row.action_discrete,
        hits=row.hits or 1,
        id=row.orbit,
        period_moved=row.period_moved,
        multiple=row.multiple or 1,
        message=row.message,
        **{name: getattr(row, name) for name in FINDINGS},
    )


def proof_record(proof: Proof) -> Record:
    row = StoredRow(
        message=proof.message,
        proved=proof.proved,
        proof_radius=proof.radius,
        action_lower=proof.action[0],
        action_upper=proof.action[1],
        proved_morse_domain=proof.index_domain,
        proved_morse_period=proof.index_period,
    )
    return Record(row, {"certificate": proof.certificate.flattened()} if proof.certificate else {})


def floquet_record(result: Floquet) -> Record:
    triples = np.column_stack([result.multipliers.real, result.multipliers.imag, result.errors])
    row = StoredRow(floquet_max=result.max, floquet_error=result.error, verdict=result.verdict)
    return Record(row, {"multipliers": triples.ravel()})


def morse_record(result: Morse) -> Record:
    record = Record(StoredRow(settled_domain=result.domain.settled, settled_period=result.period.settled))
    for space, inertia in (("domain", result.domain), ("period", result.period)):
        # Unsettled exact elements have lost their digits. A discretisation that was asked for still has
        # its own count.
        if inertia.settled or result.discretisation != "segments":
            cells = {
                f"morse_{space}": inertia.index,
                f"nullity_{space}": inertia.nullity,
                f"eigenvalue_min_{space}": inertia.eigenvalue_min,
                f"max_negative_{space}": math.nan if inertia.max_negative is None else inertia.max_negative,
            }
            record |= Record(StoredRow.stored(cells), {f"lowest_{space}": np.array(inertia.lowest)})
    return record
