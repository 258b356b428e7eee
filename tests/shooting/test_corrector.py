from dataclasses import replace

import mpmath
import numpy as np
import pytest

from equiloop.errors import CollisionError
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.boundary_value import BoundaryValueProblem
from equiloop.shooting.corrector import Options, Status, correct, iterate
from equiloop.shooting.precise import closed_precisely
from equiloop.symmetry.problem import Problem

from support import lowest


def shot_of(mesh):
    return BoundaryValueProblem().first_shot(mesh, mesh.new_flow())


@pytest.fixture(scope="module")
def guess():
    mesh = lowest("eight").trajectory.mesh()
    noise = 0.02 * np.random.default_rng(0).standard_normal(mesh.nodes.shape)
    return shot_of(replace(mesh, nodes=mesh.nodes + noise - noise.mean(axis=-2, keepdims=True)))


@pytest.fixture(scope="module")
def ellipse():
    """Two half masses on an ellipse of eccentricity 0.5 and period 6, closed in double precision."""
    apocentre = np.array([[[0.75, 0], [-0.75, 0]], [[0, 0.29], [0, -0.29]]])
    return correct(shot_of(Mesh(Problem("", 2, 2, (0.5, 0.5)), 6.0, np.zeros(1), apocentre[None]))).shot


def period_error(parts):
    """How far Kepler's third law puts the period from 6, for a state that is the sum of some `parts`."""
    with mpmath.workdps(100):
        state = np.frompyfunc(mpmath.mpf, 1, 1)(parts).sum(axis=0)
        distance, speed = (mpmath.norm(first - second) for first, second in state)
        axis = 1 / (2 / distance - speed**2)
        return float(abs(2 * mpmath.pi * axis**1.5 - 6))


class PlainNewton:
    """Takes whole steps, and refuses the one with the given number."""

    def __init__(self, refused=None):
        self.seen = []
        self.refused = refused

    def stop(self, shot):
        self.seen.append(shot)
        return Status.CONVERGED if shot.defect < 1e-11 else None

    def step(self, shot):
        return Status.DIVERGED if len(self.seen) == self.refused else shot.moved(shot.newton_step(1e-3))


def test_the_loop_runs_a_rule_until_it_stops(guess):
    rule = PlainNewton()
    correction = iterate(guess, rule, 20)
    assert correction.status is Status.CONVERGED
    assert correction.shot is rule.seen[-1]
    assert [shot.defect < 1e-11 for shot in rule.seen].count(True) == 1


def test_the_shot_after_the_last_step_allowed_is_judged_too(guess):
    rule = PlainNewton()
    iterate(guess, rule, 20)
    steps = len(rule.seen) - 1
    assert iterate(guess, PlainNewton(), steps).status is Status.CONVERGED
    assert iterate(guess, PlainNewton(), steps - 1).status is Status.EXHAUSTED


def test_a_refused_step_leaves_the_shot_before_it(guess):
    rule = PlainNewton(refused=2)
    correction = iterate(guess, rule, 20)
    assert correction.status is Status.DIVERGED
    assert correction.shot is rule.seen[1]


def test_the_corrector_says_why_it_stopped(guess, monkeypatch):
    assert correct(guess, Options(iterations=1)).status is Status.EXHAUSTED
    # No double-precision orbit closes this well.
    beyond_reach = correct(guess, Options(goal=1e-30, tolerance=1e-30, iterations=99))
    assert beyond_reach.status is Status.STALLED
    assert beyond_reach.shot.defect < 1e-13

    def collide(*_):
        raise CollisionError

    monkeypatch.setattr(type(guess), "moved", collide)
    assert correct(guess).status is Status.BLOCKED


def test_an_ellipse_closed_in_more_digits_obeys_keplers_third_law_to_50(ellipse):
    assert period_error(ellipse.mesh.nodes) > 1e-18
    # The second call goes on from the first one's result.
    closed = closed_precisely(closed_precisely(ellipse, goal=1e-25), goal=1e-52)
    assert closed.defect < 1e-52
    assert period_error(closed.nodes[:, 0] * closed.precision.units) < 1e-50
