"""Why a user's state does not close: each function looks for one cause, and words what it finds."""

from __future__ import annotations

from contextlib import suppress
from functools import reduce

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow
from equiloop.dynamics.frames import REVERSAL
from equiloop.errors import CollisionError, NotPeriodicError, PeriodLimitError
from equiloop.shooting.boundary_value import Shot
from equiloop.symmetry.problem import Problem

# The gravitational constant in the usual units.
CONSTANTS = {
    "metres, seconds and kilograms": 6.6743e-11,
    "kilometres, seconds and kilograms": 6.6743e-20,
    "centimetres, seconds and grams": 6.6743e-8,
    "AU, years and solar masses": 39.476926,
    "AU, days and solar masses": 2.9591221e-4,
}
# A period of more of the slowest pair's time scales than this would need more steps than an arc may take.
LONGEST_PERIOD = 1e5
# In less of the fastest pair's time scale than this, any state nearly returns to itself.
SHORTEST_PERIOD = 0.02
# Mismatches are measured against the speed of escape, which is far above that of a smaller oscillation.
LEAST_REACH = 1e-4
# With the right G, the kinetic energy over the potential is usually in this range.
BOUND_RATIOS = (0.02, 1.0)


def constant_hint(problem: Problem, low: float, high: float) -> str:
    """Names the usual units whose G is from `low` to `high` times the problem's."""
    fitting = [name for name, value in CONSTANTS.items() if low < value / problem.G < high]
    if problem.G != 1 or problem.exponent != 1 or not fitting:
        return ""
    return f" In {fitting[0]}, G is {CONSTANTS[fitting[0]]:.5g}, which would fit."


def require_motion(problem: Problem, reach: float) -> None:
    """`reach` is how far the bodies get from the centre."""
    if reach < LEAST_REACH * problem.softening:
        raise NotPeriodicError(
            f"the bodies keep within {reach / problem.softening:.0e} of the softening, and so are at rest "
            "as far as closing can tell. Give the softening in the units of the positions."
        )


def require_bound(problem: Problem, state: FloatArray, period: float) -> None:
    """Refuse a state whose energy or time scale rules out an orbit of that period."""
    require_motion(problem, max(np.abs(state[0]).max(), np.abs(state[1]).max() * period))
    depth = float(potential.potential(problem, state[0]))
    ratio = (potential.energy(problem, state) + depth) / depth
    size = potential.pair_distances(state[0]).max() + problem.softening
    length = period * np.sqrt(problem.mass_array.sum() / size ** (problem.exponent + 2))
    brevity = period / float(potential.timescales(problem, state[0]))
    refusal, remedy = NotPeriodicError, "Give the G of the row's units in a column G."
    if problem.exponent < 2 and ratio >= 1:
        cause = f"the kinetic energy is {ratio:.3g} times the potential, so the bodies escape"
    elif length > LONGEST_PERIOD:
        cause = f"the period is {length:.1e} times its time scale, past the limit of {LONGEST_PERIOD:.0e}"
        refusal = PeriodLimitError
        remedy = "Give the shortest period, or the G of the row's units in a column G."
    elif brevity < SHORTEST_PERIOD:
        cause = f"the period is only {brevity:.1e} of its time scale, so the bodies hardly move in it"
    else:
        return
    hint = constant_hint(problem, ratio / BOUND_RATIOS[1], ratio / BOUND_RATIOS[0])
    raise refusal(f"with G = {problem.G:g}, {cause}. {remedy}{hint}")


def collision(problem: Problem, state: FloatArray, period: float) -> CollisionError:
    """Which bodies meet within half a period of the state, and when. `problem` has no rotating frame."""
    flow = Flow(problem)
    for sense, start in ((1, state), (-1, state * REVERSAL)):
        elapsed, step = 0.0, period / 2
        for _ in range(24):
            with suppress(CollisionError):
                start, elapsed = flow.ends(start[None], np.array([step]))[0], elapsed + step
            step /= 2
            if elapsed >= period / 2:
                break
        else:
            rates = potential.tidal_rates(problem, start[0])
            first, second = sorted(np.unravel_index((rates + rates.T).argmax(), rates.shape))
            resting = not state[1, problem.mass_array > 1e-6 * problem.mass_array.max()].any()
            remedy = (
                "The primaries start at rest: if their frame rotates, give its rate in a column omega."
                if resting and problem.mass_array.min() < 1e-6 * problem.mass_array.max()
                else "Correct their velocities, or give a softening."
            )
            return CollisionError(
                f"bodies {first + 1} and {second + 1} collide, or come too close to follow, "
                f"at about t = {sense * elapsed:.4g}. {remedy}"
            )
    return CollisionError("two bodies stay too close to follow for a period. Give a shorter orbit.")


def growth(guess: Shot) -> float:
    """How much the motion magnifies an error of the state in half a period, forwards or backwards."""
    middle = int(np.searchsorted(guess.mesh.times, guess.mesh.period / 2))
    halves = guess.transition_matrices[:middle], guess.transition_matrices[middle:]
    with np.errstate(over="ignore", invalid="ignore"):
        products = [reduce(np.matmul, half[::-1], np.eye(guess.coordinates.size)) for half in halves]
        return float(np.nan_to_num(np.linalg.norm(products, axis=(1, 2)).max(), nan=np.inf))
