"""The columns of a store, by what they hold."""

from collections.abc import Iterable
from typing import Any

from equiloop.formats.rows import COUNT, REAL, FamilyRow, ProofRow, Row, StoredRow
from equiloop.orbit.signature import SIGNATURE_LENGTH

PUBLIC, OF_FAMILY = Row.kinds(), FamilyRow.kinds()
OF_PROOF = {name: kind for name, kind in ProofRow.kinds().items() if name not in PUBLIC}
# Columns keep their places from release to release, so these follow those of families and proofs too.
LAST = ("motion_dim",)
# The attributes of an `Orbit` that are columns. Only some orbits have the extra ones, or findings.
MEASURES = (
    *("action", "action_period", "period", "energy", "angular_momentum"),
    *("min_distance", "gradient_norm", "residual"),
)
EXTRA_MEASURES = ("moved", "action_discrete")
FINDINGS = (
    *("verdict", "floquet_max", "floquet_error"),
    *(f"{name}_{space}" for space in ("domain", "period") for name in ("morse", "nullity", "settled")),
)
SIGNATURE = [f"signature_{k}" for k in range(SIGNATURE_LENGTH)]
ANALYSIS_ARRAYS = ("multipliers", "lowest_domain", "lowest_period")
RAGGED = ("path", *ANALYSIS_ARRAYS, "certificate")
COLUMNS: dict[str, tuple[Any, Any]] = {
    **StoredRow.kinds(),
    **dict.fromkeys(SIGNATURE, REAL),
    **{f"{name}_{part}": COUNT for name in RAGGED for part in ("offset", "length")},
}
# What an analysis writes, and so what another one replaces.
_ANALYSED = ("morse", "nullity", "eigenvalue_min", "max_negative", "settled", "floquet", "verdict")
ANALYSIS = [name for name in COLUMNS if name.startswith((*_ANALYSED, "multipliers", "lowest"))]
# The same for a proof.
PROOF = [*OF_PROOF, "certificate_offset", "certificate_length"]
SIGHTINGS = ("row", "problem", "hits", "walks", "descent_walks", "shooting_walks")
SCALED = ("scaled_period", "scaled_angular_momentum")
# The first follow from the second. A store from before they existed gets them as it is read.
DERIVED = (*SCALED, "rotation")
DERIVED_FROM = ["problem", "period", "energy", "angular_momentum", "action_period"]


def in_released_order(names: Iterable[str]) -> list[str]:
    """The same columns, with the `LAST` at the end."""
    return [*(name for name in names if name not in LAST), *LAST]
