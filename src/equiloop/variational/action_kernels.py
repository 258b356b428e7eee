"""The discrete action over the fundamental domain, and its first two derivatives (theory.md, eq. 2 and 6)."""

from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.matrix_kernels import multiply, point
from equiloop.backend.vectors import is_negative, larger, load, splat, store, total
from equiloop.dynamics.pair_kernels import Pairs, attract, inverse_powers, keep_tidal_factors, vary
from equiloop.variational.transform_kernels import Grid, add_adjoint, synthesise


class Model(NamedTuple):
    """A discretisation as the kernels see it: the action is kinetic z^2 / 2 + the weighted U.

    The last four fields, and the grid's signals, are scratch space.
    """

    grid: Grid
    pairs: Pairs
    masses: FloatArray
    kinetic: FloatArray
    weights: FloatArray  # (blocks, 8)
    mix: FloatArray  # signals to positions
    unmix: FloatArray  # its transpose
    positions: FloatArray  # (blocks, rows, 8)
    variation: FloatArray  # (rows, 8)
    force: FloatArray  # (rows, 8)
    tidal_factors: FloatArray  # (blocks, pairs or none, 2, 8)


@inner
def dot(a: FloatArray, b: FloatArray) -> float:
    lanes = splat(0.0)
    for i in range(a.size // 8):
        lanes += load(a, i) * load(b, i)
    return total(lanes)


@inner
def _gather(model: Model, block: int, factor: float) -> None:
    """Turn `model.force` into a block of signals, weighted for the quadrature."""
    weight = load(model.weights, block) * factor
    for row in range(len(model.force)):
        store(model.force, row, load(model.force, row) * weight)
    multiply(model.unmix, model.force, 0, model.grid.signals, block * model.grid.width)


@inner
def _set_kinetic(model: Model, z: FloatArray, out: FloatArray) -> None:
    for i in range(z.size // 8):
        store(out, i, load(model.kinetic, i) * load(z, i))


@kernel
def evaluate(model: Model, z: FloatArray, gradient: FloatArray) -> float:
    """The action. `gradient` gets its gradient, and `model.positions` the path."""
    grid, rows = model.grid, len(model.force)
    synthesise(grid, z)
    potential = splat(0.0)
    for block in range(grid.blocks):
        multiply(model.mix, grid.signals, block * grid.width, model.positions, block * rows)
        values = attract(model.pairs, model.positions, block * rows, model.force)
        potential += values * load(model.weights, block)
        _gather(model, block, model.pairs.exponent)
    _set_kinetic(model, z, gradient)
    kinetic = 0.5 * dot(z, gradient)
    add_adjoint(grid, gradient)
    return kinetic + total(potential)


@kernel
def evaluate_each(model: Model, loops: FloatArray) -> FloatArray:
    """The action of each row."""
    actions, gradient = np.empty(len(loops)), np.empty(loops.shape[1])
    for k in range(len(loops)):
        actions[k] = evaluate(model, loops[k], gradient)
    return actions


@inner
def prepare_hessian(model: Model, positions: FloatArray) -> None:
    for block in range(model.grid.blocks if model.tidal_factors.size else 0):
        keep_tidal_factors(model.pairs, positions, block * len(model.force), model.tidal_factors[block])


@kernel
def hessian_product(model: Model, positions: FloatArray, v: FloatArray, out: FloatArray) -> None:
    """The Hessian along the path with these `positions`, times v."""
    prepare_hessian(model, positions)
    prepared_product(model, positions, v, out)


@inner
def prepared_product(model: Model, positions: FloatArray, v: FloatArray, out: FloatArray) -> None:
    """The same, after `prepare_hessian` for these positions."""
    grid, rows = model.grid, len(model.force)
    synthesise(grid, v)
    for block in range(grid.blocks):
        multiply(model.mix, grid.signals, block * grid.width, model.variation, 0)
        vary(model.pairs, positions, block * rows, model.tidal_factors[block], model.variation, model.force)
        _gather(model, block, model.pairs.exponent)
    _set_kinetic(model, v, out)
    add_adjoint(grid, out)


@kernel
def place(model: Model, z: FloatArray) -> None:
    """Fill `model.positions`."""
    grid, rows = model.grid, len(model.force)
    synthesise(grid, z)
    for block in range(grid.blocks):
        multiply(model.mix, grid.signals, block * grid.width, model.positions, block * rows)


@kernel
def project(model: Model, values: FloatArray, out: FloatArray) -> None:
    """Add the integrals of `values`, shaped like `model.positions`, against the basis to `out`."""
    rows = len(model.force)
    for block in range(model.grid.blocks):
        for row in range(rows):
            store(model.force, row, load(values, block * rows + row))
        _gather(model, block, 1.0)
    add_adjoint(model.grid, out)


@inner
def _largest_force(model: Model, accelerations: FloatArray, so_far: FloatArray) -> None:
    dim = model.pairs.dim
    for body in range(len(model.masses)):
        x, y, z = point(accelerations, body * dim, dim == 3)
        square = (x * x + y * y + z * z) * model.masses[body] ** 2
        store(so_far, 0, larger(load(so_far, 0), square))


@kernel
def newton_defect(model: Model, z: FloatArray, curvature: FloatArray) -> float:
    """The largest defect of Newton's equations on the grid over the largest force.

    `curvature` holds the coefficients of minus the acceleration.
    """
    grid, rows = model.grid, len(model.force)
    place(model, z)
    synthesise(grid, curvature)
    signal, forces, defects = np.zeros((grid.width, 8)), np.zeros(8), np.zeros(8)
    for block in range(grid.blocks):
        attract(model.pairs, model.positions, block * rows, model.force)
        # Through the signals and back, which restores the pairs that the kernel let us skip.
        multiply(model.unmix, model.force, 0, signal, 0)
        multiply(model.mix, signal, 0, model.force, 0)
        multiply(model.mix, grid.signals, block * grid.width, model.variation, 0)
        for row in range(rows):
            pull = load(model.force, row) * model.pairs.exponent
            store(model.force, row, pull)
            store(model.variation, row, load(model.variation, row) + pull)
        _largest_force(model, model.force, forces)
        _largest_force(model, model.variation, defects)
    worst = largest = 0.0
    for lane in range(8):
        worst, largest = max(worst, defects[lane]), max(largest, forces[lane])
    return np.sqrt(worst / largest)


@kernel
def measure(model: Model, z: FloatArray, first: int, last: int) -> tuple[float, ...]:
    """The norms of z and of z[first:last], the fastest angular rate of any pair, and the six time averages of
    `orbit.signature.Averages`.
    """
    place(model, z)
    pairs, rows, dim = model.pairs, len(model.force), model.pairs.dim
    rate, out = splat(0.0), np.zeros(6)
    for block in range(model.grid.blocks):
        potential = spread = quartic = splat(0.0)
        for i in range(len(pairs.firsts) - 1):
            xi, yi, zi = point(model.positions, block * rows + i * dim, dim == 3)
            for pair in range(pairs.firsts[i], pairs.firsts[i + 1]):
                j = pairs.partners[pair]
                xj, yj, zj = point(model.positions, block * rows + j * dim, dim == 3)
                dx, dy, dz = xi - xj, yi - yj, zi - zj
                square = dx * dx + dy * dy + dz * dz
                value, inverse_square = inverse_powers(square + pairs.softening2, pairs.exponent)
                potential += pairs.strengths[pair] * value
                spread += pairs.strengths[pair] * square
                quartic += pairs.strengths[pair] * square * square
                rate = larger(rate, (model.masses[i] + model.masses[j]) * value * inverse_square)
        weight = load(model.weights, block)
        shape = potential / inverse_powers(spread, pairs.exponent)[0]
        out[0] += total(weight * potential)
        out[1] += total(weight * spread)
        out[2] += total(weight * shape * shape)
        out[3] += total(weight * quartic / (spread * spread))
        out[4] += total(weight * spread * spread)
        out[5] += total(weight * shape)
    store(model.force, 0, rate)
    fastest = 0.0
    for lane in range(8):
        fastest = max(fastest, model.force[0, lane])
    tail = 0.0
    for i in range(first, last):
        tail += z[i] * z[i]
    out /= np.pi
    norms = np.sqrt(dot(z, z)), np.sqrt(tail)
    return (*norms, np.sqrt(pairs.exponent * fastest), out[0], out[1], out[2], out[3], out[4], out[5])


@kernel
def closest_pair(model: Model, z: FloatArray) -> tuple[int, int, int]:
    """The sample at which two bodies are closest, and those two."""
    place(model, z)
    pairs, rows, dim = model.pairs, len(model.force), model.pairs.dim
    least, where = np.inf, (0, 0, 0)
    for block in range(model.grid.blocks):
        for i in range(len(pairs.firsts) - 1):
            xi, yi, zi = point(model.positions, block * rows + i * dim, dim == 3)
            for j in pairs.partners[pairs.firsts[i] : pairs.firsts[i + 1]]:
                xj, yj, zj = point(model.positions, block * rows + j * dim, dim == 3)
                square = (xi - xj) * (xi - xj) + (yi - yj) * (yi - yj) + (zi - zj) * (zi - zj)
                if total(is_negative(square - least)):
                    store(model.force, 0, square)
                    for lane in range(8):
                        if model.force[0, lane] < least:
                            least, where = model.force[0, lane], (8 * block + lane, i, j)
    return where
