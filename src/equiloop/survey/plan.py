"""Which groups a survey searches, in which jobs, and gathering what the jobs produced.

Jobs are named by a hash of their work. So users' names never reach a shell, and after a change to one group
or to the budget every job that is still wanted keeps its name and its results.
"""

from __future__ import annotations

import json
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np

from equiloop.errors import EquiloopError, located
from equiloop.flow_search.reach import require_reach
from equiloop.formats.files import write_text
from equiloop.formats.problem_file import problem_data, problem_from, problem_text, read_problem
from equiloop.stores.naming import digest
from equiloop.survey.batches import Job, Piece, Sizes, packed
from equiloop.symmetry.catalogue import Entry, entries
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.properties import require_no_collision
from equiloop.symmetry.spaces import kernel_basis


class Failure(TypedDict):
    """A group that was not searched, or not completely."""

    name: str
    message: str


class Plan(TypedDict):
    jobs: dict[str, list[int]]  # each job's name, and the places of its pieces that are wanted
    failed: list[Failure]


class Searches(NamedTuple):
    """The settings of each method, None for one that the survey does not use, and each group's starts."""

    descent: dict[str, Any] | None
    shooting: dict[str, Any] | None
    max_period: float | dict[str, float] | None  # for all groups, or by their number of bodies
    descents: int
    shots: int

    def of(self, problem: Problem) -> list[Piece]:
        searches = [(self.descent, self.descents)] if self.descent else []
        longest = (
            self.max_period.get(str(problem.bodies)) if isinstance(self.max_period, dict) else self.max_period
        )
        if self.shooting and longest:
            require_reach(problem, longest)
            searches.append((self.shooting | {"max_period": longest}, self.shots))
        if not searches:
            raise EquiloopError(f"survey.max_period has no value for {problem.bodies} bodies. Add one.")
        data, text = problem_data(problem), problem_text(problem)
        return [Piece(digest(data, settings), text, settings, 0, starts) for settings, starts in searches]


def write_catalogue(bodies: int, dim: int, max_order: int, coercive: bool, out: Path) -> None:
    """One file of generators, ordered by the hash that ends each name: any first few are a fair sample."""
    shuffled = sorted(entries(bodies, dim, max_order, coercive), key=lambda entry: entry.name[-8:])
    write_text(out, json.dumps([entry.data() for entry in shuffled]))


def _fills_its_space(problem: Problem) -> bool:
    """Whether the bodies can leave every line or plane; if not, a lower `dim` has their orbits."""
    spread = (
        kernel_basis(problem).reshape(problem.bodies, problem.dim, -1).swapaxes(0, 1).reshape(problem.dim, -1)
    )
    return bool(np.linalg.matrix_rank(spread, 1e-6) == problem.dim)


def _sample(catalogue: Path, count: int) -> Iterator[Problem]:
    """Each as its problem file would give it, so that `equiloop search` on that file finds the same."""
    problems = (Entry.restored(data).problem() for data in json.loads(catalogue.read_text()))
    for problem in islice(filter(_fills_its_space, problems), count):
        yield problem_from(tomllib.loads(problem_text(problem)))


def first_searches(
    catalogues: Mapping[Path, int], files: Sequence[Path], searches: Searches
) -> tuple[list[Piece], list[Failure]]:
    """Of so many groups from each catalogue, and of the `files`; and the groups that cannot be searched."""
    wanted: dict[str, Piece] = {}
    failed = []
    sources: list[Problem | Path] = [each for path in catalogues for each in _sample(path, catalogues[path])]
    sources += files
    for source in sources:
        name, place = (source.stem, source) if isinstance(source, Path) else (source.name, source.name)
        try:
            problem = read_problem(source) if isinstance(source, Path) else source
            with located(place):
                require_no_collision(problem)
                wanted |= {piece.key: piece for piece in searches.of(problem)}
        except EquiloopError as error:
            failed.append(Failure(name=name, message=str(error)))
    return list(wanted.values()), failed


def planned(searches: Sequence[Piece], failed: list[Failure], sizes: Sizes, folder: Path) -> Plan:
    """The jobs that do these whole `searches`. The pieces of each new job are written to `folder`."""
    left = {piece.key: [piece.starts] for piece in searches}
    jobs = _earlier_jobs(folder, left)
    missing = [each._replace(first=gap.start, last=gap.stop) for each in searches for gap in left[each.key]]
    for pieces in packed(missing, sizes):
        data = [piece._asdict() for piece in pieces]
        job = Job(folder, digest("job", data))
        write_text(job.file(".json"), json.dumps(data))
        jobs[job.name] = list(range(len(pieces)))
    return Plan(jobs=jobs, failed=failed)


def _earlier_jobs(folder: Path, left: dict[str, list[range]]) -> dict[str, list[int]]:
    """The jobs to keep. Their starts are taken out of those `left` of each search."""
    earlier = [Job(folder, path.stem) for path in sorted(folder.glob("[0-9a-f]*.json"))]
    begun = [job for job in earlier if job.is_done() or job.file(".zarr.zip.partial").exists()]
    kept = defaultdict(list)
    # Finished jobs first, and of those the ones that save most.
    for job in sorted(begun, key=lambda job: (not job.is_done(), -max(len(p.starts) for p in job.pieces()))):
        for place, piece in enumerate(job.pieces()):
            gaps = left.get(piece.key, [])
            if gap := next(
                (gap for gap in gaps if gap.start <= piece.first and piece.last <= gap.stop), None
            ):
                rest = range(gap.start, piece.first), range(piece.last, gap.stop)
                gaps[gaps.index(gap) : gaps.index(gap) + 1] = filter(None, rest)
                kept[job.name].append(place)
    return kept


def gather(plan_file: Path, out: Path) -> None:
    """Merge every search that a store holds, and record the groups that are not complete."""
    from equiloop.stores.merging import merge_parts
    from equiloop.stores.parts import Part

    plan: Plan = json.loads(plan_file.read_text())
    chosen, failed = {}, {}
    for name, places in plan["jobs"].items():
        job = Job(plan_file.parent / "jobs", name)
        pieces, held = job.pieces(), held_by(job)
        if found := [held[place] for place in places if place in held]:
            chosen[job.store] = found
        for place in set(places) - held.keys():
            group = tomllib.loads(pieces[place].problem)["name"]
            failed[group] = Failure(name=group, message=f"a search failed. See {job.file('.log')}.")
    failures = [*plan["failed"], *(failed[group] for group in sorted(failed))]
    if not chosen:
        causes = (
            " ".join(each["message"] for each in failures[:3]) or "Give the survey some bodies or problems."
        )
        raise EquiloopError(f"no group of the survey was searched. {causes}")
    merge_parts([Part(path, kept) for path, kept in chosen.items()], out, failed=failures)


def held_by(job: Job, paths: bool = True) -> dict[int, int]:
    """For each piece whose starts the job's store says that it holds, the place of its problem there.

    The store is checked, with or without its `paths`.
    """
    from equiloop.formats.store import Store

    if not job.store.is_file():
        return {}
    try:
        store = Store(job.store, lazily=not paths)
    except EquiloopError as error:
        job.store.unlink()
        raise EquiloopError(
            f"{str(error).split('. ')[0]}. Run the survey again, to repeat that job."
        ) from None
    if store.attributes["request"] not in (job.name, f"part of {job.name}"):
        return {}
    pieces, said = job.pieces(), {batch["piece"]: batch for batch in store.searches}
    return {
        place: batch["problem"]
        for place, batch in said.items()
        if range(batch["first"], batch["first"] + batch["starts"]) == pieces[place].starts
    }
