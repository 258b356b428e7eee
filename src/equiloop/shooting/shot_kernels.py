"""The small loops of a shot: the vector fields of the continuous symmetries, and the defect."""

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner, kernel


@inner
def _add_accelerations(
    masses: FloatArray, exponent: float, softening: float, factor: float, state: FloatArray, rates: FloatArray
) -> None:
    """Add the bodies' accelerations, times a `factor`, to the velocities' half of `rates`."""
    _, bodies, dim = state.shape
    for i in range(bodies):
        for j in range(i):
            square = softening * softening
            for axis in range(dim):
                gap = state[0, i, axis] - state[0, j, axis]
                square += gap * gap
            power = np.sqrt(square) if exponent == 1 else square ** (exponent / 2)
            pull = factor * exponent / (power * square)
            for axis in range(dim):
                gap = state[0, i, axis] - state[0, j, axis]
                rates[1, i, axis] -= masses[j] * pull * gap
                rates[1, j, axis] += masses[i] * pull * gap


@kernel
def state_fields(
    masses: FloatArray,
    exponent: float,
    softening: float,
    time: float,
    states: FloatArray,
    rotations: FloatArray,
    fields: FloatArray,
) -> None:
    """Fill `fields`, (states, rotations + 1, 2, bodies, dim), which must be zero, with changes of the states.

    The first are those of the `rotations`. The last is that of a shift by this inertial `time`.
    """
    count, _, bodies, dim = states.shape
    last = len(rotations)
    for k in range(count):
        for body in range(bodies):
            for axis in range(dim):
                fields[k, last, 0, body, axis] = time * states[k, 1, body, axis]
                for number in range(last):
                    for other in range(dim):
                        entry = rotations[number, axis, other]
                        fields[k, number, 0, body, axis] += entry * states[k, 0, body, other]
                        fields[k, number, 1, body, axis] += entry * states[k, 1, body, other]
        _add_accelerations(masses, exponent, softening, time, states[k], fields[k, last])


@kernel
def longest_row(rows: FloatArray) -> float:
    """Return the greatest length of a row of a matrix, or NaN if some entry is."""
    largest = 0.0
    for row in range(len(rows)):
        square = 0.0
        for column in range(rows.shape[1]):
            square += rows[row, column] * rows[row, column]
        if square > largest or np.isnan(square):
            largest = square
    return np.sqrt(largest)
