"""The one interface to the flow of Newton's equations and their variations (theory.md, eq. 1, 4 and 8).

An *arc* is a piece of a solution, given by its first state and its duration. A state is (2, bodies, dim), as
in `frames`, so the `states` of some arcs are (arcs, 2, bodies, dim) and their `durations` are (arcs,). A
*variation* is an infinitesimal change of a state. A *time scale* is that of the fastest pair of bodies.

Whatever integrates is handed a `Flow`, and derives from it any other that it needs. Only an entry point,
which has been handed none, asks `default.default_flow` for one.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

from equiloop.arrays import FloatArray, IntArray
from equiloop.dynamics.frames import JacobiCoordinates
from equiloop.dynamics.precision import DOUBLE, ExtendedPrecision, Precision, RoughPrecision
from equiloop.symmetry.problem import Problem

# Makes a new flow for a problem. Unlike a flow it has no scratch space, so threads may share it.
FlowFactory = Callable[[Problem], "Flow"]


class Propagation(NamedTuple):
    """The ends of some arcs, and their derivatives by the starts."""

    ends: FloatArray  # (arcs, 2, bodies, dim)
    matrices: FloatArray  # (arcs, coordinates, coordinates): the state-transition matrices


class Totals(NamedTuple):
    """What is accumulated along some arcs, over all of them."""

    potential_integral: float
    closest_approach: float


class Steps(NamedTuple):
    """The integrator's own steps along one arc."""

    times: FloatArray  # (steps,): when each begins, counted from the arc's start
    timescales: FloatArray  # (steps,): the time scale there
    states: FloatArray  # (steps, 2, bodies, dim): the inertial state there


class Pieces(NamedTuple):
    """Some arcs cut into short pieces, which are listed in order, arc after arc."""

    lengths: FloatArray  # (pieces,): their durations
    timescales: FloatArray  # (pieces,): the time scale at each start
    states: FloatArray  # (pieces, 2, bodies, dim): the inertial state at each start
    matrices: FloatArray  # (pieces, coordinates, coordinates): their inertial state-transition matrices
    steps: list[Steps]  # the steps along each of the whole arcs


class RoughArcs(NamedTuple):
    """Where some arcs of a search end, in the inertial frame.

    A variation's whole image is its row of `variations` plus the vector field times its delay. The two are
    kept apart because a shift in time is huge in a close encounter, and would swamp the rest.
    """

    states: FloatArray  # (arcs, 2, bodies, dim)
    variations: FloatArray  # (arcs, variations, 2, bodies, dim)
    delays: FloatArray  # (arcs, variations)
    spreads: FloatArray  # (arcs,): the time integral of the sum of m m' r^2; zero without variations
    endings: IntArray  # (arcs,): each one's `ArcEnding`. Unless that is ARRIVED, the rest means nothing.


class Sections(NamedTuple):
    """The points at which some arcs pass a minimum of the potential, in any order."""

    arcs: IntArray  # (points,): the arc that each is on
    times: FloatArray  # (points,): counted from that arc's start
    states: FloatArray  # (points, 2, bodies, dim), in the inertial frame


class Flow(Protocol):
    """Follows arcs of one problem's solutions.

    A flow may own scratch arrays, which it shares with the flows derived from it, so they all belong to one
    thread. An object that threads share keeps the `factory` instead. No call depends on an earlier one.

    Except in rough precision, a method raises `CollisionError` if it cannot follow an arc to its end.
    """

    @property
    def problem(self) -> Problem:
        """The bodies, their forces and the frame."""

    @property
    def jacobi(self) -> JacobiCoordinates:
        """The coordinates of the state-transition matrices. A new flow's have the `body_weights`."""

    @property
    def factory(self) -> FlowFactory:
        """Makes new flows of this kind, with scratch space of their own."""

    def for_problem(self, problem: Problem) -> Flow:
        """Return the flow of any other problem, by the same method.

        It has this flow's `jacobi` if the masses, G and the dimension are the same, and else a new flow's.
        """

    def with_weights(self, weights: FloatArray) -> Flow:
        """Return the same flow, with Jacobi coordinates for these `weights` of the bodies."""

    def supports(self, precision: type[Precision]) -> bool:
        """Return whether this problem can be followed in that kind of precision. Double always can."""

    def ends(self, states: FloatArray, durations: FloatArray, precision: Precision = DOUBLE) -> FloatArray:
        """Return the states at the ends of the arcs. They and `states` are in the format of the `precision`.

        In rough precision, an arc that is given up ends on NaN.
        """

    # In double precision.

    def propagate(
        self,
        states: FloatArray,
        durations: FloatArray,
        step_safety: float = 1.0,
        along: FloatArray | None = None,
    ) -> Propagation:
        """Return the ends of the arcs, and their state-transition matrices in `jacobi` coordinates.

        Steps shrink by the factor `step_safety`, which changes the truncation error and so reveals it.
        Given the variations `along`, (arcs, coordinates, a multiple of 8), the result holds the matrices'
        products with them instead, which may cost less.
        """

    def sample(self, states: FloatArray, arcs: IntArray, times: FloatArray) -> FloatArray:
        """Return, for each k, the state at `times[k]` after the start of the arc numbered `arcs[k]`."""

    def totals(self, states: FloatArray, durations: FloatArray) -> Totals:
        """Return the time integral of the potential, and the closest approach, over all the arcs."""

    def steps(self, states: FloatArray, durations: FloatArray) -> list[Steps]:
        """Return the steps along each arc. They crowd into the close encounters."""

    def short_arcs(self, states: FloatArray, durations: FloatArray, longest: float) -> Pieces:
        """Return the arcs cut into pieces, each at most `longest` time scales long."""

    # Only where the flow `supports` extended precision.

    def carry_variations(
        self, states: FloatArray, variations: FloatArray, durations: FloatArray, precision: ExtendedPrecision
    ) -> FloatArray:
        """Return one variation of each arc's start, carried to its end.

        `states`, `variations` and the result are all (high and low, arcs, 2, bodies, dim).
        """

    # Only where the flow `supports` rough precision.

    def scan(
        self, states: FloatArray, durations: FloatArray, variations: FloatArray, precision: RoughPrecision
    ) -> RoughArcs:
        """Return how and where each arc ends, with the images of some `variations`.

        Those are (variations, 2, bodies, dim), and the same for every arc. An arc that fails ends alone.
        """

    def sections(
        self, states: FloatArray, durations: FloatArray, precision: RoughPrecision, room: int
    ) -> Sections:
        """Return the first `room` minima of the potential that the arcs pass before they end or fail."""
