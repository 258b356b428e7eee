"""Newton's method on many pairs of arcs at once, until the arcs of each pair meet (theory.md, eq. 29).

An unstable arc's start must stay in a thin, curved sheet, which a whole Newton step would leave. So this
follows the Newton homotopy: the path on which the residual shrinks to zero along a straight line. Each
iteration takes two steps at once. The corrector step returns to the path, from wherever the last iteration
landed. The predictor step goes on along it, as far as a step limit allows.

The length of a step is how far it moves a start or an end, in units of a typical orbit's size. The constants
were tuned on three bodies.

Two arcs meet if they end at the same positions with opposite velocities, and they then make an orbit (see
`two_arcs`).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from equiloop.arrays import FloatArray, IntArray
from equiloop.dynamics.endings import ArcEnding
from equiloop.dynamics.precision import RoughPrecision
from equiloop.flow_search.arcs import ArcPairs
from equiloop.flow_search.matching import MatchingEquations
from equiloop.flow_search.two_arcs import TwoArcProblem

# Few pairs that need more iterations than this would ever meet.
MOST_ITERATIONS = 25
# A cautious length for the first predictor step, when nothing is known of the path's curvature.
FIRST_PREDICTOR_LENGTH = 0.08
# No step is longer than this, beyond which the linear model means nothing.
LONGEST_HOMOTOPY_STEP = 0.4
# The predictor's length adapts so that it lands about this far from the path,
WANTED_CORRECTOR_LENGTH = 0.06
# but from one iteration to the next it changes by no more than these factors.
PREDICTOR_CHANGE_RANGE = (0.3, 2)
# A pair is given up when a whole Newton step is this long,
HOPELESS_DISTANCE = 1.5
# or when this many iterations have failed to shorten it.
MOST_SETBACKS = 3
# Least squares can settle where the arcs do not meet. They count as meeting only if the residual is below
# this many times the `goal`.
RESIDUAL_PER_GOAL = 3


@dataclass(frozen=True, eq=False)
class JoinedPairs:
    """Pairs after Newton's method."""

    pairs: ArcPairs
    # An `ArcEnding` for each pair: ARRIVED if the arcs meet, EXHAUSTED if Newton's method failed, or else the
    # reason for which one of its arcs could not be integrated.
    endings: IntArray
    mean_spreads: FloatArray  # the time average of the sum of m m' r^2 over the pairs of bodies
    angles: FloatArray  # by which the second arc must be rotated to meet the first
    instabilities: FloatArray  # as `MatchingEquations` defines them

    def __getitem__(self, rows: IntArray) -> JoinedPairs:
        return JoinedPairs(
            self.pairs[rows],
            self.endings[rows],
            self.mean_spreads[rows],
            self.angles[rows],
            self.instabilities[rows],
        )

    def met_rows(self) -> IntArray:
        """Return the rows of the pairs whose arcs meet."""
        return np.flatnonzero(self.endings == ArcEnding.ARRIVED)


@dataclass(frozen=True, eq=False)
class _Active:
    """The pairs on which Newton's method is still working, and how each has fared."""

    rows: IntArray  # among all the pairs
    predictor_limits: FloatArray
    distances: FloatArray  # the length of a whole Newton step, in the last iteration
    setbacks: IntArray  # how many iterations have failed to shorten it
    # (pairs, equations): the residuals on the path at which the last iteration aimed; None before the first.
    aims: FloatArray | None

    @staticmethod
    def at_start(rows: IntArray) -> _Active:
        return _Active(
            rows,
            predictor_limits=np.full(len(rows), FIRST_PREDICTOR_LENGTH),
            distances=np.full(len(rows), np.inf),
            setbacks=np.zeros(len(rows), dtype=np.int64),
            aims=None,
        )


class _HomotopyStep(NamedTuple):
    change: FloatArray  # (pairs, unknowns): the corrector and the predictor step together
    distances: FloatArray  # the length that they would have together if neither were limited
    predictor_limits: FloatArray
    aims: FloatArray  # (pairs, equations): the residuals that the linear model expects after it


def join(two_arcs: TwoArcProblem, pairs: ArcPairs, precision: RoughPrecision, goal: float) -> JoinedPairs:
    """Return the pairs after Newton's method, each with its outcome. No pair's result depends on the others.

    The iteration ends when a whole Newton step is shorter than the `goal`.
    """
    count = len(pairs)
    joined = JoinedPairs(pairs.copy(), np.full(count, ArcEnding.ARRIVED), *np.zeros((3, count)))
    active = _Active.at_start(np.arange(count))
    # The numbers of a pair whose arcs fail become NaN, and it is dropped.
    with np.errstate(all="ignore"):
        for _ in range(MOST_ITERATIONS):
            if len(active.rows) == 0:
                break
            active = _iterate(two_arcs, precision, goal, joined, active)
    return joined


def _iterate(
    two_arcs: TwoArcProblem, precision: RoughPrecision, goal: float, joined: JoinedPairs, active: _Active
) -> _Active:
    """Take one step with each active pair, write the results into `joined`, and return those that go on."""
    rows = active.rows
    equations = MatchingEquations(two_arcs, joined.pairs[rows], precision)
    step = _homotopy_step(equations, active)
    moved = equations.pairs_after(step.change)
    joined.pairs.starts[rows] = moved.starts
    joined.pairs.durations[rows] = moved.durations
    joined.mean_spreads[rows] = equations.mean_spreads
    joined.angles[rows] = equations.angles_after(step.change)

    endings = equations.endings
    was_integrated = endings == ArcEnding.ARRIVED
    is_near = step.distances < HOPELESS_DISTANCE
    is_viable = was_integrated & is_near & two_arcs.is_plausible_domain(moved.total_durations)
    has_settled = step.distances < goal
    has_met = is_viable & has_settled & _is_small(equations.residuals, RESIDUAL_PER_GOAL * goal)
    joined.instabilities[rows[has_met]] = equations.instabilities(np.flatnonzero(has_met))
    # A pair counts as exhausted until its arcs meet, which is also right if the iterations run out.
    joined.endings[rows] = np.where(was_integrated & ~has_met, ArcEnding.EXHAUSTED, endings)

    setbacks = np.where(step.distances >= active.distances, active.setbacks + 1, active.setbacks)
    goes_on = is_viable & ~has_settled & (setbacks < MOST_SETBACKS)
    return _Active(
        rows[goes_on],
        step.predictor_limits[goes_on],
        step.distances[goes_on],
        setbacks[goes_on],
        step.aims[goes_on],
    )


def _is_small(residuals: FloatArray, tolerance: float) -> NDArray[np.bool_]:
    return np.asarray(np.linalg.norm(residuals, axis=1) < tolerance)


def _homotopy_step(equations: MatchingEquations, active: _Active) -> _HomotopyStep:
    """Return each active pair's step: back to the path, and then along it as far as its limit allows."""
    # The path begins at the first residual.
    on_path = equations.residuals if active.aims is None else active.aims
    off_path = equations.residuals - on_path
    corrector_and_predictor = equations.solve(-np.stack([off_path, on_path], axis=2))
    corrector_lengths, predictor_lengths = equations.lengths(corrector_and_predictor).T

    limits = active.predictor_limits
    if active.aims is not None:
        # The distance from the path grows as the square of the predictor's length.
        factors = np.clip(np.sqrt(WANTED_CORRECTOR_LENGTH / corrector_lengths), *PREDICTOR_CHANGE_RANGE)
        limits = np.minimum(limits * factors, LONGEST_HOMOTOPY_STEP)

    corrector_shares = np.minimum(1, LONGEST_HOMOTOPY_STEP / corrector_lengths)
    predictor_shares = np.minimum(1, limits / predictor_lengths)
    shares = np.column_stack([corrector_shares, predictor_shares])
    return _HomotopyStep(
        change=(corrector_and_predictor @ shares[..., None])[..., 0],
        distances=corrector_lengths + predictor_lengths,
        predictor_limits=limits,
        aims=on_path * (1 - predictor_shares[:, None]),
    )
