"""Double-double arithmetic on vectors, and products of series in it: about 30 digits.

A number is a pair (high, low) of vectors (Dekker, Numer. Math. 18, 1971). A table of series is
(rows, high and low, TERMS, 8). Unless `exact`, a function leaves out the low parts.
"""

from typing import Any

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner
from equiloop.backend.vectors import absolute, fused, load, splat, store

TERMS = 34

Number = tuple[Any, Any]


@inner
def number(value: Any) -> Number:
    return splat(value), splat(0.0)


@inner
def normal(a: Number) -> Number:
    high = a[0] + a[1]
    return high, a[1] - (high - a[0])


@inner
def plus(a: Number, b: Number) -> Number:
    high = a[0] + b[0]
    used = high - a[0]
    return high, (a[0] - (high - used)) + (b[0] - used) + b[1] + a[1]


@inner
def minus(a: Number, b: Number) -> Number:
    return plus(a, (b[0] * -1.0, b[1] * -1.0))


@inner
def scaled(a: Number, factor: Any) -> Number:
    # Spelt as a fused operation, so that the compiler cannot merge it into a later sum.
    high = fused(a[0], factor, 0.0)
    return high, fused(a[1], factor, fused(a[0], factor, high * -1.0))


@inner
def times(a: Number, b: Number) -> Number:
    high, low = scaled(a, b[0])
    return high, fused(a[0], b[1], low)


@inner
def reciprocal(a: Number) -> Number:
    guess = 1 / a[0]
    error = normal(minus(number(1.0), scaled(a, guess)))[0]
    return normal((guess, guess * error * (1 + error)))


@inner
def high_part(table: FloatArray, row: int, k: int) -> Any:
    return load(table, 2 * row * TERMS + k)


@inner
def get(table: FloatArray, row: int, k: int) -> Number:
    return high_part(table, row, k), load(table, (2 * row + 1) * TERMS + k)


@inner
def put(table: FloatArray, row: int, k: int, value: Number, exact: bool) -> None:
    if exact:
        value = normal(value)
        store(table, (2 * row + 1) * TERMS + k, value[1])
    store(table, 2 * row * TERMS + k, value[0])


# A sum that starts from an offset larger than all its terms has rounding errors that one
# subtraction recovers, at half the cost of `plus` (Rump, Ogita and Oishi, SIAM J. Sci. Comput. 31, 2008).


@inner
def _gathered(total: Number, a: Number, b: Number, exact: bool) -> Number:
    high = fused(a[0], b[0], total[0])
    if not exact:
        return high, total[1]
    return high, total[1] + fused(a[0], b[1], fused(a[1], b[0], fused(a[0], b[0], total[0] - high)))


@inner
def _less(total: Number, offset: Any, exact: bool) -> Number:
    return normal((total[0] - offset, total[1])) if exact else total


@inner
def products(
    table: FloatArray, a: int, b: int, step: int, width: int, k: int, count: int, exact: bool
) -> tuple[Number, Number, Number]:
    """For c < width <= 3, the sum over j < count of row (a + c)[j] times row (b + c step)[k - j]."""
    u = v = w = splat(0.0)
    for j in range(count if exact else 0):
        u = fused(absolute(high_part(table, a, j)), absolute(high_part(table, b, k - j)), u)
        v = fused(absolute(high_part(table, a + 1, j)), absolute(high_part(table, b + step, k - j)), v)
        if width == 3:
            w = fused(
                absolute(high_part(table, a + 2, j)), absolute(high_part(table, b + 2 * step, k - j)), w
            )
    u, v, w = 4 * u, 4 * v, 4 * w
    x, y, z = number(u), number(v), number(w)
    for j in range(count):
        x = _gathered(x, get(table, a, j), get(table, b, k - j), exact)
        y = _gathered(y, get(table, a + 1, j), get(table, b + step, k - j), exact)
        if width == 3:
            z = _gathered(z, get(table, a + 2, j), get(table, b + 2 * step, k - j), exact)
    return _less(x, u, exact), _less(y, v, exact), _less(z, w, exact)


@inner
def dot(table: FloatArray, a: int, b: int, width: int, k: int, count: int, exact: bool) -> Number:
    x, y, z = products(table, a, b, 1, width, k, count, exact)
    return plus(plus(x, y), z) if width == 3 else plus(x, y)
