"""How a survey's starts split into jobs. The workflow imports this, so it loads nothing heavy."""

from __future__ import annotations

import heapq
import json
import math
import zipfile
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

# Whole walks, since a job that takes part of one must follow all its arcs. This many take some minutes.
SHOOTING_BATCH = 2**18


class Piece(NamedTuple):
    """Consecutive starts of one search of a group. `key` is a hash of its problem and its settings."""

    key: str
    problem: str  # as a problem file has it
    settings: dict[str, Any]
    first: int
    last: int

    @property
    def starts(self) -> range:
        return range(self.first, self.last)


class Job(NamedTuple):
    """The files of a job, whose name is a hash of its pieces."""

    folder: Path
    name: str

    def file(self, suffix: str) -> Path:
        return self.folder / f"{self.name}{suffix}"

    @property
    def store(self) -> Path:
        return self.file(".zarr.zip")

    def pieces(self) -> list[Piece]:
        return [Piece(**each) for each in json.loads(self.file(".json").read_text(encoding="utf-8"))]

    def is_done(self) -> bool:
        """Only the store can say so. A scheduler may report success for a job that never ran."""
        try:
            with zipfile.ZipFile(self.store) as archive:
                return bool(json.loads(archive.read("zarr.json"))["attributes"]["request"] == self.name)
        except (OSError, ValueError, KeyError, zipfile.BadZipFile):
            return False


class Sizes(NamedTuple):
    """A group's descents are cut at multiples of `batch`. A job has about `job` starts at most."""

    batch: int
    job: int
    slots: int  # how many jobs can run at once


def batches(starts: range, size: int) -> list[range]:
    """The starts, cut at the multiples of `size`."""
    cuts = range((starts.start // size + 1) * size, starts.stop, size)
    return [range(*ends) for ends in pairwise([starts.start, *cuts, starts.stop])]


def packed(pieces: Sequence[Piece], sizes: Sizes) -> list[list[Piece]]:
    """Jobs of about equal size, enough to fill every slot equally often."""
    total = sum(len(piece.starts) for piece in pieces)
    count = sizes.slots * math.ceil(total / sizes.job / sizes.slots)
    parts = []
    for piece in pieces:
        batch = SHOOTING_BATCH if piece.settings["strategy"] == "shooting" else sizes.batch
        # Starts that stay together recognise each other's orbits, and so polish fewer.
        size = batch * max(1, total // count // batch)
        parts += [piece._replace(first=each.start, last=each.stop) for each in batches(piece.starts, size)]
    jobs: list[list[Piece]] = [[] for _ in parts[:count]]
    loads = [(0, number) for number in range(len(jobs))]
    # The longest first, each to the emptiest job. So neighbours, which cost alike, go to different jobs.
    for part in sorted(parts, key=lambda part: -len(part.starts)):
        load, number = loads[0]
        jobs[number].append(part)
        heapq.heapreplace(loads, (load + len(part.starts), number))
    return jobs
