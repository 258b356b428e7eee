"""Damped least squares on a cycle of blocks, by orthogonal elimination (Wright, SIAM J. Sci. Stat.
Comput. 13, 1992). Unlike the normal equations, it does not square the condition number.
"""

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtrs

from equiloop.arrays import FloatArray


def cyclic_least_squares(
    factors: FloatArray, wrap: FloatArray, right: FloatArray, pins: FloatArray, damping: float
) -> FloatArray:
    """The z, (count, size), with the least sum of squares of

    factors[j] z[j] - z[j + 1] - right[j], of pins z[0] and of damping z, where z[count] = wrap z[0].
    """
    count, size = right.shape
    # The columns are for z[j], z[j + 1], z[0] and the right side; the rows for the equation j, the
    # earlier ones as two triangles, and the damping.
    own, later, first = (slice(part * size, (part + 1) * size) for part in range(3))
    blank, upper = np.zeros((4 * size, 3 * size + 1), order="F"), np.triu(np.ones((2 * size, 2 * size + 1)))
    blank[own, later], blank[3 * size :, own] = -np.eye(size), damping * np.eye(size)
    earlier, solved = np.zeros((2 * size, 2 * size + 1)), []
    earlier[own] = np.column_stack([-np.eye(size), factors[0], right[0]])
    for j in range(1, count):
        window = blank.copy(order="F")
        window[own, own], window[own, -1] = factors[j], right[j]
        window[size : 3 * size, own], window[size : 3 * size, 2 * size :] = earlier[:, own], earlier[:, size:]
        triangle = dgeqrf(window, lwork=64 * window.shape[1], overwrite_a=True)[0]
        solved.append(triangle[own].copy())
        earlier = triangle[size : 3 * size, size:] * upper
    matrix = np.vstack([earlier[:, own] @ wrap + earlier[:, later], pins, damping * np.eye(size)])
    triangle = dgeqrf(np.column_stack([matrix, np.pad(earlier[:, -1], (0, len(pins) + size))]))[0]
    z = np.empty((count + 1, size))
    z[0] = dtrtrs(triangle[own, own], triangle[own, -1])[0]
    z[count] = wrap @ z[0]
    for j in range(count - 1, 0, -1):
        rows = solved[j - 1]
        z[j] = dtrtrs(rows[:, own], rows[:, -1] - rows[:, later] @ z[j + 1] - rows[:, first] @ z[0])[0]
    return z[:count]
