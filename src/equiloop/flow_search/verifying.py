"""From two arcs that meet to a verified orbit with the problem's own period.

The search's integrator is rough. So the arcs only give the first guess for multiple shooting with the
accurate one, and nothing counts as an orbit until that has converged.

That guess is a mesh: states along the orbit, its nodes, with a short arc from each to the next. The two arcs
of the search span a fundamental domain, the interval of time from which the problem's group gives the whole
orbit. The problem's own period is the one that makes the domain last pi.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.frames import REVERSAL, in_frame, rotated_about_z
from equiloop.dynamics.precision import MultiplePrecision
from equiloop.errors import CollisionError
from equiloop.flow_search.momenta import HeldMomentum
from equiloop.flow_search.two_arcs import TwoArcProblem
from equiloop.orbit.invariants import gaps_of, orbit_on
from equiloop.orbit.mesh import Mesh, choose_nodes
from equiloop.orbit.orbit import Orbit
from equiloop.shooting.boundary_value import BoundaryValueProblem, Shot
from equiloop.shooting.corrector import Options, correct
from equiloop.shooting.precise_gaps import LARGEST_NOISY_DEFECT, precise_ends, shot_in_more_bits
from equiloop.shooting.unknowns import Rotation
from equiloop.variational.refinement import MAX_ORBIT_RESIDUAL

# Most arcs meet so well that a few chord steps close the orbit, with the guess's own derivatives.
CHORD_STEPS = 4
LARGEST_CHORD_DEFECT = 1e-2
# A chord step that leaves more than this share of the defect is the last.
CHORD_STALL = 0.03
# A very unstable orbit magnifies the rough integrator's error. Its guess needs the full corrector.
_CORRECTOR_OPTIONS = Options(tolerance=MAX_ORBIT_RESIDUAL, iterations=6)
# A defect above this may be due to rounding in a close encounter. The action would be too rough to tell two
# copies of the orbit for the same, so the arcs are followed again in so many bits, for up to so many steps.
NOISY_DEFECT = 2e-11
PRECISE_BITS = 64
PRECISE_STEPS = 6
# The arcs may meet at one end of the domain, or just beyond it. For the mesh they are made to meet between
# these shares of the domain, so that each has at least one step.
MEETING_RANGE = (0.01, 0.99)


@dataclass(frozen=True, eq=False)
class Find:
    """Two arcs that meet, and so are an orbit to the accuracy of the search's integrator."""

    starts: FloatArray  # (2, size)
    durations: FloatArray  # (2,)
    angle: float  # by which the second arc must be rotated about the z axis to meet the first
    fingerprint: FloatArray  # by which `fingerprints` recognises the orbit


def verified(two_arcs: TwoArcProblem, find: Find) -> Orbit | None:
    """Return the orbit near two arcs, if each arc of its mesh joins the next within `MAX_ORBIT_RESIDUAL`."""
    equations = BoundaryValueProblem()
    if two_arcs.angular_momentum is not None:
        equations = BoundaryValueProblem(free=(Rotation(),), held=HeldMomentum(two_arcs.angular_momentum))
    try:
        guess = _mesh_along(two_arcs, find)
        orbit = _orbit_of(_corrected(equations.first_shot(guess, two_arcs.flow)))
    except CollisionError:
        return None
    return orbit if orbit is not None and orbit.residual < MAX_ORBIT_RESIDUAL else None


def _corrected(guess: Shot) -> Shot:
    """Return the best shot that double precision reaches."""
    if guess.defect < LARGEST_CHORD_DEFECT:
        shot = _after_chord_steps(guess)
        if shot.defect < NOISY_DEFECT:
            return shot
    return correct(guess, _CORRECTOR_OPTIONS).shot


def _after_chord_steps(shot: Shot) -> Shot:
    """Return a shot after Newton's steps that keep its derivatives, until they close it or stall."""
    for _ in range(CHORD_STEPS):
        before = shot.defect
        shot = shot.moved_by_chord(shot.newton_step())
        if not _CORRECTOR_OPTIONS.goal < shot.defect < CHORD_STALL * before:
            break
    return shot


def _orbit_of(shot: Shot) -> Orbit | None:
    """Return the orbit on a corrected shot, with its residual; or None if the shot is far from closing."""
    if not shot.defect < LARGEST_NOISY_DEFECT:
        return None
    # With a time reflection the corrector saw only half of the arcs. Their mirror images run backwards and
    # magnify errors differently, so all of them are checked here.
    gaps = gaps_of(shot.mesh, shot.flow)
    residual = _longest(shot, gaps)
    is_newtonian = shot.mesh.problem.softening == 0 and shot.flow.supports(MultiplePrecision)
    if residual > NOISY_DEFECT and is_newtonian and not shot.equations.free:
        return _closed_in_more_digits(shot)
    return orbit_on(shot.mesh, shot.flow, residual, gaps)


def _closed_in_more_digits(shot: Shot) -> Orbit:
    """Return the orbit after Newton's steps on mismatches that are measured in multiple precision.

    Its nodes are still doubles. Only the arcs between them need more digits, to show that they join.
    """
    shot = shot_in_more_bits(shot.mesh, shot, PRECISE_BITS)
    for _ in range(PRECISE_STEPS):
        if not _CORRECTOR_OPTIONS.goal < shot.defect < LARGEST_NOISY_DEFECT:
            break
        shot = shot_in_more_bits(shot.mesh_after(shot.newton_step()), shot, PRECISE_BITS)

    mesh = shot.mesh
    gaps = mesh.targets - precise_ends(shot.flow, mesh.nodes, mesh.durations, PRECISE_BITS)
    orbit = orbit_on(mesh, shot.flow, _longest(shot, gaps), gaps)
    # The integral of the potential has the error of double precision. The virial theorem does without it:
    # under Newton's law the mean of the Lagrangian is -3 E, and the domain lasts pi.
    mean_lagrangian = -3 * orbit.energy
    return replace(orbit, action=mean_lagrangian * np.pi)


def _longest(shot: Shot, gaps: FloatArray) -> float:
    """Return the length of the longest of some gaps between states, relative to the orbit's size."""
    return float(np.linalg.norm(shot.coordinates.vectors(gaps), axis=1).max())


def _mesh_along(two_arcs: TwoArcProblem, find: Find) -> Mesh:
    """Return a mesh along two arcs, in its own frame, over a fundamental domain of length pi."""
    problem = two_arcs.problem
    durations = find.durations
    start_states = two_arcs.coordinates.states(find.starts)
    if two_arcs.rotates_freely:
        start_states = rotated_about_z(start_states, np.array([0, find.angle]))
        # Frames that differ by a whole turn in each time shift hold the same orbits. This takes the slowest,
        # by bringing the angle between -pi and pi.
        shift_time = problem.period / problem.group.shifts
        angle_per_shift = np.angle(np.exp(1j * find.angle * shift_time / np.pi))
        problem = problem.with_number("omega", float(angle_per_shift / shift_time))
    if not two_arcs.softened:
        # The scaling of Kepler's third law takes an orbit to one with any other period.
        time_factor = np.pi / durations.sum()
        length_factor = time_factor ** (2 / (problem.exponent + 2))
        start_states = start_states * np.array([length_factor, length_factor / time_factor])[:, None, None]

    meeting_time = np.pi * float(np.clip(durations[0] / durations.sum(), *MEETING_RANGE))
    first, second = two_arcs.flow.steps(start_states, np.array([meeting_time, np.pi - meeting_time]))
    # The second arc runs backwards from the domain's end. That end is no node, so its start is left out.
    backwards = slice(None, 0, -1)
    times = np.concatenate([first.times, np.pi - second.times[backwards]])
    timescales = np.concatenate([first.timescales, second.timescales[backwards]])
    states = np.concatenate([first.states, second.states[backwards] * REVERSAL])

    chosen = choose_nodes(times, timescales)
    if two_arcs.reversible:
        chosen = np.union1d([0], chosen)  # The corrector imposes the time reflection at a node at time 0.
    return Mesh(problem, problem.period, times[chosen], in_frame(problem, states[chosen], times[chosen]))
