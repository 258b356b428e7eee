"""How a survey's starts are packed into jobs. The workflow imports this, so it loads nothing heavy.

A survey searches many symmetry groups, each from numbered attempts that are called *starts*. A *piece* is
some consecutive starts of one group's search. A *job* is a list of pieces, which one set of MPI ranks runs
into one store. Searches are cut into pieces only at the multiples of a number of starts, the *batch*.
"""

from __future__ import annotations

import heapq
import json
import math
import zipfile
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

# The batch of a search by shooting, which takes some minutes. It is a whole number of *walks*, the stretches
# in which later starts build on earlier ones: a job that began within a walk would have to run it from its
# beginning.
SHOOTING_BATCH = 2**18


class Piece(NamedTuple):
    """The starts first, ..., last - 1 of one search of a group."""

    key: str  # a hash of the problem and the settings, which all pieces of the search share
    problem: str  # the text of its problem file
    settings: dict[str, Any]  # as `Strategy.described` gives them
    first: int
    last: int

    @property
    def starts(self) -> range:
        return range(self.first, self.last)

    def with_starts(self, starts: range) -> Piece:
        """Return another piece of the same search."""
        return self._replace(first=starts.start, last=starts.stop)


class Job(NamedTuple):
    """The files of one job. Its name is a hash of its pieces."""

    folder: Path
    name: str

    def file(self, suffix: str) -> Path:
        return self.folder / f"{self.name}{suffix}"

    @property
    def store(self) -> Path:
        return self.file(".zarr.zip")

    @property
    def partial_request(self) -> str:
        """The attribute `request` of the job's store, if some search failed.

        That attribute names the work that a store holds. In a complete store it is the job's name.
        """
        return f"part of {self.name}"

    def pieces(self) -> list[Piece]:
        """Read the job's pieces from the file that planning wrote."""
        return [Piece(**each) for each in json.loads(self.file(".json").read_text(encoding="utf-8"))]

    def is_done(self) -> bool:
        """Return whether the job's store is complete.

        Only the store can tell, since a scheduler may report success for a job that never ran.
        """
        try:
            with zipfile.ZipFile(self.store) as archive:
                return bool(json.loads(archive.read("zarr.json"))["attributes"]["request"] == self.name)
        except (OSError, ValueError, KeyError, zipfile.BadZipFile):
            return False


class Sizes(NamedTuple):
    """How large jobs are to be."""

    batch: int  # the starts in a batch of a search by descent of the action
    job: int  # about the most starts that a job has
    slots: int  # how many jobs can run at once


def batches(starts: range, size: int) -> list[range]:
    """Return the starts in ranges, cut at every multiple of `size`."""
    first_cut = (starts.start // size + 1) * size
    ends = [starts.start, *range(first_cut, starts.stop, size), starts.stop]
    return [range(first, last) for first, last in pairwise(ends)]


def packed(pieces: Sequence[Piece], sizes: Sizes) -> list[list[Piece]]:
    """Return jobs of about equal size for the pieces.

    Their number is a multiple of the slots, so that none stands idle, unless there are too few batches.
    """
    if not pieces:
        return []
    total = sum(len(piece.starts) for piece in pieces)
    job_count = sizes.slots * math.ceil(total / sizes.job / sizes.slots)
    parts = [part for piece in pieces for part in _cut(piece, total // job_count, sizes)]
    return _balanced(parts, min(job_count, len(parts)))


def _cut(piece: Piece, starts_per_job: int, sizes: Sizes) -> list[Piece]:
    """Cut a piece into parts of as many whole batches as a job has room for.

    The parts are kept that long because starts that run together recognise each other's orbits. An orbit that
    is recognised need not be refined to full accuracy again.
    """
    batch = SHOOTING_BATCH if piece.settings["strategy"] == "shooting" else sizes.batch
    size = batch * max(1, starts_per_job // batch)
    return [piece.with_starts(starts) for starts in batches(piece.starts, size)]


def _balanced(parts: list[Piece], job_count: int) -> list[list[Piece]]:
    """Share the parts among so many jobs: the longest first, each to the emptiest job (Graham, 1969).

    That also sends neighbouring parts, which cost alike, to different jobs.
    """
    jobs: list[list[Piece]] = [[] for _ in range(job_count)]
    # A heap of each job's starts so far, and its number.
    loads = [(0, number) for number in range(job_count)]
    for part in sorted(parts, key=lambda part: -len(part.starts)):
        load, number = loads[0]
        jobs[number].append(part)
        heapq.heapreplace(loads, (load + len(part.starts), number))
    return jobs
