"""Arrays laid out for vectors of eight doubles. This loads no compiler."""

import math

import numpy as np

from equiloop.arrays import FloatArray

LANES = 8


def aligned_zeros(*shape: int) -> FloatArray:
    """An array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + LANES)
    first = -spare.ctypes.data // spare.itemsize % LANES
    return spare[first : first + size].reshape(shape)


def aligned(values: FloatArray) -> FloatArray:
    copy = aligned_zeros(*values.shape)
    copy[...] = values
    return copy


def padded(count: int, multiple: int = LANES) -> int:
    return -(-count // multiple) * multiple
