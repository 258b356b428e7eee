"""Following a family into a store, with every member analysed."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from equiloop.continuation.branch import Member
from equiloop.continuation.events import END
from equiloop.continuation.family import Family, Request
from equiloop.errors import EquiloopError, located
from equiloop.formats.journal import Journal
from equiloop.formats.records import orbit_record
from equiloop.formats.rows import StoredRow
from equiloop.formats.store import FamilyNotes, Store, writing
from equiloop.orbit.orbit import Orbit
from equiloop.parallel.claims import claiming
from equiloop.parallel.progress import progress
from equiloop.parallel.workspace import workspace
from equiloop.parallel.world import World
from equiloop.stability.floquet.multipliers import in_space
from equiloop.stores.naming import digest
from equiloop.survey.analysis import Options
from equiloop.survey.rowwise import save, stored_cells
from equiloop.survey.stability import with_stability
from equiloop.symmetry.problem import PHYSICS, Problem
from equiloop.version import ANALYSIS_VERSION

# Those of an analysis that following has too.
FOLLOWING_OPTIONS = ("masses", "period", *PHYSICS, "out_of_plane", "morse")


def _fingerprint(orbit: Orbit) -> str:
    path = np.append(orbit.trajectory.flattened(), orbit.period).tobytes()
    return hashlib.sha256(path + orbit.problem.digest.encode()).hexdigest()


def is_unfinished(out: Path, request: str | None = None) -> bool:
    """Whether the store is what an interrupted run left; with a `request`, a run of that."""
    with suppress(EquiloopError):
        left = Store(out, verify=False).attributes.get("unfinished")
        return left is not None and request in (None, left)
    return False


def follow_to_store(
    orbit: Orbit, request: Request, out: Path, options: Options, force: bool, shown: bool, place: object
) -> None:
    """Errors in the request are `located` at the `place`. On Ctrl-C the store gets the members so far.

    A run that was stopped retraces its curve, and takes the members' analyses from its journal.
    """
    if options.out_of_plane and orbit.problem.dim == 2:
        mesh = in_space(orbit.trajectory.mesh())
        orbit = replace(orbit, problem=mesh.problem, trajectory=mesh)
    name = digest("follow", ANALYSIS_VERSION, _fingerprint(orbit), orbit.name, asdict(request), options.morse)
    with located(place), np.errstate(all="ignore"):
        family = Family(orbit, request)
    force = force or is_unfinished(out, name)
    with claiming(out, World()) as claim, workspace(claim, name, force, World()) as journal:
        if journal is None:
            return
        table = _Table(journal, name[:8], options)
        try:
            with progress(World(), None, " members", shown) as bar, np.errstate(all="ignore"):
                for branch, member in family.members():
                    table.add(branch, member)
                    where = f"branch {branch}, {family.course.parameter.name} = {member.value:.6g}"
                    bar.set_postfix_str(where, refresh=False)
                    bar.update()
        except KeyboardInterrupt:
            if table.cut_short():
                table.write(family, out, force, unfinished=name)
            raise
        table.write(family, out, force, request=name)


class _Member(NamedTuple):
    row: StoredRow
    key: str  # of its entry in the journal
    problem: Problem
    critical: bool


class _Table:
    """The members so far. Their paths and analyses wait in the journal."""

    def __init__(self, journal: Journal, prefix: str, options: Options) -> None:
        self._journal, self._prefix, self._options = journal, prefix, options
        self._analysed = {entry.header["key"] for entry in journal}
        self._rows: list[_Member] = []

    def add(self, branch: int, member: Member) -> None:
        orbit, critical = member.orbit, member.critical is not None
        if (key := f"{_fingerprint(orbit)}-{critical}") not in self._analysed:
            record = with_stability(
                orbit_record(orbit), orbit, lambda: member.linearisation, self._options, critical
            )
            save(self._journal, key, record)
            self._analysed.add(key)
        problem = orbit.problem
        row = StoredRow(name=orbit.name, bodies=problem.bodies, dim=problem.dim, message=member.message)
        row = replace(row, branch=branch, parameter=member.value, event=member.event)
        self._rows.append(_Member(row, key, problem, critical))

    def cut_short(self) -> bool:
        """End the last branch where it stands. False if there is none."""
        if self._rows and self._rows[-1].row.event != END:
            last = self._rows[-1] if self._rows[-1].row.event else self._rows.pop()
            ended = replace(
                last.row, event=END, message="the branch ends at a limit: the run was interrupted."
            )
            self._rows.append(last._replace(row=ended))
        return bool(self._rows)

    def write(self, family: Family, out: Path, force: bool, **notes: str) -> None:
        rows, keys, problems, critical = zip(*self._rows, strict=True)
        entries = {entry.header["key"]: entry for entry in self._journal}
        table = pd.DataFrame([row.filled() | {"message": row.message} for row in rows])
        table = table.assign(orbit=[f"{self._prefix}-{k}" for k in table.index], problem=table.index)
        origins = [origin and origin.member for origin in family.origins[: rows[-1].branch + 1]]
        about = FamilyNotes(
            vary=family.course.parameter.name, origins=origins, critical=np.flatnonzero(critical).tolist()
        )
        with writing(out, force, self._journal.folder) as writer:
            results = stored_cells({k: entries[key] for k, key in enumerate(keys)}, writer)
            messages = (table.message + " " + results.pop("message")).str.strip()
            writer.finish(table.assign(message=messages).join(results), list(problems), family=about, **notes)
