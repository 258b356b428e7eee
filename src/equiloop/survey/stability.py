"""The Floquet and Morse cells of one orbit's row."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from equiloop.errors import EquiloopError
from equiloop.formats.records import Record, floquet_record, morse_record
from equiloop.formats.rows import StoredRow
from equiloop.orbit.orbit import Orbit
from equiloop.stability.floquet import floquet_of, in_space
from equiloop.stability.linearisation import Linearisation
from equiloop.stability.morse import morse, morse_of

if TYPE_CHECKING:
    from equiloop.survey.analysis import Options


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
        return floquet_record(floquet_of(chosen, more_digits=not critical))

    def indices() -> Record:
        if options.discretisation:
            return morse_record(morse(orbit, options.discretisation, options.size))
        own = linearisation().mesh.problem == orbit.problem
        chosen = linearisation() if own else Linearisation(orbit.trajectory.mesh())
        return morse_record(morse_of(orbit, chosen, degenerate=critical))

    steps, remarks = {"Floquet": multipliers}, [record.row.message]
    if options.morse:
        steps["Morse"] = indices
    record |= Record(StoredRow(status="converged", verdict="undecided"))
    for name, step in steps.items():
        tell(name)
        try:
            record |= step()
        except EquiloopError as error:
            remarks.append(f"no {name} analysis: {error}")
    return record | Record(StoredRow(message=" ".join(filter(None, remarks))))
