"""Eight floats that compute as one: a numba type that is an LLVM vector.

The paper's methods put eight trials in the lanes, and the guided colony eight moves. Operators and the
functions here also take plain numbers, so each rule of the model is written once for both. LLVM splits a
vector into whatever width the processor has. The functions do what their namesakes in NumPy do.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..arrays import WIDTH

Lanes: TypeAlias = Any  # eight floats, or one
Mask: TypeAlias = Any  # eight booleans, or one

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class VectorType(types.Type):
    def __init__(self, name: str, element: Any) -> None:
        self.element = element
        super().__init__(name)


LANES = VectorType("fastabc_lanes", types.float64)
MASK = VectorType("fastabc_mask", types.boolean)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, VECTOR if kind == LANES else _BITS)


def lane_number(lane: int) -> Any:
    return ir.Constant(ir.IntType(32), lane)


def widen(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """Emit `value` as the type `wanted`, copying a number to every lane if need be."""
    if given == wanted or not isinstance(wanted, VectorType):
        return context.cast(builder, value, given, wanted)
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, given, wanted.element), lane_number(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _define_operator(symbol: Any, operands: VectorType, result: VectorType, emit: Callable[..., Any]) -> None:
    """Only where an operand is ours, so that no other code's arithmetic can change."""
    scalar = types.Number if operands == LANES else types.Boolean

    def typer(left: Any, right: Any) -> Any:
        fits = all(side == operands or isinstance(side, scalar) for side in (left, right))
        return result if fits and operands in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(widen(context, builder, value, given, operands) for value, given in pairs))

    type_callable(symbol)(lambda _: typer)
    for sides in ((VectorType, VectorType), (VectorType, scalar), (scalar, VectorType)):
        lower_builtin(symbol, *sides)(lower)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define_operator(getattr(operator, _prefix + _name), LANES, LANES, getattr(ir.IRBuilder, _instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define_operator(getattr(operator, _name), LANES, MASK, _comparison(_sign))
for _name in ("and_", "or_"):
    _define_operator(getattr(operator, _name), MASK, MASK, getattr(ir.IRBuilder, _name))


def _lanewise(emit: Callable[..., Any], *given: Any) -> tuple[Any, Callable[..., Any]]:
    """Type and emit a function that gives lanes if any argument has lanes, and a float otherwise."""
    wide = any(isinstance(kind, VectorType) for kind in given)
    number, truth = (LANES, MASK) if wide else (types.float64, types.boolean)
    wanted = [truth if kind == MASK or isinstance(kind, types.Boolean) else number for kind in given]

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return emit(builder, *(widen(context, builder, *each) for each in zip(values, given, wanted, strict=True)))

    return number(*given), lower


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        suffix = f"v{WIDTH}f64" if values[0].type == VECTOR else "f64"
        shape = ir.FunctionType(values[0].type, [value.type for value in values])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}"), values)

    return emit


def _pick(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.select(builder.fcmp_ordered(sign, left, right), left, right)


@intrinsic
def where(_: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    return _lanewise(ir.IRBuilder.select, condition, then, otherwise)


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    return _lanewise(_pick("<"), left, right)


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    return _lanewise(_pick(">"), left, right)


@intrinsic
def clip(_: Any, value: Any, low: Any, high: Any) -> Any:
    return _lanewise(lambda b, x, lo, hi: _pick("<")(b, _pick(">")(b, x, lo), hi), value, low, high)


@intrinsic
def absolute(_: Any, value: Any) -> Any:
    return _lanewise(_llvm_function("fabs"), value)


@intrinsic
def floor(_: Any, value: Any) -> Any:
    return _lanewise(_llvm_function("floor"), value)


@intrinsic
def ceil(_: Any, value: Any) -> Any:
    return _lanewise(_llvm_function("ceil"), value)


@intrinsic
def rint(_: Any, value: Any) -> Any:
    return _lanewise(_llvm_function("rint"), value)


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _lanewise(_llvm_function("sqrt"), value)


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """left * right + addend, which is one instruction and one rounding where the processor has such."""
    return _lanewise(_llvm_function("fmuladd"), left, right, addend)


@intrinsic
def broadcast(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return LANES(value), lambda context, builder, _, values: widen(context, builder, values[0], value, LANES)


@intrinsic
def lane_numbers(_: Any) -> Any:
    """Each lane's own number, from 0."""
    return LANES(), lambda *_: ir.Constant(VECTOR, list(map(float, range(WIDTH))))


@intrinsic
def lane(_: Any, lanes: Any, number: Any) -> Any:
    """The float in one lane."""
    return types.float64(LANES, types.int32), lambda _, builder, __, values: builder.extract_element(*values)


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """Whether any lane is true. One truth value is its own answer."""
    if mask != MASK:
        return types.boolean(types.boolean), lambda _, __, ___, values: values[0]

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return cgutils.is_not_null(builder, builder.bitcast(values[0], ir.IntType(WIDTH)))

    return types.boolean(MASK), lower


@intrinsic
def argmax(_: Any, lanes: Any) -> Any:
    """The number of the first lane that holds the largest value."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        top = values[0]
        for distance in (1 << power for power in range(WIDTH.bit_length() - 1)):
            swap = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), [each ^ distance for each in range(WIDTH)])
            top = _pick(">")(builder, top, builder.shuffle_vector(top, top, swap))
        bits = builder.bitcast(builder.fcmp_unordered("==", values[0], top), ir.IntType(WIDTH))
        return builder.zext(builder.cttz(bits, cgutils.false_bit), ir.IntType(64))

    return types.int64(LANES), lower


@intrinsic
def lane_sum(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, in a fixed order."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        parts = [builder.extract_element(values[0], lane_number(each)) for each in range(WIDTH)]
        while len(parts) > 1:
            parts = [builder.fadd(*pair) for pair in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    return types.float64(LANES), lower
