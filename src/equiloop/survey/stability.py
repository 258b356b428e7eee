"""TRANSITIONAL: see stores/stability.py."""

from collections.abc import Callable

from equiloop.formats.records import Record
from equiloop.orbit.orbit import Orbit
from equiloop.stability.linearisation import Linearisation
from equiloop.stores.options import Options
from equiloop.stores.stability import stability_record


def with_stability(
    record: Record, orbit: Orbit, linearisation: Callable[[], Linearisation], options: Options, critical: bool
) -> Record:
    record |= stability_record(orbit, options, critical=critical, linearisation=linearisation)
    return record.with_cells(message=record.row.analysis_remark)
