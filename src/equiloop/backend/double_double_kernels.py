"""Double-double arithmetic on vectors, and products of series in it: about 30 digits.

A number is a pair (high, low) of vectors, and stands for their sum (Dekker, Numer. Math. 18, 1971). It is
*normal* if the low part is below the last digit of the high part. Sums and products are not made normal until
they are stored.

A `table` of series is (rows, high and low, TERMS, 8). A function with the argument `exact` leaves out the low
parts when that is false, and then costs only what plain doubles do.
"""

from typing import Any

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner
from equiloop.backend.vectors import absolute, fused, load, splat, store

# The length of every series in a table.
TERMS = 34

Number = tuple[Any, Any]


@inner
def number(value: Any) -> Number:
    """Return a double, or a vector of them, as a number."""
    return splat(value), splat(0.0)


@inner
def normal(a: Number) -> Number:
    """Return the same number, made normal."""
    high = a[0] + a[1]
    return high, a[1] - (high - a[0])


@inner
def plus(a: Number, b: Number) -> Number:
    """Return a + b. Knuth's two-sum recovers the rounding error of the high parts' sum."""
    high = a[0] + b[0]
    taken_from_b = high - a[0]
    rounding_error = (a[0] - (high - taken_from_b)) + (b[0] - taken_from_b)
    return high, rounding_error + b[1] + a[1]


@inner
def minus(a: Number, b: Number) -> Number:
    """Return a - b."""
    return plus(a, (b[0] * -1.0, b[1] * -1.0))


@inner
def scaled(a: Number, factor: Any) -> Number:
    """Return a times a plain double, or a vector of them."""
    # Spelt as a fused operation, so that the compiler cannot merge it into a later sum.
    high = fused(a[0], factor, 0.0)
    rounding_error = fused(a[0], factor, high * -1.0)
    return high, fused(a[1], factor, rounding_error)


@inner
def times(a: Number, b: Number) -> Number:
    """Return a b. The product of the two low parts is below the last digit."""
    high, low = scaled(a, b[0])
    return high, fused(a[0], b[1], low)


@inner
def reciprocal(a: Number) -> Number:
    """Return 1 / a as g (1 + e + e^2), where g is a guess in doubles and e = 1 - a g."""
    guess = 1 / a[0]
    error = normal(minus(number(1.0), scaled(a, guess)))[0]
    return normal((guess, guess * error * (1 + error)))


@inner
def high_part(table: FloatArray, row: int, k: int) -> Any:
    """Return the high part of term k of a row's series."""
    return load(table, 2 * row * TERMS + k)


@inner
def get(table: FloatArray, row: int, k: int) -> Number:
    """Return term k of a row's series."""
    return high_part(table, row, k), load(table, (2 * row + 1) * TERMS + k)


@inner
def put(table: FloatArray, row: int, k: int, value: Number, exact: bool) -> None:
    """Set term k of a row's series."""
    if exact:
        value = normal(value)
        store(table, (2 * row + 1) * TERMS + k, value[1])
    store(table, 2 * row * TERMS + k, value[0])


@inner
def _plus_product(total: Number, a: Number, b: Number, exact: bool) -> Number:
    """Return total + a b, where the total is far larger than the product."""
    high = fused(a[0], b[0], total[0])
    if not exact:
        return high, total[1]
    rounding_error = fused(a[0], b[0], total[0] - high)
    return high, total[1] + fused(a[0], b[1], fused(a[1], b[0], rounding_error))


@inner
def _without_offset(total: Number, offset: Any, exact: bool) -> Number:
    """Return a sum less the offset from which it started. An inexact sum has none."""
    if not exact:
        return total
    return normal((total[0] - offset, total[1]))


@inner
def _size_of_product(table: FloatArray, a: int, j: int, b: int, k: int, total: Any) -> Any:
    """Return `total` plus the size of the product of row a's term j and row b's term k, in doubles."""
    return fused(absolute(high_part(table, a, j)), absolute(high_part(table, b, k)), total)


@inner
def products(
    table: FloatArray, a: int, b: int, stride: int, width: int, k: int, count: int, exact: bool
) -> tuple[Number, Number, Number]:
    """Return term k of the products of `width` pairs of series, from the first `count` of its summands.

    Result c is the sum over j < count of (row a + c)[j] times (row b + c stride)[k - j]. With a `stride` of
    0, one series multiplies them all. `width` is 2 or 3, and with 2 the third result is zero.

    A sum that starts from an offset larger than all its terms has rounding errors that one subtraction
    recovers, at half the cost of `plus` (Rump, Ogita and Oishi, SIAM J. Sci. Comput. 31, 2008).
    """
    x_size = y_size = z_size = splat(0.0)
    if exact:
        for j in range(count):
            x_size = _size_of_product(table, a, j, b, k - j, x_size)
            y_size = _size_of_product(table, a + 1, j, b + stride, k - j, y_size)
            if width == 3:
                z_size = _size_of_product(table, a + 2, j, b + 2 * stride, k - j, z_size)
    # Every partial sum then stays within a quarter of its offset, so the difference of two is exact.
    x_offset, y_offset, z_offset = 4 * x_size, 4 * y_size, 4 * z_size
    x, y, z = number(x_offset), number(y_offset), number(z_offset)
    for j in range(count):
        x = _plus_product(x, get(table, a, j), get(table, b, k - j), exact)
        y = _plus_product(y, get(table, a + 1, j), get(table, b + stride, k - j), exact)
        if width == 3:
            z = _plus_product(z, get(table, a + 2, j), get(table, b + 2 * stride, k - j), exact)
    return (
        _without_offset(x, x_offset, exact),
        _without_offset(y, y_offset, exact),
        _without_offset(z, z_offset, exact),
    )


@inner
def dot(table: FloatArray, a: int, b: int, width: int, k: int, count: int, exact: bool) -> Number:
    """Return term k of the scalar product of the `width` rows from a on with those from b on."""
    x, y, z = products(table, a, b, 1, width, k, count, exact)
    if width == 3:
        return plus(plus(x, y), z)
    return plus(x, y)
