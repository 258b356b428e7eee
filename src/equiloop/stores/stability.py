"""The Floquet and Morse cells of one orbit's row, as an analysis, a family and a merge all fill them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

from equiloop.errors import EquiloopError
from equiloop.formats.empty_cells import (
    Analysis,
    AnalysisFailed,
    EmptyCellReason,
    analysis_remark,
    overflow_in,
    undecided_indices,
)
from equiloop.formats.records import Record, floquet_record, morse_record
from equiloop.formats.rows import StoredRow
from equiloop.orbit.orbit import Orbit
from equiloop.stability.floquet.multipliers import floquet_of, in_space
from equiloop.stability.linearisation import Linearisation
from equiloop.stability.morse.indices import morse, morse_of
from equiloop.stores.options import Options

# A function that is told the name of each step of the work as it begins, for a progress bar.
Announce: TypeAlias = Callable[[str], None]


def announce_nothing(step: str) -> None:
    """The `Announce` for work whose progress is not shown."""


def stability_record(
    orbit: Orbit,
    options: Options,
    *,
    critical: bool = False,
    linearisation: Callable[[], Linearisation] | None = None,
    announce: Announce = announce_nothing,
) -> Record:
    """Analyse an orbit. Return the cells of its row, with a remark that explains any that stay empty.

    A `critical` orbit lies on an event of its family, such as a fold or a bifurcation. So some eigenvalue or
    multiplier is known to be undecidable, and no effort is spent on it. A caller that has linearised the flow
    along the orbit already can give a function that returns that `linearisation`.
    """
    # The two analyses share the linearisation. It is made on first use, inside the `try` below, since making
    # it may fail like any other step.
    shared = linearisation or cache(lambda: Linearisation.of(orbit.trajectory))
    steps = {Analysis.FLOQUET: _floquet_cells}
    if options.morse:
        steps[Analysis.MORSE] = _morse_cells

    record = Record(StoredRow(status="converged", verdict="undecided"))
    reasons: list[EmptyCellReason] = []
    for analysis, step in steps.items():
        announce(analysis.value)
        try:
            cells, reason = step(orbit, options, shared, critical=critical)
        except EquiloopError as error:
            reasons.append(AnalysisFailed(analysis, error))
            continue
        record |= cells
        if reason is not None:
            reasons.append(reason)
    return record.with_cells(analysis_remark=analysis_remark(reasons))


def _floquet_cells(
    orbit: Orbit, options: Options, shared: Callable[[], Linearisation], *, critical: bool
) -> tuple[Record, EmptyCellReason | None]:
    """Return the cells of the Floquet multipliers, and the reason if one has no value."""
    if options.out_of_plane and orbit.problem.dim == 2:
        # The planar orbit is put into three dimensions, where it can be perturbed out of its plane.
        linearisation = Linearisation(in_space(orbit.trajectory.mesh()))
    else:
        linearisation = shared()
    result = floquet_of(linearisation, more_digits=not critical)
    return floquet_record(result), overflow_in(result)


def _morse_cells(
    orbit: Orbit, options: Options, shared: Callable[[], Linearisation], *, critical: bool
) -> tuple[Record, EmptyCellReason | None]:
    """Return the cells of the Morse indices, and the reason if an index is missing."""
    if options.discretisation:
        result = morse(orbit, options.discretisation, options.size)
    else:
        linearisation = shared()
        # The index on the fundamental domain depends on the symmetry group, and a caller's linearisation may
        # have been made with another group.
        if linearisation.mesh.problem != orbit.problem:
            linearisation = Linearisation.of(orbit.trajectory)
        result = morse_of(orbit, linearisation, degenerate=critical)
    cells = morse_record(result)
    return cells, undecided_indices(result, cells.row)
