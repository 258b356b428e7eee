# TRANSITIONAL: the whole file. Use survey/reuse.py and stores/versions.py.
"""Which analyses in a journal or a store can stand, though an earlier version made them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from equiloop.closing.digits import NEGLIGIBLE
from equiloop.dynamics.frames import LEAST_WEIGHT
from equiloop.formats.remarks import Remarks
from equiloop.stability.floquet.multipliers import NEARLY_JORDAN
from equiloop.symmetry.problem import Problem

# The last version that corrected some analyses and left the others alone. A change to all of them raises
# ANALYSIS_VERSION instead.
CORRECTED_IN = "0.4.0"
# The first version that gave the reason for every empty cell.
_REASONS_SINCE = "0.8.0"
_MOST_TRIVIAL = 4  # the time shift and three rotations


def version_numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, version.split(".")[:3]))


def is_outdated(version: str) -> bool:
    return version_numbers(version) < version_numbers(CORRECTED_IN)


def may_be_stale(version: str) -> bool:
    """Whether some entries of this version no longer stand, so that each must be looked at."""
    return version_numbers(version) < version_numbers(_REASONS_SINCE)


def _lacks_reason(cells: Mapping[str, Any]) -> bool:
    """Earlier versions left an unsettled index, or a multiplier that overflowed, without a message."""
    no_index = any(
        f"settled_{space}" in cells and f"morse_{space}" not in cells for space in ("domain", "period")
    )
    overflowed = math.inf in (cells.get("floquet_max"), cells.get("floquet_error"))
    return (no_index or overflowed) and not Remarks.of(cells["message"]).analysis


def stands(header: Mapping[str, Any], problem: Problem | None) -> bool:
    """Whether a journal's entry is what an analysis would give today. `problem` is None for a bad row."""
    cells = header["cells"]
    if _lacks_reason(cells):
        return False
    if not is_outdated(header.get("version", "0")):
        return True
    if problem is None:
        return bool(cells["status"] == "invalid")
    # Earlier versions ignored G, lost sight of light bodies, and recorded bugs as facts about the orbit.
    if problem.G != 1 or min(problem.masses) < LEAST_WEIGHT * max(problem.masses) or cells["message"]:
        return False
    # They could also miss one of a degenerate orbit's many null eigenvalues.
    if cells.get("nullity_period", 0) > _MOST_TRIVIAL:
        return False
    sure = cells["verdict"] == "unstable" or cells.get("floquet_error", math.inf) < NEARLY_JORDAN
    settled = cells.get("settled_period", True) and cells.get("settled_domain", True)
    return bool(
        sure and settled and cells["verdict"] != "undecided" and not cells.get("moved", 0) > NEGLIGIBLE
    )
