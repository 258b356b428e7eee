"""One orbit's row of a table. docs/conventions.md says what each column means."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

# How each kind of column is stored, and what stands for an empty cell there.
TEXT, REAL, COUNT, FLAG = (str, ""), (np.float64, np.nan), (np.int64, -1), (np.int8, -1)
_KINDS = {"str": TEXT, "float": REAL, "int | None": COUNT, "bool | None": FLAG}


@dataclass(frozen=True)
class Row:
    """The public columns, in their order. Each default is the empty cell."""

    orbit: str = ""
    name: str = ""
    status: str = ""
    hits: int | None = None
    action: float = math.nan
    action_period: float = math.nan
    period: float = math.nan
    energy: float = math.nan
    angular_momentum: float = math.nan
    min_distance: float = math.nan
    gradient_norm: float = math.nan
    residual: float = math.nan
    morse_domain: int | None = None
    nullity_domain: int | None = None
    eigenvalue_min_domain: float = math.nan
    max_negative_domain: float = math.nan
    settled_domain: bool | None = None
    morse_period: int | None = None
    nullity_period: int | None = None
    eigenvalue_min_period: float = math.nan
    max_negative_period: float = math.nan
    settled_period: bool | None = None
    floquet_max: float = math.nan
    floquet_error: float = math.nan
    verdict: str = ""
    bodies: int | None = None
    dim: int | None = None
    multiple: int | None = None
    primitive: str = ""
    groups: int | None = None
    moved: float = math.nan
    action_discrete: float = math.nan
    message: str = ""
    scaled_period: float = math.nan
    scaled_angular_momentum: float = math.nan
    rotation: float = math.nan
    period_moved: float = math.nan
    motion_dim: int | None = None

    @classmethod
    def kinds(cls) -> dict[str, tuple[Any, Any]]:
        """Each column's type in a store, and its empty cell there."""
        return {field.name: _KINDS[str(field.type)] for field in fields(cls)}

    @classmethod
    def stored(cls, cells: Mapping[str, Any]) -> Self:
        """From cells as a store holds them. Those of other columns are passed over."""
        values: dict[str, Any] = {}
        for name, kind in cls.kinds().items():
            if name not in cells:
                continue
            if kind is TEXT or kind is REAL:
                values[name] = str(cells[name]) if kind is TEXT else float(cells[name])
            elif cells[name] >= 0:
                values[name] = int(cells[name]) if kind is COUNT else bool(cells[name])
        return cls(**values)

    def filled(self) -> dict[str, Any]:
        """The cells that are not empty."""
        return {
            name: value
            for name, value in vars(self).items()
            if value not in (None, "") and not (isinstance(value, float) and math.isnan(value))
        }

    def __or__(self, other: Row) -> Self:
        """This row, with the other's filled cells laid over it."""
        return type(self)(**(vars(self) | other.filled()))


@dataclass(frozen=True)
class FamilyRow(Row):
    """With the columns that only a family's table has."""

    branch: int | None = None
    parameter: float = math.nan
    event: str = ""


@dataclass(frozen=True)
class ProofRow(Row):
    """With the columns that only a table of proofs has."""

    proved: bool | None = None
    proof_radius: float = math.nan
    action_lower: float = math.nan
    action_upper: float = math.nan
    proved_morse_domain: int | None = None
    proved_morse_period: int | None = None


@dataclass(frozen=True)
class StoredRow(ProofRow, FamilyRow):
    """A row with the store's own columns. Those that place its ragged arrays are the writer's business."""

    problem: int | None = None  # a place in the store's list of problems
    start: int | None = None
    walk_first: int | None = None
    walk_last: int | None = None
    path_kind: str = ""
    figure: int | None = None  # in the paper
