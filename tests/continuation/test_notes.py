"""The sentences that notes and endings become."""

import numpy as np
import pytest

from equiloop.continuation import endings
from equiloop.continuation.endings import Bound
from equiloop.continuation.event_kinds import EventKind
from equiloop.continuation.notes import GroupReduced, Remark, message_of
from equiloop.symmetry.elements import Generator, rotation
from equiloop.symmetry.problem import Problem


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        (endings.ReachedBound(Bound.TARGET), "the target"),
        (endings.ReachedBound(Bound.TARGET, EventKind.BRANCH_POINT), "the target, which is a branch point"),
        (endings.ReachedBound(Bound.TARGET, EventKind.PLUS_ONE), "the target"),
        (endings.Collision(2e-5), "a collision: two bodies pass within 2.0e-05 of the orbit's size"),
        (endings.LoopClosed(None), "a known orbit: the loop closes at its start"),
        (endings.MetBranch(2, EventKind.FOLD), "a known orbit: it meets branch 2 at its fold"),
        (endings.Grown(100.0), "a limit: the orbit has grown 100-fold"),
        (endings.ParameterLimit("m2"), "a limit: the end of the range of m2"),
        (endings.StepLimit(1000), "a limit: it has taken 1,000 steps. Raise --max-steps to go on"),
    ],
)
def test_an_ending_becomes_one_sentence(ending, cause):
    assert ending.sentence() == f"the branch ends at {cause}."


def test_later_notes_of_a_message_begin_with_a_capital():
    notes = [Remark.MEETS_MORE_SYMMETRY, endings.ReachedBound(Bound.TARGET)]
    assert message_of(notes) == "the branch meets a family with more symmetry. The branch ends at the target."
    assert message_of([]) == ""


@pytest.mark.parametrize(
    ("matrix", "permutation", "words"),
    [
        (np.eye(3), [1, 2, 0], "order 3, a choreography: r = (Id, "),
        (np.eye(3), [1, 0, 2], "order 2, not a choreography: r = (Id, "),
        (-np.eye(3), [0, 1, 2], "not a choreography: r = (-Id, "),
        (np.diag([1, 1, -1]), [0, 1, 2], "r = (a reflection, "),
        (rotation(2 * np.pi / 3, 3), [1, 2, 0], "not a choreography: r = (1/3 of a turn, "),
        (rotation(np.pi / 2, 3) @ np.diag([1, 1, -1]), [0, 1, 2], "r = (1/4 of a turn with a reflection, "),
    ],
)
def test_a_group_is_described_by_what_its_generators_do(matrix, permutation, words):
    problem = Problem("", 3, 3, r=Generator.of(matrix, permutation))
    assert words in GroupReduced("m1", problem).sentence()
