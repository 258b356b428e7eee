"""Vectors of eight doubles for the kernels.

LLVM lowers them to what the processor has: one AVX-512 register, two AVX2 ones or four NEON ones.
`load` and `store` count in whole vectors from the start of a C-contiguous array, unchecked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from equiloop.backend.memory import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="equiloop_vector")


vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INDEX, LANES), lanes))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == vector:
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    return _shuffle(builder, builder.insert_element(_VECTOR(None), scalar, _INDEX(0)), [0] * LANES)


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _unary(emit: Callable[..., Any], result: Any = vector) -> Any:
    def typed(_: Any, a: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(context, builder, _as_vector(context, builder, values[0], a))

        return result(a), generate

    return intrinsic(typed)


def _binary(emit: Callable[..., Any]) -> Any:
    def typed(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            left = _as_vector(context, builder, values[0], a)
            return emit(builder, left, _as_vector(context, builder, values[1], b))

        return vector(a, b), generate

    return intrinsic(typed)


def _overload_arithmetic(instruction: str, *operators: Any) -> None:
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))

    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
        return (lambda a, b: apply(a, b)) if vector in (a, b) else None

    for each in operators:
        overload(each)(choose)


_overload_arithmetic("fadd", operator.add, operator.iadd)
_overload_arithmetic("fsub", operator.sub, operator.isub)
_overload_arithmetic("fmul", operator.mul, operator.imul)
_overload_arithmetic("fdiv", operator.truediv)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [index])


def _holds_doubles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


def _load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (vector(array, index), generate) if _holds_doubles(array) else None


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _as_vector(context, builder, values[2], value)
        builder.store(lanes, _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.void(array, index, value), generate) if _holds_doubles(array) else None


def _total(context: Any, builder: Any, value: Any) -> Any:
    for half in (4, 2, 1):
        value = builder.fadd(value, _shuffle(builder, value, [i ^ half for i in range(LANES)]))
    return builder.extract_element(value, _INDEX(0))


def _constant(number: float) -> Any:
    return _VECTOR([number] * LANES)


def _inverse_root(context: Any, builder: Any, x: Any) -> Any:
    if "+avx512f" not in context.codegen().magic_tuple()[2].split(","):
        return builder.fdiv(_constant(1.0), _call(builder, "llvm.sqrt.v8f64", x))

    def fma(a: Any, b: Any, c: Any) -> Any:
        return _call(builder, "llvm.fma.v8f64", a, b, c)

    # The 14-bit estimate and one fourth-order correction are exact to rounding.
    y = _call(builder, "llvm.x86.avx512.rsqrt14.pd.512", x, _VECTOR(None), ir.IntType(8)(-1))
    error = fma(builder.fneg(builder.fmul(x, y)), y, _constant(1.0))
    series = fma(fma(_constant(5 / 16), error, _constant(3 / 8)), error, _constant(1 / 2))
    return fma(builder.fmul(y, error), series, y)


def _negative(context: Any, builder: Any, x: Any) -> Any:
    return builder.uitofp(builder.fcmp_ordered("<", x, _constant(0.0)), _VECTOR)


def _fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = [_as_vector(context, builder, *pair) for pair in zip(values, signature.args, strict=True)]
        return _call(builder, "llvm.fma.v8f64", *lanes)

    return vector(a, b, c), generate


def _in_lane(_: Any, value: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(vector, types.intp), generate


in_lane: Any = intrinsic(_in_lane)
fused: Any = intrinsic(_fused)  # a b + c with one rounding
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
splat = _unary(lambda context, builder, value: value)
total = _unary(_total, types.float64)
inverse_root = _unary(_inverse_root)
absolute = _unary(lambda context, builder, value: _call(builder, "llvm.fabs.v8f64", value))
is_negative = _unary(_negative)
power = _binary(lambda builder, a, b: _call(builder, "llvm.pow.v8f64", a, b))
larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
