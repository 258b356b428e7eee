"""Two sums over the harmonics of a new orbit, which take NumPy far longer to set up than to do.

`curves` are those of an `orbit.series.Series`: the coefficients c_k of the leading bodies. Time is measured
as an *angle* that grows by 2 pi in a period, so a leading body is at Re sum of c_k exp(i k angle).
"""

import math

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.backend.compiled import inner, kernel

# Newton's method finds the time of the closest approach from the nearest sample in this many evaluations.
APPROACH_ITERATIONS = 3

# A body runs along the curve with this number, turned by this matrix, and ahead of it by this angle.
Body = tuple[int, FloatArray, float]


@kernel
def add_harmonics(
    coefficients: ComplexArray, harmonics: IntArray, directions: ComplexArray, curves: ComplexArray
) -> None:
    """Add to `curves`, (modes, coordinates), each term of each signal times the signal's direction.

    `coefficients` and their `harmonics` are (terms, components), and `directions` is (components,
    coordinates). Only the real part of a series counts, so harmonic -k joins harmonic k as its conjugate.
    """
    for term in range(harmonics.shape[0]):
        for component in range(harmonics.shape[1]):
            k = harmonics[term, component]
            if abs(k) >= len(curves):
                continue  # Such a term is only padding, with the coefficient 0.
            for coordinate in range(curves.shape[1]):
                value = coefficients[term, component] * directions[component, coordinate]
                if k > 0:
                    curves[k, coordinate] += value
                elif k < 0:
                    curves[-k, coordinate] += value.conjugate()
                else:
                    curves[0, coordinate] += value.real


@inner
def _add_motion(curves: ComplexArray, body: Body, angle: float, sign: float, motion: FloatArray) -> None:
    """Add `sign` times a body's position and its first two derivatives by the angle to `motion`, (3, dim)."""
    curve, matrix, lead = body
    wave = complex(math.cos(angle + lead), math.sin(angle + lead))
    for column in range(len(matrix)):
        # Horner's rule gives the sums of c_k, k c_k and k^2 c_k, each times the k-th power of the wave.
        plain = weighted = twice_weighted = 0j
        for k in range(len(curves) - 1, -1, -1):
            coefficient = curves[k, curve, column]
            plain = plain * wave + coefficient
            weighted = weighted * wave + k * coefficient
            twice_weighted = twice_weighted * wave + k * k * coefficient
        for row in range(len(matrix)):
            factor = sign * matrix[row, column]
            motion[0, row] += factor * plain.real
            motion[1, row] -= factor * weighted.imag
            motion[2, row] -= factor * twice_weighted.real


@kernel
def least_distance(
    curves: ComplexArray, first: Body, second: Body, angle: float, longest_step: float
) -> float:
    """Return the least distance of two bodies near `angle`, by Newton's method on its square."""
    least_square = np.inf
    for _ in range(APPROACH_ITERATIONS):
        separation = np.zeros((3, curves.shape[2]))
        _add_motion(curves, first, angle, 1.0, separation)
        _add_motion(curves, second, angle, -1.0, separation)
        # The squared distance, and half of its first and of its second derivative.
        square = slope = curvature = 0.0
        for axis in range(curves.shape[2]):
            r, v, a = separation[0, axis], separation[1, axis], separation[2, axis]
            square += r * r
            slope += r * v
            curvature += v * v + r * a
        least_square = min(least_square, square)
        if curvature <= 0:
            break
        angle -= min(max(slope / curvature, -longest_step), longest_step)
    return math.sqrt(least_square)
