"""The sums of the lanes of eight vectors at once, for the kernels."""

from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from equiloop.backend.memory import LANES
from equiloop.backend.vectors import vector


def _merge(builder: Any, a: Any, b: Any, gap: int) -> Any:
    """Add each two lanes that are `gap` apart. The sum for a goes to the lower, and for b to the upper."""

    def shuffled(lanes: list[int]) -> Any:
        # The lanes of b are numbered after those of a.
        return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes))

    lower = [LANES + lane - gap if lane & gap else lane for lane in range(LANES)]
    return builder.fadd(shuffled(lower), shuffled([lane + gap for lane in lower]))


def _totals(_: Any, vectors: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = [builder.extract_value(values[0], k) for k in range(LANES)]
        for gap in (4, 2, 1):
            sums = [_merge(builder, sums[k], sums[k + gap], gap) for k in range(gap)]
        return sums[0]

    return vector(vectors), generate


# It takes a tuple of eight vectors. Lane k of the result is `vectors.total` of number k, to the last bit.
totals: Any = intrinsic(_totals)
