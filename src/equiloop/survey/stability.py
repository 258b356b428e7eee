"""The Floquet and Morse cells of one orbit's row, and the reason for any that stay empty."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from equiloop.errors import EquiloopError
from equiloop.formats import remarks
from equiloop.formats.records import Record, floquet_record, morse_record
from equiloop.formats.rows import StoredRow
from equiloop.orbit.orbit import Orbit
from equiloop.stability.floquet.multipliers import Floquet, floquet_of, in_space
from equiloop.stability.linearisation import Linearisation
from equiloop.stability.morse.indices import Morse, morse, morse_of
from equiloop.stability.morse.inertia import Doubt, Inertia

if TYPE_CHECKING:
    from equiloop.survey.analysis import Options

_DOUBTS = {
    Doubt.UNCONFIRMED: (
        "two lengths of element give different eigenvalues near zero, so the count is undecided. "
        "Rounding in a very close encounter can do this."
    ),
    Doubt.ROUNDING: (
        "rounding in the closest encounter swamps the lowest eigenvalues, so the count is undecided."
    ),
    Doubt.TRIVIAL_MISSING: (
        "an eigenvalue that symmetry makes zero was not found near zero, so the count cannot be trusted."
    ),
    Doubt.WIDE_BAND: (
        "besides the trivial eigenvalues, at least one is too near zero for its sign to be found. "
        "It may be exactly zero, as on Kepler's ellipses or at a bifurcation, but rounding is too large "
        "to show that, so the count is undecided."
    ),
    Doubt.SMALL_EIGENVALUE: (
        "besides the trivial eigenvalues, at least one is too near zero for its sign to be found, "
        "so the count is undecided. The orbit may lie at a bifurcation or on a resonant torus."
    ),
}


def with_stability(
    record: Record,
    orbit: Orbit,
    linearisation: Callable[[], Linearisation],
    options: Options,
    critical: bool,
    tell: Callable[[str], None] = lambda _: None,
) -> Record:
    """A `critical` orbit lies on an event of its family, so some eigenvalue or multiplier is undecidable.

    `tell` hears the name of each step as it begins.
    """

    def multipliers() -> Record:
        lifted = options.out_of_plane and orbit.problem.dim == 2
        chosen = Linearisation(in_space(orbit.trajectory.mesh())) if lifted else linearisation()
        result = floquet_of(chosen, more_digits=not critical)
        return floquet_record(result) | _remark(_why_no_value(result))

    def indices() -> Record:
        if options.discretisation:
            result = morse(orbit, options.discretisation, options.size)
        else:
            own = linearisation().mesh.problem == orbit.problem
            chosen = linearisation() if own else Linearisation(orbit.trajectory.mesh())
            result = morse_of(orbit, chosen, degenerate=critical)
        cells = morse_record(result)
        return cells | _remark(_why_no_index(result, cells.row))

    steps = [("Floquet", multipliers, remarks.NO_FLOQUET)]
    if options.morse:
        steps.append(("Morse", indices, remarks.NO_MORSE))
    messages = [record.row.message]
    record |= Record(StoredRow(status="converged", verdict="undecided"))
    for name, step, failure in steps:
        tell(name)
        try:
            cells = step()
        except EquiloopError as error:
            cells = _remark(f"{failure}{error}")
        record |= cells
        messages.append(cells.row.message)
    return record | _remark(" ".join(filter(None, messages)))


def _remark(message: str) -> Record:
    return Record(StoredRow(message=message))


def _why_no_value(result: Floquet) -> str:
    """JSON has no infinity, so there an infinite cell is empty too."""
    if not math.isfinite(result.max):
        return (
            f"{remarks.NO_FLOQUET_VALUE}the largest multiplier is past the largest double, 1.8e308, "
            "so it has no value and no error. The verdict comes from its logarithm."
        )
    if not np.isfinite([result.error, *result.errors]).all():
        return (
            f"{remarks.NO_FLOQUET_VALUE}the error of a multiplier is past the largest double, 1.8e308, "
            "so none of its digits can be trusted."
        )
    return ""


def _why_no_index(result: Morse, row: StoredRow) -> str:
    """For those of the `row`'s indices that are empty."""
    on_domain = _doubt_text(result.domain) if row.morse_domain is None else ""
    over_period = _doubt_text(result.period) if row.morse_period is None else ""
    if on_domain and result.domain.doubt is result.period.doubt:
        return remarks.NO_INDEX + over_period
    reasons = {remarks.NO_DOMAIN_INDEX: on_domain, remarks.NO_PERIOD_INDEX: over_period}
    return " ".join(opening + reason for opening, reason in reasons.items() if reason)


def _doubt_text(inertia: Inertia) -> str:
    assert inertia.doubt is not None
    return _DOUBTS[inertia.doubt]
