"""Bracketing an eigenvalue by counts, and estimating its place in the bracket from determinants.

Eigenvalues have been counted below some *shifts*, separately in each of some *classes* of variations. The
determinant of a class vanishes at its eigenvalues. So next to one of multiplicity mu, at lambda,

    log |determinant(shift)| = mu log |shift - lambda| + a smooth function.

The estimate is the lambda for which that smooth function is a polynomial in log |shift| through the nearest
shifts, of two degrees less than their number. With three shifts this is much like Ridders' method.
"""

import math

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner, kernel

# An estimate uses up to this many shifts. Its error is judged by leaving out the furthest.
MOST_FITTED = 7
# The fit that leaves one out needs three.
FEWEST_FITTED = 4
# Newton's method for an estimate works on the logarithm of the ratio in which it divides the bracket. It
# takes steps of at most the first length, and has converged at the second.
LONGEST_NEWTON_STEP = 2.0
SHORTEST_NEWTON_STEP = 1e-5
# It then comes within 1e-13 of the bracket's ends, and no nearer.
MOST_NEWTON_STEPS = 15


@kernel
def find_brackets(
    shifts: FloatArray,
    counts: IntArray,
    log_determinants: FloatArray,
    weights: IntArray,
    ranks: IntArray,
    bands: FloatArray,
) -> FloatArray:
    """Return the near and the far end of each eigenvalue's bracket, its estimate, and that estimate's error.

    The `shifts` rise, and `counts` and `log_determinants` are (shifts, classes). Eigenvalue k has the rank
    ranks[k] when the classes count with weights[k]. It lies outside +-bands[k], which are among the shifts.
    Its bracket goes outward from there, to the first shift that has passed it, or else to infinity. The error
    is relative, and infinite if there is no estimate.
    """
    results = np.empty((len(ranks), 4))
    by_class = np.empty((counts.shape[1], 2))
    divided = np.empty(MOST_FITTED)
    for k in range(len(ranks)):
        rank = ranks[k]
        near = _place_of(shifts, -bands[k])
        outward = -1
        if rank >= _total(counts, near, weights[k]):
            near = _place_of(shifts, bands[k])
            outward = 1
        far = near + outward
        while 0 <= far < len(shifts) and (_total(counts, far, weights[k]) > rank) != (outward > 0):
            near = far
            far += outward

        results[k, 0] = results[k, 2] = shifts[near]
        results[k, 1] = outward * math.inf
        results[k, 3] = math.inf
        if 0 <= far < len(shifts):
            low = min(near, far)
            results[k, 1] = shifts[far]
            for number in range(len(by_class)):
                if weights[k, number] * (counts[low + 1, number] - counts[low, number]) != 0:
                    by_class[number, 0], by_class[number, 1] = _estimate(
                        shifts, counts, log_determinants, number, low, divided
                    )
            results[k, 2], results[k, 3] = _of_rank(counts, weights[k], low, rank, by_class)
    return results


@inner
def _place_of(shifts: FloatArray, shift: float) -> int:
    place = 0
    while place < len(shifts) - 1 and shifts[place] < shift:
        place += 1
    return place


@inner
def _total(counts: IntArray, place: int, weights: IntArray) -> int:
    """Return the count of all the classes at one shift."""
    total = 0
    for number in range(len(weights)):
        total += weights[number] * counts[place, number]
    return total


@inner
def _of_rank(
    counts: IntArray, weights: IntArray, low: int, rank: int, by_class: FloatArray
) -> tuple[float, float]:
    """Return the estimate that has this rank, among the classes with eigenvalues just above shift `low`.

    Their order is only as sure as the worst of them, and so its error is returned.
    """
    chosen = math.inf
    worst_error = 0.0
    for number in range(len(weights)):
        if weights[number] * (counts[low + 1, number] - counts[low, number]) == 0:
            continue
        estimate = by_class[number, 0]
        worst_error = max(worst_error, by_class[number, 1])
        up_to_estimate = _total(counts, low, weights)
        for other in range(len(weights)):
            jump = weights[other] * (counts[low + 1, other] - counts[low, other])
            if jump != 0 and by_class[other, 0] <= estimate:
                up_to_estimate += jump
        if up_to_estimate > rank:
            chosen = min(chosen, estimate)
    return chosen, worst_error


@inner
def _estimate(
    shifts: FloatArray, counts: IntArray, logs: FloatArray, number: int, low: int, divided: FloatArray
) -> tuple[float, float]:
    """Return the eigenvalue of one class between the shifts `low` and `low` + 1, and its relative error."""
    first, last = low, low + 1
    multiplicity = counts[last, number] - counts[first, number]
    middle = (shifts[first] + shifts[last]) / 2
    # Add the nearer neighbour, time after time, but never one beyond zero or beyond another eigenvalue.
    has_grown_down = False
    while last - first + 1 < MOST_FITTED:
        down = up = math.inf
        if first > 0 and counts[first - 1, number] == counts[low, number] and shifts[first - 1] / middle > 0:
            down = abs(math.log(shifts[first - 1] / middle))
        has_next = last + 1 < len(shifts) and counts[last + 1, number] == counts[low + 1, number]
        if has_next and shifts[last + 1] / middle > 0:
            up = abs(math.log(shifts[last + 1] / middle))
        if min(down, up) == math.inf:
            break
        has_grown_down = down < up
        if has_grown_down:
            first -= 1
        else:
            last += 1
    if multiplicity < 0 or last - first + 1 < FEWEST_FITTED:
        return middle, math.inf

    estimate = rougher = middle
    for _ in range(2):
        estimate = rougher
        rougher = _fitted(shifts, logs, number, first, last, low, multiplicity, divided)
        if has_grown_down:
            first += 1
        else:
            last -= 1
    error = abs(rougher / estimate - 1)
    # A determinant that is unknown, zero or beyond the range of doubles gives NaN.
    return (estimate, error) if error >= 0 else (middle, math.inf)


@inner
def _fitted(
    shifts: FloatArray,
    logs: FloatArray,
    number: int,
    first: int,
    last: int,
    low: int,
    multiplicity: int,
    divided: FloatArray,
) -> float:
    """Return the eigenvalue for which the smooth part has no divided difference over `first` to `last`."""
    # That difference is the sum of the values with the weights `divided`.
    for j in range(first, last + 1):
        divided[j - first] = 1.0
        for i in range(first, j):
            distance = math.log(shifts[j] / shifts[i])
            divided[j - first] /= distance
            divided[i - first] /= -distance
    of_determinants = 0.0
    for j in range(first, last + 1):
        of_determinants += divided[j - first] * (logs[j, number] - logs[low, number]) / multiplicity
    if not abs(of_determinants) < math.inf:
        return math.nan

    width = shifts[low + 1] - shifts[low]
    log_ratio = 0.0
    share = 0.5
    for _ in range(MOST_NEWTON_STEPS):
        difference = -of_determinants
        slope = 0.0
        for j in range(first, last + 1):
            gap = share - (shifts[j] - shifts[low]) / width
            difference += divided[j - first] * math.log(abs(gap))
            slope += divided[j - first] * share * (1 - share) / gap
        step = min(max(-difference / slope, -LONGEST_NEWTON_STEP), LONGEST_NEWTON_STEP)
        log_ratio += step
        share = 1 / (1 + math.exp(-log_ratio))
        if abs(step) < SHORTEST_NEWTON_STEP:
            break
    return shifts[low] + share * width
