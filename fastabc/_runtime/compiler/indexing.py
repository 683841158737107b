"""Reading and writing floats or lanes.

`load(table, row, 3)` is one float, and `load(table, row, Span(16))` the eight from column 16. An index that is itself
lanes gives each lane its own, so `load(lots, chosen, asset, EVERY)` reads a different source in each trial. These are
functions, since subscripts on arrays belong to numba and to the host's code. Indices cannot be negative.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays import WIDTH
from .lanes import LANES, VECTOR, lane_number, widen


class Span(NamedTuple):
    """Eight neighbouring places on an array's last axis."""

    start: int


EVERY = Span(0)
_SPAN = types.NamedUniTuple(types.intp, 1, Span)


def _is_span(kind: Any) -> bool:
    return getattr(kind, "instance_class", None) is Span


def _value_type(array: Any, kinds: Any) -> Any:
    wide = any(kind == LANES or _is_span(kind) for kind in kinds)
    if array.dtype != types.float64 or array.ndim != len(kinds) or (wide and array.layout != "C"):
        raise TypeError(f"{array} cannot be indexed by {kinds}")
    return LANES if wide else types.float64


def _addresses(context: Any, builder: Any, array: Any, data: Any, kinds: Any, parts: Any) -> list[Any]:
    """Emit one pointer, to a float or to a whole vector, or else a pointer for each lane."""
    # Numba's own view of an array goes through the stack, which makes far more code for LLVM to throw away.
    fields = context.data_model_manager[array]
    start = fields.get(builder, data, "data")
    shape = cgutils.unpack_tuple(builder, fields.get(builder, data, "shape"))
    strides = None if array.layout in "CF" else cgutils.unpack_tuple(builder, fields.get(builder, data, "strides"))
    whole = context.get_value_type(types.intp)
    integers = ir.VectorType(whole, WIDTH)

    def position(kind: Any, part: Any, lane: int | None) -> Any:
        if kind == LANES:
            return whole(0) if lane is None else builder.fptosi(builder.extract_element(part, lane_number(lane)), whole)
        if _is_span(kind):
            return builder.add(builder.extract_value(part, 0), whole(lane or 0))
        return context.cast(builder, part, kind, types.intp)

    def address(lane: int | None) -> Any:
        place = [position(kind, part, lane) for kind, part in zip(kinds, parts, strict=True)]
        return cgutils.get_item_pointer2(
            context, builder, start, shape, strides, array.layout, place, boundscheck=context.enable_boundscheck
        )

    first = address(None)
    if _value_type(array, kinds) != LANES:
        return [first]
    if context.enable_boundscheck:
        for lane in range(WIDTH):
            address(lane)
    if LANES not in kinds:
        return [builder.bitcast(first, VECTOR.as_pointer())]
    # The lanes' offsets are worked out as one vector, which a loop over another axis can then keep.
    axis, stride = kinds.index(LANES), whole(1)
    for length in shape[axis + 1 :]:
        stride = builder.mul(stride, length)
    # Adding 2^52 leaves a whole number in the low bits. Only AVX-512 can convert a vector to 64-bit integers.
    offsets = builder.fmul(parts[axis], widen(context, builder, stride, types.intp, LANES))
    offsets = builder.bitcast(builder.fadd(offsets, ir.Constant(VECTOR, [2.0**52] * WIDTH)), integers)
    offsets = builder.and_(offsets, ir.Constant(integers, [2**52 - 1] * WIDTH))
    if _is_span(kinds[-1]):
        offsets = builder.add(offsets, ir.Constant(integers, list(range(WIDTH))))
    return [builder.gep(first, [builder.extract_element(offsets, lane_number(lane))]) for lane in range(WIDTH)]


@intrinsic
def load(_: Any, array: Any, *index: Any) -> Any:
    """`array[index]`."""
    kinds = list(map(types.unliteral, index))

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, array, values[0], kinds, cgutils.unpack_tuple(builder, values[1]))
        if len(addresses) == 1:
            return builder.load(addresses[0], align=8)
        lanes = ir.Constant(VECTOR, ir.Undefined)
        for lane, address in enumerate(addresses):
            lanes = builder.insert_element(lanes, builder.load(address), lane_number(lane))
        return lanes

    return _value_type(array, kinds)(array, types.StarArgTuple.from_types(kinds)), lower


@intrinsic
def store(_: Any, array: Any, *index_and_value: Any) -> Any:
    """`array[index] = value`."""
    *kinds, given = map(types.unliteral, index_and_value)
    wanted = _value_type(array, kinds)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        *parts, value = cgutils.unpack_tuple(builder, values[1])
        addresses = _addresses(context, builder, array, values[0], kinds, parts)
        value = widen(context, builder, value, given, wanted)
        if len(addresses) == 1:
            builder.store(value, addresses[0], align=8)
        else:
            for lane, address in enumerate(addresses):
                builder.store(builder.extract_element(value, lane_number(lane)), address)
        return context.get_dummy_value()

    return types.none(array, types.StarArgTuple.from_types([*kinds, given])), lower


def _item_address(context: Any, builder: Any, array: Any, data: Any, place: Any) -> Any:
    kinds, parts = [types.intp, _SPAN], [place, ir.Constant(context.get_value_type(_SPAN), None)]
    return _addresses(context, builder, array, data, kinds[: array.ndim], parts[: array.ndim])[0]


@intrinsic
def item(_: Any, array: Any, place: Any) -> Any:
    """`array[place]`: a float of an (n,) array, and lanes of an (n, WIDTH) one."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_item_address(context, builder, array, *values), align=8)

    return (LANES if array.ndim > 1 else types.float64)(array, types.intp), lower


@intrinsic
def set_item(_: Any, array: Any, place: Any, value: Any) -> Any:
    """`array[place] = value`, likewise."""
    given, wanted = types.unliteral(value), LANES if array.ndim > 1 else types.float64

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _item_address(context, builder, array, *values[:2])
        builder.store(widen(context, builder, values[2], given, wanted), address, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, given), lower
