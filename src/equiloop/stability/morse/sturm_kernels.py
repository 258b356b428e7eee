"""Block elimination of a tridiagonal Hessian minus lambda, for eight values of lambda at once."""

from typing import Any

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.matrix_kernels import point
from equiloop.backend.vectors import is_negative, larger, load, splat, store

# Pivots are eliminated this many at a time, since storing a vector costs more than updating it.
PANEL = 3


@inner
def _eliminate(window: FloatArray, panel: FloatArray, first: int, last: int, nudge: float) -> Any:
    """Eliminate up to three rows from the lower triangle, and count their negative pivots."""
    n, count = len(window), splat(0.0)
    # The panel's rows hold the three columns, and then the same over their pivots.
    for k in range(first, first + PANEL):
        column, inverse = k - first, splat(0.0)
        for i in range(min(k, last), n):
            value = load(window, i * n + k) if k < last else splat(0.0)
            for done in range(column if k < last else 0):
                value -= load(panel, 6 * i + 3 + done) * load(panel, 6 * k + done)
            if i == k and k < last:
                count, inverse = count + is_negative(value), 1 / (value + nudge)
            store(panel, 6 * i + column, value)
            store(panel, 6 * i + 3 + column, value * inverse)
    for i in range(last, n):
        u, v, w = point(panel, 6 * i + 3, True)
        for j in range(last, i + 1):
            x, y, z = point(panel, 6 * j, True)
            store(window, i * n + j, load(window, i * n + j) - u * x - v * y - w * z)
    return count


@kernel
def condense(
    stiffness: FloatArray, masses: FloatArray, lengths: FloatArray, shifts: FloatArray, lumped: bool
) -> tuple[FloatArray, FloatArray]:
    """Eliminate the inner nodes of a chain of elements, and count the negative pivots.

    `stiffness` is (elements, 2 m, 2 m), each element's form on its two ends at lambda = 0. With
    `lumped`, the mass sits on the nodes. Otherwise each element follows lambda as a free particle
    does (a Pade form of its exact stiffness), with the first-order term in the potential. theory.md
    derives the coefficients as eq. 19; `even` and `odd` are for equal and for opposite ends.
    `masses` is empty, or like `stiffness`: where it is not zero, the form is stiffness - lambda masses.
    Returns the counts for the `shifts`, and the forms on the chain's ends, (shifts, 2 m, 2 m).
    """
    m = stiffness.shape[1] // 2
    n = 3 * m
    # The window's rows: the node to eliminate, the next node, the chain's first node.
    memory = np.zeros(8 * n * (n + 2 * PANEL) + 8)
    memory = memory[8 - np.int64(memory.ctypes.data) // 8 % 8 :]  # no vector may straddle two cache lines
    window, panel = memory[: 8 * n * n].reshape((n, n, 8)), memory[8 * n * n :]
    counts, forms, lanes = np.empty(len(shifts)), np.empty((len(shifts), 2 * m, 2 * m)), np.empty(8)
    for first in range(0, len(shifts), 8):
        for lane in range(8):
            lanes[lane] = shifts[min(first + lane, len(shifts) - 1)]
        store(lanes, 0, _chain(stiffness, masses, lengths, load(lanes, 0), lumped, window, panel))
        for lane in range(min(8, len(shifts) - first)):
            counts[first + lane], form = lanes[lane], forms[first + lane]
            for i in range(m):
                for j in range(m):
                    form[i, m + j] = form[m + j, i] = window[2 * m + i, m + j, lane]
                for j in range(i + 1):
                    form[i, j] = form[j, i] = window[2 * m + i, 2 * m + j, lane]
                    form[m + i, m + j] = form[m + j, m + i] = window[m + i, m + j, lane]
    return counts, forms


@inner
def _chain(
    stiffness: FloatArray,
    masses: FloatArray,
    lengths: FloatArray,
    shift: Any,
    lumped: bool,
    window: FloatArray,
    panel: FloatArray,
) -> Any:
    """`condense` for eight shifts. It leaves the form in the window's lower triangle, last end first."""
    n, m, count = len(window), len(window) // 3, splat(0.0)
    for element in range(len(lengths)):
        h, form = lengths[element], stiffness[element]
        given = len(masses) > 0 and masses[element, 0, 0] != 0
        mu = shift * (0.0 if given else -h * h)
        even = odd = mu * (0.5 / h)
        cross_even = cross_odd = splat(0.0)
        if not lumped:
            # For positive lambda the Pade form has poles; its Taylor polynomial keeps the count monotone.
            stiff = larger(mu, 0.0)
            soft = stiff - mu
            slow, fast = 1 / (1 + stiff * (1 / 10)), 1 / (1 + stiff * (1 / 42))
            even = even * ((1 + stiff * (1 / 60)) * slow + soft * (1 / 12 + soft * (1 / 120)))
            odd = odd * (1 / 3) * ((1 + stiff * (1 / 140)) * fast + soft * (1 / 60))
            cross_even, cross_odd = mu * (-1 / 12) * slow * slow, mu * (-1 / 180) * fast * fast
        own, mutual = (even + odd) * 0.5, (even - odd) * 0.5
        cross_own, cross_mutual = (cross_even + cross_odd) * 0.5, (cross_even - cross_odd) * 0.5
        for i in range(m):
            for j in range(m):
                # The element's h W: what its form costs a constant displacement.
                hw = form[i, j] + form[i, m + j] + form[m + i, j] + form[m + i, m + j]
                diagonal, coupling = cross_own * hw, cross_mutual * hw
                if i == j:
                    diagonal, coupling = diagonal + own, coupling + mutual
                start, end, upper, lower = diagonal, diagonal, coupling, coupling
                if given:
                    mass = masses[element]
                    start, end = shift * -mass[i, j], shift * -mass[m + i, m + j]
                    upper, lower = shift * -mass[i, m + j], shift * -mass[m + i, j]
                if element == 0:
                    store(window, (2 * m + i) * n + 2 * m + j, start + form[i, j])
                    store(window, (2 * m + i) * n + m + j, upper + form[i, m + j])
                else:
                    if j <= i:
                        store(window, i * n + j, load(window, (m + i) * n + m + j) + start + form[i, j])
                    store(window, (2 * m + i) * n + j, load(window, (2 * m + i) * n + m + j))
                    store(window, (2 * m + i) * n + m + j, 0.0)
                    store(window, (m + i) * n + j, lower + form[m + i, j])
                if j <= i:
                    store(window, (m + i) * n + m + j, end + form[m + i, m + j])
        for k in range(0, m if element else 0, PANEL):
            count += _eliminate(window, panel, k, min(k + PANEL, m), 1e-20 / h)
    return count
