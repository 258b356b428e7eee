"""The discrete action over the fundamental domain, and its first two derivatives (theory.md, eq. 2 and 6).

A loop is given by its variables z. `transform_kernels` turns them into *signals*, the loop's independent
components on the time grid, and a constant matrix turns those into the bodies' positions. The work goes one
*block* at a time: eight consecutive times, one in each lane of a vector. Within a block, coordinate k of
body i is in row i * dim + k.
"""

from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.matrix_kernels import multiply, point
from equiloop.backend.memory import LANES
from equiloop.backend.uncounted import uncounted_kernel
from equiloop.backend.vectors import in_lane, is_negative, larger, load, splat, store, total
from equiloop.dynamics.pair_kernels import Pairs, attract, inverse_powers, keep_tidal_factors, vary
from equiloop.variational.transform_kernels import Grid, add_adjoint, synthesise

# The fields of `orbit.signature.Averages`, in their order.
AverageValues = tuple[float, float, float, float, float, float]


class Model(NamedTuple):
    """A discretisation as the kernels see it. The action is sum(kinetic z^2) / 2 + sum(weights U).

    The last four fields, and the grid's signals, are scratch space.
    """

    grid: Grid
    pairs: Pairs
    masses: FloatArray
    kinetic: FloatArray  # the diagonal of the kinetic energy's matrix
    weights: FloatArray  # (blocks, 8): the weights of the quadrature
    to_positions: FloatArray  # the matrix from signals to positions, packed for `multiply`
    to_signals: FloatArray  # its transpose
    positions: FloatArray  # (blocks, rows, 8)
    variation: FloatArray  # (rows, 8)
    force: FloatArray  # (rows, 8)
    tidal_factors: FloatArray  # (blocks, pairs, 2, 8), with no pairs if they would not fit in the cache


@inner
def dot(a: FloatArray, b: FloatArray) -> float:
    """Return the scalar product of two arrays whose length is a multiple of eight."""
    sums = splat(0.0)
    for i in range(a.size // LANES):
        sums += load(a, i) * load(b, i)
    return total(sums)


@inner
def _force_to_signals(model: Model, block: int, factor: float) -> None:
    """Write `model.force`, times `factor` and the quadrature's weights, into one block of the signals."""
    weight = load(model.weights, block) * factor
    for row in range(len(model.force)):
        store(model.force, row, load(model.force, row) * weight)
    multiply(model.to_signals, model.force, 0, model.grid.signals, block * model.grid.width)


@inner
def _set_kinetic_gradient(model: Model, z: FloatArray, out: FloatArray) -> None:
    """Write the gradient of the kinetic part of the action at z into `out`."""
    for i in range(z.size // LANES):
        store(out, i, load(model.kinetic, i) * load(z, i))


@uncounted_kernel
def evaluate(model: Model, z: FloatArray, gradient: FloatArray) -> float:
    """Return the action of the loop z. Fill `gradient` with its gradient, and `model.positions` too."""
    grid = model.grid
    rows = len(model.force)
    synthesise(grid, z)
    potential = splat(0.0)
    for block in range(grid.blocks):
        multiply(model.to_positions, grid.signals, block * grid.width, model.positions, block * rows)
        values = attract(model.pairs, model.positions, block * rows, model.force)
        potential += values * load(model.weights, block)
        # The pair kernels leave the exponent out of the potential's derivatives.
        _force_to_signals(model, block, model.pairs.exponent)
    _set_kinetic_gradient(model, z, gradient)
    kinetic = 0.5 * dot(z, gradient)
    add_adjoint(grid, gradient)
    return kinetic + total(potential)


@kernel
def evaluate_each(model: Model, loops: FloatArray) -> FloatArray:
    """Return the action of each row of `loops`."""
    actions = np.empty(len(loops))
    gradient = np.empty(loops.shape[1])
    for k in range(len(loops)):
        actions[k] = evaluate(model, loops[k], gradient)
    return actions


@uncounted_kernel
def hessian_product(model: Model, positions: FloatArray, v: FloatArray, out: FloatArray) -> None:
    """Write into `out` the product of v with the action's Hessian at the loop with these `positions`."""
    prepare_hessian(model, positions)
    prepared_hessian_product(model, positions, v, out)


@inner
def prepare_hessian(model: Model, positions: FloatArray) -> None:
    """Keep the factors of the tidal tensors that all products at these `positions` share, if they fit."""
    if model.tidal_factors.size == 0:
        return
    for block in range(model.grid.blocks):
        keep_tidal_factors(model.pairs, positions, block * len(model.force), model.tidal_factors[block])


@inner
def prepared_hessian_product(model: Model, positions: FloatArray, v: FloatArray, out: FloatArray) -> None:
    """Do the work of `hessian_product`, after `prepare_hessian` was called for these `positions`."""
    grid = model.grid
    rows = len(model.force)
    synthesise(grid, v)
    for block in range(grid.blocks):
        multiply(model.to_positions, grid.signals, block * grid.width, model.variation, 0)
        vary(model.pairs, positions, block * rows, model.tidal_factors[block], model.variation, model.force)
        _force_to_signals(model, block, model.pairs.exponent)
    _set_kinetic_gradient(model, v, out)
    add_adjoint(grid, out)


@uncounted_kernel
def fill_positions(model: Model, z: FloatArray) -> None:
    """Fill `model.positions` with the loop z at the times of the grid."""
    grid = model.grid
    rows = len(model.force)
    synthesise(grid, z)
    for block in range(grid.blocks):
        multiply(model.to_positions, grid.signals, block * grid.width, model.positions, block * rows)


@uncounted_kernel
def project(model: Model, values: FloatArray, out: FloatArray) -> None:
    """Add to `out` the integrals of `values`, shaped like `model.positions`, against each basis function."""
    rows = len(model.force)
    for block in range(model.grid.blocks):
        for row in range(rows):
            store(model.force, row, load(values, block * rows + row))
        _force_to_signals(model, block, 1.0)
    add_adjoint(model.grid, out)


@inner
def _record_largest_force(model: Model, accelerations: FloatArray, largest: FloatArray) -> None:
    """Raise each lane of `largest` to the greatest squared force, mass times acceleration, on any body."""
    dim = model.pairs.dim
    spatial = dim == 3
    for body in range(len(model.masses)):
        x, y, z = point(accelerations, body * dim, spatial)
        square = (x * x + y * y + z * z) * model.masses[body] ** 2
        store(largest, 0, larger(load(largest, 0), square))


@kernel
def newton_defect(model: Model, z: FloatArray, deceleration: FloatArray) -> float:
    """Return the largest defect of Newton's equations on the grid, divided by the largest force.

    `deceleration` holds the variables of minus the loop's acceleration.
    """
    grid = model.grid
    rows = len(model.force)
    fill_positions(model, z)
    synthesise(grid, deceleration)
    one_block = np.zeros((grid.width, LANES))
    squared_forces = np.zeros(LANES)
    squared_defects = np.zeros(LANES)
    for block in range(grid.blocks):
        attract(model.pairs, model.positions, block * rows, model.force)
        # Going to the signals and back divides by the masses. It also averages over the group's kernel,
        # which restores the pairs that `attract` skipped as images of others.
        multiply(model.to_signals, model.force, 0, one_block, 0)
        multiply(model.to_positions, one_block, 0, model.force, 0)
        multiply(model.to_positions, grid.signals, block * grid.width, model.variation, 0)
        for row in range(rows):
            pull = load(model.force, row) * model.pairs.exponent
            store(model.force, row, pull)
            store(model.variation, row, load(model.variation, row) + pull)
        _record_largest_force(model, model.force, squared_forces)
        _record_largest_force(model, model.variation, squared_defects)
    largest_defect = largest_force = 0.0
    for lane in range(LANES):
        largest_defect = max(largest_defect, squared_defects[lane])
        largest_force = max(largest_force, squared_forces[lane])
    return np.sqrt(largest_defect / largest_force)


@kernel
def measure(model: Model, z: FloatArray) -> tuple[float, AverageValues]:
    """Return the fastest angular rate of any pair along the loop z, and the loop's time averages.

    A pair's rate is that of a circular orbit at its distance. See `orbit.signature.Averages` for the rest.
    """
    fill_positions(model, z)
    pairs = model.pairs
    rows = len(model.force)
    dim = pairs.dim
    spatial = dim == 3
    squared_rates = splat(0.0)
    means = np.zeros(6)
    for block in range(model.grid.blocks):
        potential = spread = quartic = splat(0.0)
        for i in range(len(pairs.firsts) - 1):
            xi, yi, zi = point(model.positions, block * rows + i * dim, spatial)
            for pair in range(pairs.firsts[i], pairs.firsts[i + 1]):
                j = pairs.partners[pair]
                xj, yj, zj = point(model.positions, block * rows + j * dim, spatial)
                dx, dy, dz = xi - xj, yi - yj, zi - zj
                square = dx * dx + dy * dy + dz * dz
                inverse_power, inverse_square = inverse_powers(square + pairs.softening2, pairs.exponent)
                potential += pairs.strengths[pair] * inverse_power
                spread += pairs.strengths[pair] * square
                quartic += pairs.strengths[pair] * square * square
                pair_mass = model.masses[i] + model.masses[j]
                squared_rates = larger(squared_rates, pair_mass * inverse_power * inverse_square)
        weight = load(model.weights, block)
        shape = potential / inverse_powers(spread, pairs.exponent)[0]
        means[0] += total(weight * potential)
        means[1] += total(weight * spread)
        means[2] += total(weight * shape * shape)
        means[3] += total(weight * quartic / (spread * spread))
        means[4] += total(weight * spread * spread)
        means[5] += total(weight * shape)
    means /= np.pi
    largest = 0.0
    for lane in range(LANES):
        largest = max(largest, in_lane(squared_rates, lane))
    fastest_rate = np.sqrt(pairs.exponent * largest)
    return fastest_rate, (means[0], means[1], means[2], means[3], means[4], means[5])


@uncounted_kernel
def closest_pair(model: Model, positions: FloatArray) -> tuple[int, int, int]:
    """Return the number of the sample at which two bodies are closest in these `positions`, and those two."""
    pairs = model.pairs
    rows = len(model.force)
    dim = pairs.dim
    spatial = dim == 3
    least_square = np.inf
    closest = (0, 0, 0)
    for block in range(model.grid.blocks):
        for i in range(len(pairs.firsts) - 1):
            xi, yi, zi = point(positions, block * rows + i * dim, spatial)
            for pair in range(pairs.firsts[i], pairs.firsts[i + 1]):
                j = pairs.partners[pair]
                xj, yj, zj = point(positions, block * rows + j * dim, spatial)
                dx, dy, dz = xi - xj, yi - yj, zi - zj
                square = dx * dx + dy * dy + dz * dz
                closer_lanes = total(is_negative(square - least_square))
                if closer_lanes == 0:
                    continue
                for lane in range(LANES):
                    if in_lane(square, lane) < least_square:
                        least_square = in_lane(square, lane)
                        closest = (LANES * block + lane, i, j)
    return closest
