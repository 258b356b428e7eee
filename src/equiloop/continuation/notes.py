"""What the continuation has to say about a member, and the `message` that is made of it.

A *member* is an orbit that gets a row in the family's table. A note is a record that can put itself into a
sentence. Besides those here, each `events.Event` and each `endings.Ending` is a note.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from typing import Protocol

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError
from equiloop.limits import MAX_BRANCHES, MAX_GROUP_ORDER
from equiloop.orbit.symmetries import group_symmetries
from equiloop.symmetry.elements import cycles
from equiloop.symmetry.problem import Problem

# A matrix is described as another within this distance, since those found from an orbit are no more exact.
DESCRIPTION_TOLERANCE = 1e-6


class Note(Protocol):
    """A fact about a member."""

    def sentence(self) -> str:
        """Return the text for the member's `message`."""


def message_of(notes: Sequence[Note]) -> str:
    """Return the notes' sentences as one text, in which all but the first begin with a capital."""
    sentences = [note.sentence().strip() for note in notes]
    later = [sentence[0].upper() + sentence[1:] for sentence in sentences[1:]]
    return " ".join(sentences[:1] + later)


class Remark(Enum):
    """The notes that carry no data."""

    ALIGNED_WITH_Z = "the orbit was turned, so that its angular momentum lies along z."
    REFLECTION_DROPPED = (
        "From here the group leaves out the time reflection, which falls on a close encounter."
    )
    SIGN_HIDDEN = "rounding hides the sign of an eigenvalue here, so an event may be missed."
    DEGENERATE = (
        "an eigenvalue of the Hessian stays zero, to rounding. If the orbit is one of many, as a Kepler "
        "ellipse is, the branch may drift among them."
    )
    MEETS_MORE_SYMMETRY = "the branch meets a family with more symmetry."
    TOO_MANY_BRANCHES = f"Its branches are not followed: a family has at most {MAX_BRANCHES}."
    TOO_FAR_BEHIND = "Its branches are not followed: it is further behind the start than the target is ahead."
    VERTICAL_BRANCH = "A family on which the parameter stays the same is not followed."
    NO_BRANCH_FOUND = "No branch was found."

    def sentence(self) -> str:
        return self.value


@dataclass(frozen=True)
class SwitchingFailed:
    """The search for the branches of a bifurcation stopped with an `error`."""

    error: EquiloopError

    def sentence(self) -> str:
        return f"No branch was found: {self.error}"


@dataclass(frozen=True)
class GroupReduced:
    """Varying the `parameter` breaks some of the orbit's symmetries. The `problem` has those that remain."""

    parameter: str
    problem: Problem

    def sentence(self) -> str:
        return f"varying {self.parameter} leaves {_describe_group(self.problem)}."


@dataclass(frozen=True)
class BranchBegins:
    """A branch with the group of `problem` leaves its `parent` where the `parameter` has some `value`."""

    parent: int
    parameter: str
    value: float
    problem: Problem

    def sentence(self) -> str:
        where = f"{self.parameter} = {self.value:.10g}"
        return f"the branch leaves branch {self.parent} at {where}. It has {_describe_group(self.problem)}."


def _describe_group(problem: Problem) -> str:
    """Return the order and the generators of a problem's group, in words.

    Each generator is a matrix and a permutation of the bodies. Its `role` is its name in the problem: r, for
    example, is the one that shifts time.
    """
    group = problem.group
    if group.order == 1:
        return "no symmetry"
    generators = []
    for role, generator in problem.roles():
        text = f"{role} = ({_describe_matrix(generator.matrix)}, {cycles(generator.sigma)})"
        if role == "r":
            text += f" after T/{group.shifts}"
        generators.append(text)
    kind = "a choreography" if _forces_choreography(problem) else "not a choreography"
    return f"a group of order {group.order}, {kind}: {', '.join(generators)}"


def _forces_choreography(problem: Problem) -> bool:
    """Return whether some time shift permutes all bodies in one cycle and leaves space as it is."""
    identity = np.eye(problem.dim)
    return any(
        _is_close(symmetry.element.matrix, identity) and _is_one_cycle(symmetry.element.sigma)
        for symmetry in group_symmetries(problem)
        if not symmetry.reverses
    )


def _is_one_cycle(permutation: Sequence[int]) -> bool:
    """Return whether repeating a permutation takes the first body to every other."""
    length = 1
    body = permutation[0]
    while body != 0:
        body = permutation[body]
        length += 1
    return length == len(permutation)


def _is_close(first: FloatArray, second: FloatArray) -> bool:
    return np.allclose(first, second, atol=DESCRIPTION_TOLERANCE)


def _describe_matrix(matrix: FloatArray) -> str:
    """Return what an orthogonal matrix of the plane or of space does, such as "1/3 of a turn"."""
    dim = len(matrix)
    if _is_close(matrix, np.eye(dim)):
        return "Id"
    if _is_close(matrix, -np.eye(dim)):
        return "-Id"
    # The trace is twice the cosine of the angle. In space the axis adds 1 to it, or -1 if it is reflected.
    trace = np.trace(matrix)
    axes = dim - 2
    if np.linalg.det(matrix) > 0:
        return f"{_turns_with_cosine((trace - axes) / 2)} of a turn"
    if abs(trace - axes) < DESCRIPTION_TOLERANCE:
        return "a reflection"
    return f"{_turns_with_cosine((trace + axes) / 2)} of a turn with a reflection"


def _turns_with_cosine(cosine: float) -> Fraction:
    """Return the angle that has this cosine, as a simple fraction of a turn."""
    turns = float(np.arccos(np.clip(cosine, -1, 1)) / (2 * np.pi))
    return Fraction(turns).limit_denominator(MAX_GROUP_ORDER)
