"""Which analyses in a journal can stand, though an earlier version of equiloop made them.

A *journal* keeps finished analyses on disk, as one entry for each orbit. An entry *stands* if today's
analysis would give the same cells. The others are analysed again. The versions that got some orbits wrong
are called *outdated* (`stores/versions.py`).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from equiloop.closing.distances import NEGLIGIBLE_DISTANCE
from equiloop.dynamics.frames import LEAST_WEIGHT
from equiloop.formats.migration import journal_cells
from equiloop.stability.floquet.verdict import NEARLY_JORDAN
from equiloop.stores.versions import is_outdated, version_numbers
from equiloop.symmetry.problem import Problem

# The first version that gave the reason for every empty cell.
_REASONS_SINCE = "0.8.0"
# Symmetry alone gives the action at most so many null directions: the time shift and three rotations.
_MOST_TRIVIAL_NULLITY = 4


def may_be_stale(version: str) -> bool:
    """Say whether some entries of this version no longer stand, so that each must be looked at."""
    return version_numbers(version) < version_numbers(_REASONS_SINCE)


def stands(header: Mapping[str, Any], problem: Problem | None) -> bool:
    """Say whether the entry with this header is what an analysis would give today.

    `problem` is that of the entry's row, or None for a row of a user's file that could not be read.
    """
    cells = journal_cells(header)
    if _has_unexplained_gap(cells):
        return False
    if not is_outdated(header.get("version", "0")):
        return True
    if problem is None:
        return bool(cells["status"] == "invalid")
    return not _had_known_fault(cells, problem) and _is_clear_cut(cells)


def _has_unexplained_gap(cells: Mapping[str, Any]) -> bool:
    """Say whether an index is unsettled, or a multiplier overflowed, with no message that says so."""
    lacks_index = any(
        f"settled_{space}" in cells and f"morse_{space}" not in cells for space in ("domain", "period")
    )
    overflowed = math.inf in (cells.get("floquet_max"), cells.get("floquet_error"))
    return (lacks_index or overflowed) and not cells.get("analysis_remark")


def _had_known_fault(cells: Mapping[str, Any], problem: Problem) -> bool:
    """Say whether the orbit is of a kind that the outdated versions could get wrong."""
    g_was_ignored = problem.G != 1
    light_body_was_overlooked = min(problem.masses) < LEAST_WEIGHT * max(problem.masses)
    # They recorded their own bugs in the message, as if those were facts about the orbit.
    may_record_a_bug = bool(cells["message"])
    # They could miss one of a degenerate orbit's many null eigenvalues.
    is_degenerate = cells.get("nullity_period", 0) > _MOST_TRIVIAL_NULLITY
    return bool(g_was_ignored or light_body_was_overlooked or may_record_a_bug or is_degenerate)


def _is_clear_cut(cells: Mapping[str, Any]) -> bool:
    """Say whether the verdict on stability and the Morse indices are sure, and the orbit is as it was given.

    The cell `moved` says how far a user's input had to be moved to make it exactly periodic.
    """
    if cells["verdict"] == "undecided":
        return False
    # An error above `NEARLY_JORDAN` may come from multipliers that coincide, as in a Jordan block.
    has_accurate_multipliers = cells.get("floquet_error", math.inf) < NEARLY_JORDAN
    verdict_is_sure = cells["verdict"] == "unstable" or has_accurate_multipliers
    indices_are_settled = cells.get("settled_period", True) and cells.get("settled_domain", True)
    was_moved = cells.get("moved", 0) > NEGLIGIBLE_DISTANCE
    return bool(verdict_is_sure and indices_are_settled and not was_moved)
