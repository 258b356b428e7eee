"""Merging the stores of a survey's jobs into one.

A *piece* is some consecutive starts of one symmetry group's search, and a *job* runs a list of pieces into
one store (`batches.py`). A piece's *place* is its position in that list.
"""

from __future__ import annotations

import json
import tomllib
from pathlib import Path

from equiloop.errors import EquiloopError, StoreError
from equiloop.formats.store import Store
from equiloop.survey.batches import Job
from equiloop.survey.plan import Failure, Plan
from equiloop.survey.plan_file import jobs_folder

# If no group could be searched, the error gives the causes of so many.
_MOST_CAUSES = 3


def gather(plan_file: Path, out: Path) -> None:
    """Merge the plan's completed pieces into the store `out`, and list the failed groups there."""
    # Imported here, since merging loads the compiler. `rounds.py` uses this module, and need not wait for it.
    from equiloop.stores.merging import merge_parts
    from equiloop.stores.parts import Part

    plan: Plan = json.loads(plan_file.read_text())
    parts = []
    failures_by_group = {}
    for name, places in plan["jobs"].items():
        job = Job(jobs_folder(plan_file), name)
        pieces = job.pieces()
        problem_of_piece = completed_pieces(job)
        problems = []
        for place in places:
            if place in problem_of_piece:
                problems.append(problem_of_piece[place])
            else:
                group = tomllib.loads(pieces[place].problem)["name"]
                message = f"a search failed. See {job.file('.log')}."
                failures_by_group[group] = Failure(name=group, message=message)
        if problems:
            parts.append(Part(job.store, kept=_with_own_frames(job, problems)))

    failures = plan["failed"] + [failures_by_group[group] for group in sorted(failures_by_group)]
    if not parts:
        causes = " ".join(failure["message"] for failure in failures[:_MOST_CAUSES])
        advice = causes or "Give the survey some bodies or problems."
        raise EquiloopError(f"no group of the survey was searched. {advice}")
    merge_parts(parts, out, failed=failures)


def _with_own_frames(job: Job, searched: list[int]) -> list[int]:
    """Return some problems of a job's store, and those of the orbits that they found in rotating frames."""
    if not any("angular_momentum" in piece.settings for piece in job.pieces()):
        return searched
    origins = Store(job.store, lazily=True).searched_problems
    return [number for number, origin in enumerate(origins) if origin in searched]


def completed_pieces(job: Job, *, verify_paths: bool = True) -> dict[int, int]:
    """Map the place of each piece that a job's store holds in full to the number of its problem there.

    The store's checksums are verified, though those of the orbits' trajectories only with `verify_paths`. A
    damaged store is removed, so that the next run repeats the job, and an error is raised.
    """
    if not job.store.is_file():
        return {}
    try:
        store = Store(job.store, lazily=not verify_paths)
    except EquiloopError as error:
        job.store.unlink()
        finding = error.finding if isinstance(error, StoreError) else f"{job.store}: this is not a store."
        raise EquiloopError(f"{finding} Run the survey again, to repeat that job.") from None
    if store.attributes["request"] not in (job.name, job.partial_request):
        return {}

    pieces = job.pieces()
    problem_of_piece = {}
    for batch in store.searches:
        starts = range(batch["first"], batch["first"] + batch["starts"])
        if starts == pieces[batch["piece"]].starts:
            problem_of_piece[batch["piece"]] = batch["problem"]
    return problem_of_piece
