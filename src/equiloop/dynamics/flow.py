"""The one interface to the flow of Newton's equations and their variations (theory.md, eq. 1, 4 and 8).

An *arc* is a piece of a solution, given by its first state and its duration. A state is the positions and the
velocities, (2, bodies, dim). Unless it is called inertial, it is written in the axes of the problem's
rotating frame, as in `frames`. The `states` of some arcs are (arcs, 2, bodies, dim) and their `durations` are
(arcs,). A *variation* is an infinitesimal change of a state. A *time scale* is that of the fastest pair of
bodies.

Matrices are in Jacobi coordinates, without the centre of mass: a state has 2 (bodies - 1) dim *coordinates*.

*Rough precision* is for searches. It uses doubles, but with long steps that give only 4 to 8 digits. It
*gives up* an arc whose bodies come too close, move too far apart, or need too many steps.

Whatever integrates is handed a `Flow`, and derives from it any other that it needs. Only an entry point,
which has been handed none, asks `default.default_flow` for one.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

from equiloop.arrays import FloatArray, IntArray
from equiloop.dynamics.frames import JacobiCoordinates
from equiloop.dynamics.precision import DOUBLE, Precision, RoughPrecision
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
    lengths: FloatArray  # (steps,): their durations, of which `times` keep few digits in a close encounter


class Pieces(NamedTuple):
    """Some arcs cut into short pieces, which are listed in order, arc after arc."""

    lengths: FloatArray  # (pieces,): their durations
    timescales: FloatArray  # (pieces,): the time scale at each start
    states: FloatArray  # (pieces, 2, bodies, dim): the inertial state at each start
    matrices: FloatArray  # (pieces, coordinates, coordinates): their inertial state-transition matrices
    steps: list[Steps]  # the steps along each of the whole arcs
    ends: FloatArray  # (arcs, 2, bodies, dim): the inertial state at the end of each whole arc


class RoughArcs(NamedTuple):
    """Where some arcs of a search end, in the inertial frame.

    A variation's whole image is its row of `variations` plus the vector field times its delay. The two are
    kept apart because a shift in time is huge in a close encounter, and would swamp the rest. The *spread* is
    the sum over the pairs of m m' r^2. Its time average is one of the numbers by which a search tells orbits
    apart.
    """

    states: FloatArray  # (arcs, 2, bodies, dim)
    variations: FloatArray  # (arcs, variations, 2, bodies, dim)
    delays: FloatArray  # (arcs, variations)
    spreads: FloatArray  # (arcs,): the time integral of the spread
    endings: IntArray  # (arcs,): each one's `ArcEnding`. Unless that is ARRIVED, the rest means nothing.


class Sections(NamedTuple):
    """The points at which some arcs pass a minimum of the potential, in any order.

    The potential is the positive U, so at a minimum the bodies are far apart.
    """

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
        """The coordinates of the state-transition matrices.

        They are orthonormal for some *weights* of the bodies. A new flow's weights are the masses, except
        that very light bodies count for more, so that their errors still show (`frames.body_weights`).
        """

    @property
    def factory(self) -> FlowFactory:
        """Makes new flows of this kind, with scratch space of their own."""

    def for_problem(self, problem: Problem) -> Flow:
        """Return the flow of any other problem, by the same method.

        It has this flow's `jacobi` if the masses, G and the dimension are the same, and else a new flow's.
        """

    def with_weights(self, weights: FloatArray) -> Flow:
        """Return the same flow, with Jacobi coordinates for these `weights` of the bodies.

        With the masses as weights, for example, the coordinates are canonical.
        """

    def supports(self, precision: type[Precision]) -> bool:
        """Return whether this problem can be followed in that kind of precision. Double always can."""

    def ends(self, states: FloatArray, durations: FloatArray, precision: Precision = DOUBLE) -> FloatArray:
        """Return the states at the ends of the arcs. They and `states` are in the format of the `precision`.

        That is (arcs, 2, bodies, dim) in double and in rough precision. In rough precision, an arc that is
        given up ends on NaN. Multiple precision adds a first axis, over which each number is the sum of its
        limbs (`precision.py`). It gives only the relative motion: all bodies may share a shift or a drift.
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

        The steps' lengths are multiplied by `step_safety`, such as 0.9, which changes the truncation error
        and so reveals it. Given the variations `along`, (arcs, coordinates, columns), the result holds the
        matrices' products with them instead, which may cost less. The number of columns must be a multiple of
        8, since variations are carried eight at a time.
        """

    def sample(self, states: FloatArray, arcs: IntArray, times: FloatArray) -> FloatArray:
        """Return, for each k, the state at `times[k]` after the start of the arc numbered `arcs[k]`."""

    def totals(self, states: FloatArray, durations: FloatArray) -> Totals:
        """Return the time integral of the potential, and the closest approach, over all the arcs."""

    def steps(self, states: FloatArray, durations: FloatArray, longest: float = ...) -> list[Steps]:
        """Return the steps along each arc. They crowd into the close encounters.

        None is more than `longest` time scales long. By default the flow chooses that limit.
        """

    def short_arcs(self, states: FloatArray, durations: FloatArray, longest: float) -> Pieces:
        """Return the arcs cut into pieces, each at most `longest` time scales long."""

    # Only where the flow `supports` rough precision.

    def scan(
        self, states: FloatArray, durations: FloatArray, variations: FloatArray, precision: RoughPrecision
    ) -> RoughArcs:
        """Return how and where each arc ends, with the images of some `variations`.

        Those are (arcs, variations, 2, bodies, dim), or without the first axis if all arcs have the same. An
        arc that is given up does not stop the others.
        """

    def sections(
        self, states: FloatArray, durations: FloatArray, variations: FloatArray, precision: RoughPrecision
    ) -> Sections:
        """Return the minima of the potential U that the arcs pass before they end or are given up.

        The `variations` are as for `scan`, and serve only to give up the arcs along which they grow too
        large. There is room for one minimum in each radian that the fastest pair may turn, on average.
        """
