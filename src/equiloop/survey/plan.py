"""Which symmetry groups a survey searches, and in which jobs.

A search makes numbered attempts, its *starts*. A *piece* is some consecutive starts of one search, and a
*job* runs a list of pieces into one store (`batches.py`). The *catalogue* lists the groups for a number of
bodies and a dimension (`symmetry/catalogue.py`).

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
from equiloop.flow_search.possible_momenta import require_possible_momentum
from equiloop.flow_search.scales import searchable_period
from equiloop.formats.files import write_text
from equiloop.formats.problem_file import problem_data, problem_from, problem_text, read_problem
from equiloop.stores.naming import digest
from equiloop.survey.batches import Job, Piece, Sizes, packed
from equiloop.symmetry.catalogue import Entry, entries
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.properties import require_no_collision
from equiloop.symmetry.spaces import RANK_TOLERANCE, kernel_basis

# The name of a catalogue's group ends in a hash of so many characters.
_NAME_HASH_LENGTH = 8


class Failure(TypedDict):
    """A group that was not searched, or not completely, as the store's attribute `failed` lists it."""

    name: str
    message: str


class Plan(TypedDict):
    """The contents of a plan's file."""

    # Each job's name, and the places of those of its pieces that are wanted. A job of an earlier plan may
    # have others too.
    jobs: dict[str, list[int]]
    failed: list[Failure]


class Searches(NamedTuple):
    """How each group of a survey is searched."""

    # The settings of each method, or None if the survey does not use it.
    descent: dict[str, Any] | None
    shooting: dict[str, Any] | None
    # The longest scaled period for shooting, which under Newton's law is T |E|^(3/2). There is one for all
    # groups, or one for each number of bodies. Without any, each group gets one that suits it.
    max_period: float | dict[str, float] | None
    # The number of starts of each method.
    descents: int
    shots: int

    def of(self, problem: Problem) -> list[Piece]:
        """Return the whole searches of one group, each as one piece."""
        pieces = []
        if self.descent:
            pieces.append(_whole_search(problem, self.descent, self.descents))
        max_period = self.max_period
        is_left_out = isinstance(max_period, dict) and str(problem.bodies) not in max_period
        if self.shooting and not is_left_out:
            pieces.append(_whole_search(problem, self._shooting_in(problem, self.shooting), self.shots))
        if not pieces:
            raise EquiloopError(f"survey.max_period has no value for {problem.bodies} bodies. Add one.")
        return pieces

    def _shooting_in(self, problem: Problem, settings: dict[str, Any]) -> dict[str, Any]:
        """Return the settings of shooting with this problem's longest period, after checking them."""
        max_period = self.max_period
        if isinstance(max_period, dict):
            max_period = max_period[str(problem.bodies)]
        max_period = searchable_period(problem, max_period, stable_only=settings.get("target") == "stable")
        if "angular_momentum" in settings:
            require_possible_momentum(problem, settings["angular_momentum"])
        return settings | {"max_period": max_period}


def _whole_search(problem: Problem, settings: dict[str, Any], starts: int) -> Piece:
    key = digest(problem_data(problem), settings)
    return Piece(key, problem_text(problem), settings, first=0, last=starts)


def write_catalogue(bodies: int, dim: int, max_order: int, *, coercive: bool, out: Path) -> None:
    """Write the catalogue's groups to a file, shuffled so that any first few are a fair sample.

    With `coercive`, it keeps only the groups under which the action is coercive: it grows without bound as a
    symmetric loop moves out to infinity.
    """
    groups = entries(bodies, dim, max_order, coercive=coercive)
    # The order of the hashes is as good as random, and the same in every run.
    shuffled = sorted(groups, key=lambda entry: entry.name[-_NAME_HASH_LENGTH:])
    write_text(out, json.dumps([entry.data() for entry in shuffled]))


def whole_searches(
    catalogues: Mapping[Path, int], files: Sequence[Path], searches: Searches
) -> tuple[list[Piece], list[Failure]]:
    """Return a survey's searches, each as one piece with all its starts, and the groups that allow none.

    `catalogues` maps each file that `write_catalogue` wrote to the number of groups to take from it. The
    groups of the problem `files` are searched too.
    """
    groups: list[Problem | Path] = []
    for path, count in catalogues.items():
        groups.extend(_sample(path, count))
    groups.extend(files)

    # A group that is named twice is searched once.
    pieces_by_key: dict[str, Piece] = {}
    failed = []
    for group in groups:
        try:
            pieces_by_key |= {piece.key: piece for piece in _searches_of(group, searches)}
        except EquiloopError as error:
            name = group.stem if isinstance(group, Path) else group.name
            failed.append(Failure(name=name, message=str(error)))
    return list(pieces_by_key.values()), failed


def _searches_of(group: Problem | Path, searches: Searches) -> list[Piece]:
    """Return the whole searches of a problem or of a problem file. An error names that problem or file."""
    problem = read_problem(group) if isinstance(group, Path) else group
    with located(group if isinstance(group, Path) else group.name):
        require_no_collision(problem)
        return searches.of(problem)


def _sample(catalogue: Path, count: int) -> Iterator[Problem]:
    """Yield the first `count` problems of a catalogue's file, but none that a lower dimension has."""
    problems = (Entry.restored(data).problem() for data in json.loads(catalogue.read_text()))
    for problem in islice(filter(_fills_its_space, problems), count):
        # Each is read back from the text of its problem file, so that `equiloop search` on that file finds
        # the same orbits.
        yield problem_from(tomllib.loads(problem_text(problem)))


def _fills_its_space(problem: Problem) -> bool:
    """Return whether the group lets the bodies use all the problem's dimensions.

    Its *kernel*, the elements that leave time alone, may confine them to a line or a plane.
    """
    # The columns of `kernel_basis` span the configurations that the kernel fixes, where the loops must lie.
    by_body = kernel_basis(problem).reshape(problem.bodies, problem.dim, -1)
    # Each column is a direction in which some body may lie.
    directions = by_body.swapaxes(0, 1).reshape(problem.dim, -1)
    return bool(np.linalg.matrix_rank(directions, RANK_TOLERANCE) == problem.dim)


def planned(searches: Sequence[Piece], failed: list[Failure], sizes: Sizes, folder: Path) -> Plan:
    """Return a plan that does these whole `searches`, reusing the jobs in `folder` that have been begun.

    The pieces of each new job are written to that folder.
    """
    # For each search, the ranges of its starts that no job has yet.
    gaps_by_key = {search.key: [search.starts] for search in searches}
    jobs: dict[str, list[int]] = defaultdict(list)
    for job in _begun_jobs(folder):
        for place, piece in enumerate(job.pieces()):
            if _take_out(piece.starts, gaps_by_key.get(piece.key, [])):
                jobs[job.name].append(place)

    missing = [search.with_starts(gap) for search in searches for gap in gaps_by_key[search.key]]
    for pieces in packed(missing, sizes):
        data = [piece._asdict() for piece in pieces]
        job = Job(folder, digest("job", data))
        write_text(job.file(".json"), json.dumps(data))
        jobs[job.name] = list(range(len(pieces)))
    return Plan(jobs=dict(jobs), failed=failed)


def _begun_jobs(folder: Path) -> list[Job]:
    """Return the jobs of earlier plans that have results: the finished ones, and then the interrupted.

    Within each kind, the job with the longest piece comes first. `planned` goes through them in this order,
    and takes a piece only if none of its starts is taken yet. So a short piece that came first would shut out
    a longer one that overlaps it.
    """
    jobs = [Job(folder, path.stem) for path in sorted(folder.glob("[0-9a-f]*.json"))]
    finished = [job for job in jobs if job.is_done()]
    interrupted = [job for job in jobs if job.file(".zarr.zip.partial").exists() and job not in finished]

    def longest_piece(job: Job) -> int:
        return max(len(piece.starts) for piece in job.pieces())

    finished.sort(key=longest_piece, reverse=True)
    interrupted.sort(key=longest_piece, reverse=True)
    return finished + interrupted


def _take_out(starts: range, gaps: list[range]) -> bool:
    """If one of the gaps holds all the `starts`, replace it by what is left of it. Return whether one did."""
    for place, gap in enumerate(gaps):
        if gap.start <= starts.start and starts.stop <= gap.stop:
            before = range(gap.start, starts.start)
            after = range(starts.stop, gap.stop)
            gaps[place : place + 1] = [rest for rest in (before, after) if len(rest) > 0]
            return True
    return False
