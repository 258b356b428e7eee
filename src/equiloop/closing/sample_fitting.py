"""Fitting a periodic orbit to sampled positions, from up to three kinds of first guess.

1. States estimated along the samples, as the nodes of an orbit that is periodic in the given frame.
2. The same states in another rotating frame, if the samples' end meets their start only after a rotation.
3. The critical point of the action near the samples, for samples too rough to give states. Their bodies may
   have to pass each other on other sides than they seem to.

The corrector closes each guess by multiple shooting. A guess is a mesh: states along the orbit, its nodes,
with an arc of the motion from each to the next. A "return" says when the motion comes back to the first
sample, with which rotation, and by what distance it misses. Distances are relative to the orbit's size.
"""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.closing.action_guess import mesh_from_action
from equiloop.closing.distances import (
    COARSE_DISTANCE,
    COARSEST_INPUT,
    MUCH_NEARER_FACTOR,
    NEARER_FACTOR,
    distance_from_samples,
)
from equiloop.closing.fits import Fit
from equiloop.closing.near_collisions import closed
from equiloop.closing.notes import FrameReinterpreted
from equiloop.closing.passing_sides import variants_with_other_sides
from equiloop.closing.returns import MAX_MISS, Return
from equiloop.closing.rotating_frame import RotatingFrame, frame_of_return
from equiloop.closing.sample_guesses import SampledMotion, SamplesEnd
from equiloop.dynamics.flow import Flow
from equiloop.dynamics.frames import in_frame
from equiloop.errors import CollisionError
from equiloop.orbit.mesh import Mesh, choose_nodes
from equiloop.shooting.boundary_value import BoundaryValueProblem
from equiloop.shooting.unknowns import Rotation, Unknown

# No node lies within this share of the period from its end, where it would nearly repeat the first node.
SHORTEST_LAST_ARC = 1e-3
# A false period or rotation can bring an orbit a little nearer to rough samples, but not by this factor.
ROUGH_MARGIN = 1.25


class SampleFitter:
    """Fits an orbit of the `flow` to `positions`, (samples, bodies, dim), at increasing `times` from 0.

    The orbit has the given `period`, or with None the one that the samples suggest. `explained` is the
    distance from the samples that their rounding explains.
    """

    def __init__(
        self,
        flow: Flow,
        times: FloatArray,
        positions: FloatArray,
        period: float | None,
        explained: float,
    ) -> None:
        self._flow = flow
        self._problem = flow.problem
        self._times = times
        self._positions = positions
        self._given_period = period
        self._explained = explained
        self._given_axes = np.eye(flow.problem.dim)

        motion = SampledMotion(flow, times, positions)
        self._end = SamplesEnd(motion)
        # How the samples return to their start: in the given frame, and after whichever rotation fits best.
        self._plain_return = self._end.return_to_start(period, rotated=False)
        self._rotated_return = self._end.return_to_start(period, rotated=True)

        # The last sample cannot be a node, since a node's velocity is found from a later sample.
        last_node_time = min(self._plain_return.period, self._rotated_return.period) * (1 - SHORTEST_LAST_ARC)
        eligible = np.flatnonzero(times[:-1] < last_node_time)
        chosen = eligible[choose_nodes(times[eligible], motion.timescales[eligible])]
        self._node_times = times[chosen]
        self._nodes = np.array([motion.state_at(index) for index in chosen])

    @property
    def least_miss(self) -> float:
        """How far the motion through the last samples misses the first one, with or without a rotation."""
        return min(self._plain_return.miss, self._rotated_return.miss)

    def best_fit(self) -> Fit | None:
        """Return the best orbit found, however far it is from the samples, or None.

        That is the nearest, except that a fit in another rotating frame must be nearer by `NEARER_FACTOR`,
        since freeing the frame always fits a little better.
        """
        best = None
        if self._plain_return.miss < MAX_MISS:
            best = self._fit_in_given_frame()

        is_explained = best is not None and best.distance <= self._explained
        rotation_helps = MUCH_NEARER_FACTOR * self._rotated_return.miss < self._plain_return.miss
        if rotation_helps and not is_explained:
            best = _nearer_of(best, self._fit_in_rotating_frame(self._rotated_return), margin=NEARER_FACTOR)

        if best is None or best.distance >= COARSE_DISTANCE:
            return self._best_for_rough_samples(best)
        return best

    def _best_for_rough_samples(self, best: Fit | None) -> Fit | None:
        """Return the `best` fit so far, or a better one from the action.

        The motion through rough samples gives neither their period nor their frame reliably. So the plainest
        fit has the given frame, and the given period or else the one that the samples' times suggest.
        """
        period = self._given_period or self._end.period_of_even_times()
        if period != self._plain_return.period:
            best = _nearer_of(best, self._fit_from_action(self._positions, self._plain_return.period))
        plainest = self._fit_from_action(self._positions, period)
        if best and best.distance < COARSE_DISTANCE:
            return _nearer_of(best, plainest)
        return self._best_with_other_sides(_nearer_of(plainest, best, margin=ROUGH_MARGIN), period)

    def _best_with_other_sides(self, best: Fit | None, period: float) -> Fit | None:
        """Return the `best` fit so far, or a nearer one in which some bodies pass on the other side."""

        def reach() -> float:
            return min(best.distance, COARSEST_INPUT) if best else COARSEST_INPUT

        # Errors as large as the distance of the best fit can have changed the side of a pass that is closer.
        variants = variants_with_other_sides(self._problem, self._times, self._positions, period, reach())
        for variant in variants:
            best = _nearer_of(best, self._fit_from_action(variant, period, reach()))
        return best

    def _fit_in_given_frame(self) -> Fit | None:
        guess = Mesh(self._problem, self._plain_return.period, self._node_times, self._nodes)
        return self._corrected(guess, self._given_axes)

    def _fit_in_rotating_frame(self, motion_return: Return) -> Fit | None:
        """Return the fit of an orbit that closes after about the rotation of this return."""
        # The *tilt* is the angle between the axis of that rotation and the z axis. A tilt that the samples'
        # errors could explain is taken as none, and a greater one gets new axes.
        tilt_tolerance = max(self._explained, motion_return.miss)
        frame = frame_of_return(self._problem, self._nodes[0], motion_return, tilt_tolerance)
        nodes = self._seen_from(frame, self._nodes, self._node_times)
        guess = Mesh(frame.problem, motion_return.period, self._node_times, nodes)
        return self._corrected(guess, frame.axes, free=(Rotation(),))

    def _fit_from_action(self, positions: FloatArray, period: float, reach: float = np.inf) -> Fit | None:
        """Return the fit of the critical point of the action within `reach` of these `positions`, or None."""
        guess = mesh_from_action(self._problem, self._times, positions, period, reach)
        if guess is None:
            return None
        return self._corrected(guess, self._given_axes)

    def _corrected(self, guess: Mesh, axes: FloatArray, free: tuple[Unknown, ...] = ()) -> Fit | None:
        """Return the fit that the corrector makes of a guess on the given `axes`, or None if it fails.

        The rows of `axes` are the guess's axes in the samples' coordinates. `free` lists what the corrector
        may change besides the nodes.
        """
        try:
            shot = closed(BoundaryValueProblem(free).first_shot(guess, self._flow))
        except CollisionError:
            return None
        if shot is None:
            return None

        mesh = shot.mesh
        frame = RotatingFrame(mesh.problem, axes)
        # `_seen_from` takes states, so the positions pass through it as states without velocities.
        samples = self._seen_from(frame, self._positions[:, None], self._times)[:, 0]
        distance = distance_from_samples(mesh.positions(self._times), samples)
        if frame.tilted_axis is None:
            return Fit(shot, distance)
        # The orbit rotates about another axis than the samples' z axis, so the fit has a note that says so.
        return Fit(shot, distance, FrameReinterpreted(rotation_axis=frame.tilted_axis))

    def _seen_from(self, frame: RotatingFrame, states: FloatArray, times: FloatArray) -> FloatArray:
        """Return states of the given frame, (times, 2, bodies, dim), as they are in another `frame`."""
        # `in_frame` rotates by -omega t into a frame, so with the times negated it rotates back out.
        inertial = in_frame(self._problem, states, -times)
        return in_frame(frame.problem, inertial @ frame.axes.T, times)


def _nearer_of(best: Fit | None, fit: Fit | None, margin: float = 1.0) -> Fit | None:
    """Return the `best` fit so far, unless there is a new `fit` that is nearer by the factor `margin`."""
    if fit is None:
        return best
    if best is None or margin * fit.distance < best.distance:
        return fit
    return best
