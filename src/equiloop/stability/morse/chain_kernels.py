"""Eliminating the inner nodes of a chain of elements, for eight values of lambda at once (theory.md, eq. 20).

On the nodes of a chain, the second variation less lambda times the squared norm is block tridiagonal, with
blocks of size m. Gaussian elimination goes along the chain and counts its negative pivots. Each lane of a
vector holds one value of lambda, which is also called a shift.

Only three nodes matter at a time. Their symmetric matrix is the *front*, (3 m, 3 m, 8). Its rows are those of
the node to eliminate, of the next node, and of the chain's first node. Only its lower triangle is kept.
"""

import math
from typing import Any

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.memory import LANES
from equiloop.backend.vectors import in_lane, is_negative, larger, load, splat, store

# Pivots are eliminated three at a time, since storing a vector costs more than updating it. Each row of the
# *panel* holds its entries in those three columns, and then the same entries divided by their pivots.
PANEL_COLUMNS = 3
PANEL_WIDTH = 2 * PANEL_COLUMNS
# Added to each pivot, in units of the element's stiffness, so that an exact zero can be divided by.
PIVOT_OFFSET = 1e-20


@kernel
def condense(
    stiffness: FloatArray, masses: FloatArray, lengths: FloatArray, shifts: FloatArray, lumped: bool
) -> tuple[IntArray, FloatArray, FloatArray]:
    """Return for each shift the number of negative pivots, and the form that is left on the chain's two ends.

    The third result is the logarithm of the size of the pivots' product, each in units of the stiffness.

    `stiffness` is (elements, 2 m, 2 m): each element's form on its two ends at lambda = 0. `lengths` are the
    elements' durations. The forms that are returned are (shifts, 2 m, 2 m), with the chain's start first.

    An element depends on lambda in one of three ways:

    - `masses` is either empty or shaped like `stiffness`. An element whose matrix there is not zero has the
      form stiffness - lambda masses.
    - Otherwise, if `lumped`, half of the element's mass sits on each of its ends.
    - Otherwise it follows lambda as the exact solution does (theory.md, eq. 19).
    """
    m = stiffness.shape[1] // 2
    n = 3 * m
    memory = np.zeros(LANES * n * (n + PANEL_WIDTH) + LANES)
    # Begin on a cache line, so that no vector straddles two.
    doubles_past_line = np.int64(memory.ctypes.data) // memory.itemsize % LANES
    memory = memory[LANES - doubles_past_line :]
    front = memory[: LANES * n * n].reshape((n, n, LANES))
    panel = memory[LANES * n * n :]

    counts = np.empty(len(shifts), dtype=np.int64)
    forms = np.empty((len(shifts), 2 * m, 2 * m))
    log_determinants = np.zeros(len(shifts))
    batch = np.empty(LANES)
    for first in range(0, len(shifts), LANES):
        # Spare lanes repeat the last shift.
        for lane in range(LANES):
            batch[lane] = shifts[min(first + lane, len(shifts) - 1)]
        shift = load(batch, 0)
        used_lanes = min(LANES, len(shifts) - first)
        negatives = splat(0.0)
        for element in range(len(lengths)):
            _add_element(front, stiffness, masses, element, lengths[element], shift, lumped)
            if element == 0:
                continue
            product = splat(1.0)
            for row in range(0, m, PANEL_COLUMNS):
                count, pivots = _eliminate(front, panel, row, min(row + PANEL_COLUMNS, m), lengths[element])
                negatives += count
                product *= pivots
            for lane in range(used_lanes):
                log_determinants[first + lane] += math.log(abs(in_lane(product, lane)))
        for lane in range(used_lanes):
            counts[first + lane] = in_lane(negatives, lane)
            _copy_end_form(front, lane, forms[first + lane])
    return counts, forms, log_determinants


@inner
def _copy_end_form(front: FloatArray, lane: int, form: FloatArray) -> None:
    """Fill `form`, (2 m, 2 m), from one lane of the front, whose next node is then the chain's last."""
    m = len(front) // 3
    for i in range(m):
        for j in range(m):
            form[i, m + j] = form[m + j, i] = front[2 * m + i, m + j, lane]
        for j in range(i + 1):
            form[i, j] = form[j, i] = front[2 * m + i, 2 * m + j, lane]
            form[m + i, m + j] = form[m + j, m + i] = front[m + i, m + j, lane]


@inner
def _shift_terms(kappa: Any, h: float, lumped: bool) -> tuple[Any, Any, Any, Any]:
    """Return what lambda adds to an element of length h, where kappa = -lambda h^2 (theory.md, eq. 19).

    The first two are the multiples of the identity that go to the element's diagonal blocks and to its
    off-diagonal ones. The last two are the same for the matrix h W. `even` and `odd` are the E and O of
    eq. 19, which belong to equal and to opposite displacements of the two ends.
    """
    even = odd = kappa * (0.5 / h)
    tidal_even = tidal_odd = splat(0.0)
    if not lumped:
        # Negative lambda takes the Pade form. For positive lambda that has poles, and its Taylor polynomial
        # keeps the count monotone. In each lane, one of these two parts of kappa is zero.
        positive = larger(kappa, 0.0)
        negative = positive - kappa
        even_inverse = 1 / (1 + positive * (1 / 10))
        odd_inverse = 1 / (1 + positive * (1 / 42))
        even = even * ((1 + positive * (1 / 60)) * even_inverse + negative * (1 / 12 + negative * (1 / 120)))
        odd = odd * (1 / 3) * ((1 + positive * (1 / 140)) * odd_inverse + negative * (1 / 60))
        tidal_even = kappa * (-1 / 12) * even_inverse * even_inverse
        tidal_odd = kappa * (-1 / 180) * odd_inverse * odd_inverse
    free_diagonal = (even + odd) * 0.5
    free_coupling = (even - odd) * 0.5
    tidal_diagonal = (tidal_even + tidal_odd) * 0.5
    tidal_coupling = (tidal_even - tidal_odd) * 0.5
    return free_diagonal, free_coupling, tidal_diagonal, tidal_coupling


@inner
def _add_element(
    front: FloatArray,
    stiffness: FloatArray,
    masses: FloatArray,
    element: int,
    h: float,
    shift: Any,
    lumped: bool,
) -> None:
    """Move the front on by one node, and add the form of the element of length h that leads to the next."""
    n = len(front)
    m = n // 3
    form = stiffness[element]
    has_mass_matrix = len(masses) > 0 and masses[element, 0, 0] != 0
    kappa = shift * (-h * h)
    free_diagonal, free_coupling, tidal_diagonal, tidal_coupling = _shift_terms(kappa, h, lumped)
    for i in range(m):
        # Where row i of each of the front's three nodes begins.
        this_row = i * n
        next_row = (m + i) * n
        first_row = (2 * m + i) * n
        for j in range(m):
            # What lambda adds to entry (i, j) of the element's four blocks: those of its start and its end,
            # and the upper and the lower one that couple them.
            if has_mass_matrix:
                mass = masses[element]
                start, end = shift * -mass[i, j], shift * -mass[m + i, m + j]
                upper, lower = shift * -mass[i, m + j], shift * -mass[m + i, j]
            else:
                # The element's h W is what its form costs a constant displacement.
                hw = form[i, j] + form[i, m + j] + form[m + i, j] + form[m + i, m + j]
                diagonal = tidal_diagonal * hw
                coupling = tidal_coupling * hw
                if i == j:
                    diagonal += free_diagonal
                    coupling += free_coupling
                start = end = diagonal
                upper = lower = coupling

            if element == 0:
                # The element starts on the chain's first node.
                store(front, first_row + 2 * m + j, start + form[i, j])
                store(front, first_row + m + j, upper + form[i, m + j])
            else:
                # The element starts on what was the next node, which becomes the one to eliminate.
                if j <= i:
                    store(front, this_row + j, load(front, next_row + m + j) + start + form[i, j])
                store(front, first_row + j, load(front, first_row + m + j))
                store(front, first_row + m + j, 0.0)
                store(front, next_row + j, lower + form[m + i, j])
            if j <= i:
                store(front, next_row + m + j, end + form[m + i, m + j])


@inner
def _eliminate(front: FloatArray, panel: FloatArray, first: int, last: int, h: float) -> tuple[Any, Any]:
    """Eliminate the front's rows from `first` to before `last`, at most three.

    Return the number of negative pivots, and the product of all in units of 1 / h, an element's stiffness.
    """
    n = len(front)
    product = splat(1.0)
    negatives = splat(0.0)
    # Fill the panel. Each of its columns is first cleared of the earlier ones.
    for column in range(PANEL_COLUMNS):
        k = first + column
        if k >= last:
            for i in range(last, n):
                store(panel, PANEL_WIDTH * i + column, 0.0)
                store(panel, PANEL_WIDTH * i + PANEL_COLUMNS + column, 0.0)
            continue
        inverse_pivot = splat(0.0)
        for i in range(k, n):
            entries = PANEL_WIDTH * i
            multipliers = entries + PANEL_COLUMNS
            value = load(front, i * n + k)
            for earlier in range(column):
                value -= load(panel, multipliers + earlier) * load(panel, PANEL_WIDTH * k + earlier)
            if i == k:
                negatives += is_negative(value)
                product *= value * h
                inverse_pivot = 1 / (value + PIVOT_OFFSET / h)
            store(panel, entries + column, value)
            store(panel, multipliers + column, value * inverse_pivot)
    # Subtract all three columns from the rest of the front in one sweep.
    for i in range(last, n):
        multipliers = PANEL_WIDTH * i + PANEL_COLUMNS
        u, v, w = load(panel, multipliers), load(panel, multipliers + 1), load(panel, multipliers + 2)
        for j in range(last, i + 1):
            entries = PANEL_WIDTH * j
            x, y, z = load(panel, entries), load(panel, entries + 1), load(panel, entries + 2)
            store(front, i * n + j, load(front, i * n + j) - u * x - v * y - w * z)
    return negatives, product
