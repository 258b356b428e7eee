"""Whole descents in compiled code: L-BFGS to a minimum, Newton-MINRES to any critical point.

Both work in place on z, the loop in coordinates in which the Hessian is near the identity (theory.md,
eq. 6). `work`, (WORK_ROWS, len(z)), is scratch space. They return the action, the norm of the gradient
relative to that of z, and their cost in gradients and Hessian products. They stop when that norm is below
`tolerance`, and give up when the cost reaches `budget`, |z| passes `reach`, or the action is below `floor`.
"""

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.vectors import load, store
from equiloop.variational.action_kernels import Model, dot, evaluate, prepare_hessian, prepared_product

# The number of past steps from which L-BFGS builds its inverse Hessian.
MEMORY = 6
WORK_ROWS = 2 * MEMORY + 4
# Relative to |z|. A longer step can carry two bodies through each other between grid points.
MAX_STEP = 0.1
# Armijo's condition: a step must gain this share of what the gradient promises.
SUFFICIENT_DECREASE = 1e-4
# The action cannot tell two paths apart below this relative difference.
ROUNDING = 1e-14
BACKTRACKS = 12


@inner
def _combine(out: FloatArray, a: float, x: FloatArray, b: float, y: FloatArray) -> None:
    for i in range(out.size // 8):
        store(out, i, a * load(x, i) + b * load(y, i))


@kernel
def descend(
    model: Model, z: FloatArray, work: FloatArray, tolerance: float, budget: int, reach: float, floor: float
) -> tuple[float, float, int]:
    """L-BFGS (Nocedal, Math. Comp. 35, 1980)."""
    gradient, step, trial, slope = work[0], work[1], work[2], work[3]
    moves, changes = work[4 : 4 + MEMORY], work[4 + MEMORY :]
    curvatures, shares = np.empty(MEMORY), np.empty(MEMORY)
    action = evaluate(model, z, gradient)
    cost, stored, scale = 1, 0, 1.0
    while True:
        size = np.sqrt(dot(z, z))
        error = np.sqrt(dot(gradient, gradient)) / size
        if not error > tolerance or cost >= budget or size > reach or action < floor:
            return action, error, cost
        # The two-loop recursion, over the stored moves of z and changes of the gradient.
        _combine(step, -1.0, gradient, 0.0, gradient)
        for age in range(min(stored, MEMORY)):
            k = (stored - 1 - age) % MEMORY
            shares[k] = dot(moves[k], step) / curvatures[k]
            _combine(step, 1.0, step, -shares[k], changes[k])
        _combine(step, scale, step, 0.0, step)
        for number in range(max(stored - MEMORY, 0), stored):
            k = number % MEMORY
            _combine(step, 1.0, step, shares[k] - dot(changes[k], step) / curvatures[k], moves[k])
        rate = dot(gradient, step)
        length = min(1.0, MAX_STEP * size / np.sqrt(dot(step, step)))
        value, accepted = action, False
        for _ in range(BACKTRACKS):
            _combine(trial, 1.0, z, length, step)
            value = evaluate(model, trial, slope)
            cost += 1
            accepted = value <= action * (1 + ROUNDING) + SUFFICIENT_DECREASE * length * rate
            if accepted:
                break
            # Back to the least point of the parabola through what is known, within bounds.
            parabola = -0.5 * rate * length / (value - action - rate * length)
            length *= min(parabola, 0.5) if parabola > 0.1 else 0.1
        if not accepted:
            if stored == 0:
                return evaluate(model, z, gradient), error, cost
            stored, scale = 0, 1.0
            continue
        curvature = length * (dot(slope, step) - rate)
        if curvature > 0:
            k = stored % MEMORY
            _combine(moves[k], length, step, 0.0, step)
            _combine(changes[k], 1.0, slope, -1.0, gradient)
            curvatures[k], scale = curvature, curvature / dot(changes[k], changes[k])
            stored += 1
        else:
            # The path is on a ridge or running away: stride out.
            scale *= 2.0
        _combine(z, 1.0, trial, 0.0, trial)
        gradient, slope, action = slope, gradient, value


@inner
def _minres(
    model: Model,
    gradient: FloatArray,
    step: FloatArray,
    work: FloatArray,
    goal: float,
    radius: float,
    budget: int,
) -> int:
    """Solve H step = -gradient (Paige and Saunders, 1975) to a residual `goal`, within `radius`.

    Stopping early keeps the null directions out of the step: they enter the Krylov space last.
    H is the Hessian along `model.positions`, which `evaluate` fills as it gives the gradient.
    """
    # Three Lanczos vectors, and the last two search directions, each with its Givens rotation.
    before, now, after, older, old = work[0], work[1], work[2], work[3], work[4]
    residual = np.sqrt(dot(gradient, gradient))
    _combine(now, -1.0 / residual, gradient, 0.0, gradient)
    for array in (before, older, old, step):
        _combine(array, 0.0, gradient, 0.0, gradient)
    beta, cos_older, cos_old, sin_older, sin_old = 0.0, 1.0, 1.0, 0.0, 0.0
    prepare_hessian(model, model.positions)
    for cost in range(1, budget + 1):
        prepared_product(model, model.positions, now, after)
        alpha = dot(now, after)
        _combine(after, 1.0, after, -alpha, now)
        _combine(after, 1.0, after, -beta, before)
        following = np.sqrt(dot(after, after))
        pivot = cos_old * alpha - cos_older * sin_old * beta
        diagonal = np.sqrt(pivot * pivot + following * following)
        above = sin_old * alpha + cos_older * cos_old * beta
        _combine(older, -sin_older * beta / diagonal, older, -above / diagonal, old)
        _combine(older, 1.0, older, 1.0 / diagonal, now)
        cos_older, sin_older, cos_old, sin_old = cos_old, sin_old, pivot / diagonal, following / diagonal
        _combine(step, 1.0, step, cos_old * residual, older)
        residual *= -sin_old
        if not abs(residual) > goal or dot(step, step) > radius * radius:
            return cost
        _combine(after, 1.0 / following, after, 0.0, after)
        before, now, after, older, old, beta = now, after, before, old, older, following
    return budget


@kernel
def newton(
    model: Model, z: FloatArray, work: FloatArray, tolerance: float, budget: int, reach: float, floor: float
) -> tuple[float, float, int]:
    """Damped inexact Newton steps that reduce the norm of the gradient."""
    gradient, step, trial, slope = work[0], work[1], work[2], work[3]
    action = evaluate(model, z, gradient)
    norm, cost, stalls = np.sqrt(dot(gradient, gradient)), 1, 0
    while True:
        size = np.sqrt(dot(z, z))
        if not norm > tolerance * size or cost >= budget or size > reach or action < floor or stalls > 8:
            return action, norm / size, cost
        # The share of the gradient that the linear solve may leave. It shrinks, for fast convergence.
        forcing = min(0.1, max(np.sqrt(norm / size), 1e-4))
        goal, radius = max(forcing * norm, 0.3 * tolerance * size), 2 * MAX_STEP * size
        cost += _minres(model, gradient, step, work[4:], goal, radius, budget - cost)
        length = min(1.0, radius / np.sqrt(dot(step, step)))
        value, reached = action, norm
        # Along a curved valley a good step can raise a small gradient before the next removes it.
        allowed = norm * (1.0 if norm > 1e-3 * size else 10.0)
        for _ in range(BACKTRACKS // 2):
            _combine(trial, 1.0, z, length, step)
            value = evaluate(model, trial, slope)
            reached = np.sqrt(dot(slope, slope))
            cost += 1
            if reached < allowed:
                break
            length *= 0.3
        if not reached < allowed:
            return evaluate(model, z, gradient), norm / size, cost
        stalls += reached > 0.97 * norm
        _combine(z, 1.0, trial, 0.0, trial)
        gradient, slope, action, norm = slope, gradient, value, reached
