"""Two ways to a critical point of the action: L-BFGS to a minimum, and Newton-MINRES to any.

Both work in place on z, the loop in variables in which the Hessian is near the identity (theory.md, eq. 6).
`work`, (WORK_ROWS, len(z)), is scratch space. Both return three numbers:

- the action;
- the *error*, which is the norm of the gradient divided by that of z;
- the *cost*, which is the number of gradients and Hessian products that were computed.

They stop when the error is below `tolerance`. They give up when the cost reaches `budget`, when |z| passes
`escape_size`, or when the action is below `action_floor`. At a collision the error is NaN, so the tests are
written as `not error > tolerance`, which then stops too.
"""

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner
from equiloop.backend.memory import LANES
from equiloop.backend.uncounted import uncounted_kernel
from equiloop.backend.vectors import load, splat, store, total
from equiloop.variational.action_kernels import (
    Model,
    dot,
    evaluate,
    prepare_hessian,
    prepared_hessian_product,
)

# The number of past steps from which L-BFGS builds its inverse Hessian. A row of `work` has room for at least
# eight numbers, so it can hold one for each.
LBFGS_HISTORY = 6
WORK_ROWS = 2 * LBFGS_HISTORY + 6
# The longest step of a descent, relative to |z|. A longer one can carry two bodies through each other
# between the points of the grid.
LONGEST_DESCENT_STEP = 0.1
# Armijo's condition: a step must gain this share of what the gradient promises.
SUFFICIENT_DECREASE = 1e-4
# Rounding hides a relative change of the action that is smaller than this.
ACTION_ROUNDING = 1e-14
# How many lengths a descent tries in one direction. Each is from a tenth to a half of the one before.
DESCENT_TRIALS = 12
LEAST_BACKTRACK = 0.1
MOST_BACKTRACK = 0.5

# The radius of the trust region of Newton's method, relative to |z|.
NEWTON_RADIUS = 2 * LONGEST_DESCENT_STEP
# How many lengths Newton's method tries in one direction, and the ratio of each to the one before.
NEWTON_TRIALS = 6
NEWTON_BACKTRACK = 0.3
# The linear solve may leave a share of the gradient, the forcing term. For fast convergence it is the square
# root of the error, within these bounds.
LEAST_FORCING = 1e-4
MOST_FORCING = 0.1
# Solving to less than this share of the tolerance would be wasted.
SOLVE_MARGIN = 0.3
# Along a curved valley a good step can raise a small gradient before the next step removes it. So below
# this error, a step may raise the gradient by the factor that follows.
VALLEY_ERROR = 1e-3
VALLEY_RISE = 10.0
# A step that leaves more than this share of the gradient has stalled. Only so many stalls are allowed.
STALLED_SHARE = 0.97
MOST_NEWTON_STALLS = 8


@inner
def _combine(out: FloatArray, a: float, x: FloatArray, b: float, y: FloatArray) -> None:
    """Set out = a x + b y. `out` may be x or y."""
    for i in range(out.size // LANES):
        store(out, i, a * load(x, i) + b * load(y, i))


@inner
def _combine_and_dot(
    out: FloatArray, a: float, x: FloatArray, b: float, y: FloatArray, other: FloatArray
) -> float:
    """Set out = a x + b y, and return its scalar product with `other`, which may be `out`.

    A scalar product waits for each addition in turn, so the combination takes almost no further time.
    """
    sums = splat(0.0)
    for i in range(out.size // LANES):
        value = a * load(x, i) + b * load(y, i)
        store(out, i, value)
        sums += value * load(other, i)
    return total(sums)


@inner
def _rescale(out: FloatArray, a: float, x: FloatArray) -> None:
    """Set out = a x. `out` may be x."""
    _combine(out, a, x, 0.0, x)


@inner
def _lbfgs_direction(
    step: FloatArray,
    gradient: FloatArray,
    moves: FloatArray,
    changes: FloatArray,
    curvatures: FloatArray,
    shares: FloatArray,
    stored: int,
    scale: float,
) -> float:
    """Set `step` to minus the approximate inverse Hessian times the gradient, by the two-loop recursion.

    Returns the action's slope along that step.

    Past step number k is in row k % LBFGS_HISTORY of three arrays: the `moves` of z, the `changes` of the
    gradient, and the `curvatures`, which are their scalar products. `stored` steps were recorded in all. The
    first guess at the inverse Hessian is `scale` times the identity. `shares` is scratch space.
    """
    if stored == 0:
        return _combine_and_dot(step, -scale, gradient, 0.0, gradient, gradient)
    oldest = max(stored - LBFGS_HISTORY, 0)
    newest = stored - 1
    # Each change of `step` also gives the scalar product that the next change needs.
    product = _combine_and_dot(step, -1.0, gradient, 0.0, gradient, moves[newest % LBFGS_HISTORY])
    for number in range(newest, oldest, -1):
        k = number % LBFGS_HISTORY
        shares[k] = product / curvatures[k]
        earlier_move = moves[(number - 1) % LBFGS_HISTORY]
        product = _combine_and_dot(step, 1.0, step, -shares[k], changes[k], earlier_move)
    k = oldest % LBFGS_HISTORY
    shares[k] = product / curvatures[k]
    _combine(step, 1.0, step, -shares[k], changes[k])

    product = _combine_and_dot(step, scale, step, 0.0, step, changes[k])
    for number in range(oldest, stored):
        k = number % LBFGS_HISTORY
        needed_next = gradient if number == newest else changes[(number + 1) % LBFGS_HISTORY]
        product = _combine_and_dot(
            step, 1.0, step, shares[k] - product / curvatures[k], moves[k], needed_next
        )
    return product


@inner
def _backtracked(length: float, slope: float, rise: float) -> float:
    """Return the length to try after a step of `length` changed the action by `rise` and was rejected.

    It is the lowest point of the parabola with that rise and the initial `slope`, within bounds.
    """
    share = -0.5 * slope * length / (rise - slope * length)
    if share > LEAST_BACKTRACK:
        return length * min(share, MOST_BACKTRACK)
    return length * LEAST_BACKTRACK


@uncounted_kernel
def descend(
    model: Model,
    z: FloatArray,
    work: FloatArray,
    tolerance: float,
    budget: int,
    escape_size: float,
    action_floor: float,
) -> tuple[float, float, int]:
    """Move z down to a minimum of the action by L-BFGS (Nocedal, Math. Comp. 35, 1980)."""
    gradient, step, trial, trial_gradient = work[0], work[1], work[2], work[3]
    curvatures, shares = work[4], work[5]
    moves = work[6 : 6 + LBFGS_HISTORY]
    changes = work[6 + LBFGS_HISTORY :]
    stored = 0
    scale = 1.0

    action = evaluate(model, z, gradient)
    size = np.sqrt(dot(z, z))
    cost = 1
    while True:
        error = np.sqrt(dot(gradient, gradient)) / size
        giving_up = cost >= budget or size > escape_size or action < action_floor
        if giving_up or not error > tolerance:
            return action, error, cost

        # Search along the L-BFGS direction for a length that meets Armijo's condition.
        slope = _lbfgs_direction(step, gradient, moves, changes, curvatures, shares, stored, scale)
        length = min(1.0, LONGEST_DESCENT_STEP * size / np.sqrt(dot(step, step)))
        trial_action = action
        accepted = False
        for _ in range(DESCENT_TRIALS):
            _combine(trial, 1.0, z, length, step)
            trial_action = evaluate(model, trial, trial_gradient)
            cost += 1
            accepted = trial_action <= action * (1 + ACTION_ROUNDING) + SUFFICIENT_DECREASE * length * slope
            if accepted:
                break
            length = _backtracked(length, slope, trial_action - action)

        if not accepted:
            if stored == 0:
                # Even steepest descent failed. Evaluating again leaves the model's positions at z.
                return evaluate(model, z, gradient), error, cost
            # Forget the past steps, and try steepest descent.
            stored = 0
            scale = 1.0
            continue

        curvature = length * (dot(trial_gradient, step) - slope)
        if curvature > 0:
            k = stored % LBFGS_HISTORY
            _rescale(moves[k], length, step)
            squared_change = _combine_and_dot(changes[k], 1.0, trial_gradient, -1.0, gradient, changes[k])
            curvatures[k] = curvature
            scale = curvature / squared_change
            stored += 1
        else:
            # The loop is on a ridge or running away, so take longer steps.
            scale *= 2.0
        size = np.sqrt(_combine_and_dot(z, 1.0, trial, 0.0, trial, trial))
        gradient, trial_gradient = trial_gradient, gradient
        action = trial_action


@uncounted_kernel
def minres(
    model: Model,
    gradient: FloatArray,
    step: FloatArray,
    work: FloatArray,
    goal: float,
    radius: float,
    budget: int,
) -> int:
    """Solve H step = -gradient by MINRES (Paige and Saunders, 1975), and return the cost.

    H is the Hessian at `model.positions`, which `evaluate` fills as it gives the gradient. The iteration
    stops when the residual is below `goal` or the step is longer than `radius`. Stopping early keeps the null
    directions out of the step, since they enter the Krylov space last.
    """
    # Three consecutive Lanczos vectors. In their basis H is tridiagonal, with the entries alpha and beta.
    previous, current, following = work[0], work[1], work[2]
    beta = 0.0
    # The last two search directions, and the last two Givens rotations, which make that matrix triangular.
    older, old = work[3], work[4]
    cos_older = cos_old = 1.0
    sin_older = sin_old = 0.0

    residual = np.sqrt(dot(gradient, gradient))
    _rescale(current, -1.0 / residual, gradient)
    for array in (previous, older, old, step):
        _rescale(array, 0.0, gradient)
    prepare_hessian(model, model.positions)
    for cost in range(1, budget + 1):
        # Take one step of Lanczos's recurrence.
        prepared_hessian_product(model, model.positions, current, following)
        alpha = dot(current, following)
        _combine(following, 1.0, following, -alpha, current)
        next_beta = np.sqrt(_combine_and_dot(following, 1.0, following, -beta, previous, following))

        # Rotate the new column of the tridiagonal matrix, which leaves three entries in the triangle.
        pivot = cos_old * alpha - cos_older * sin_old * beta
        diagonal = np.sqrt(pivot * pivot + next_beta * next_beta)
        one_above = sin_old * alpha + cos_older * cos_old * beta
        two_above = sin_older * beta
        cos_older, sin_older = cos_old, sin_old
        cos_old, sin_old = pivot / diagonal, next_beta / diagonal

        # The new search direction takes the place of the older one. Move along it.
        _combine(older, -two_above / diagonal, older, -one_above / diagonal, old)
        _combine(older, 1.0, older, 1.0 / diagonal, current)
        older, old = old, older
        squared_length = _combine_and_dot(step, 1.0, step, cos_old * residual, old, step)
        residual *= -sin_old
        if not abs(residual) > goal or squared_length > radius * radius:
            return cost

        _rescale(following, 1.0 / next_beta, following)
        previous, current, following = current, following, previous
        beta = next_beta
    return budget


@uncounted_kernel
def newton(
    model: Model,
    z: FloatArray,
    work: FloatArray,
    tolerance: float,
    budget: int,
    escape_size: float,
    action_floor: float,
) -> tuple[float, float, int]:
    """Move z to a critical point of any index, by damped inexact Newton steps that reduce the gradient."""
    gradient, step, trial, trial_gradient = work[0], work[1], work[2], work[3]
    action = evaluate(model, z, gradient)
    norm = np.sqrt(dot(gradient, gradient))
    cost = 1
    stalls = 0
    while True:
        size = np.sqrt(dot(z, z))
        error = norm / size
        giving_up = cost >= budget or size > escape_size or action < action_floor
        if giving_up or stalls > MOST_NEWTON_STALLS or not norm > tolerance * size:
            return action, error, cost

        forcing = min(MOST_FORCING, max(np.sqrt(error), LEAST_FORCING))
        goal = max(forcing * norm, SOLVE_MARGIN * tolerance * size)
        radius = NEWTON_RADIUS * size
        cost += minres(model, gradient, step, work[4:], goal, radius, budget - cost)

        # Search along Newton's step for a length at which the gradient is small enough.
        allowed_norm = norm if norm > VALLEY_ERROR * size else norm * VALLEY_RISE
        length = min(1.0, radius / np.sqrt(dot(step, step)))
        trial_action = action
        trial_norm = norm
        for _ in range(NEWTON_TRIALS):
            _combine(trial, 1.0, z, length, step)
            trial_action = evaluate(model, trial, trial_gradient)
            trial_norm = np.sqrt(dot(trial_gradient, trial_gradient))
            cost += 1
            if trial_norm < allowed_norm:
                break
            length *= NEWTON_BACKTRACK
        if not trial_norm < allowed_norm:
            # No length will do. Evaluating again leaves the model's positions at z.
            return evaluate(model, z, gradient), error, cost

        if trial_norm > STALLED_SHARE * norm:
            stalls += 1
        _rescale(z, 1.0, trial)
        gradient, trial_gradient = trial_gradient, gradient
        action = trial_action
        norm = trial_norm
