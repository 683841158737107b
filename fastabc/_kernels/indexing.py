"""Reading and writing lanes with ordinary subscripts.

`table[row, Span(16)]` is the eight floats from column 16. A subscript that is itself lanes gives each lane
its own index, so `lots[chosen, asset, EVERY]` reads a different source in each trial.
"""

import operator
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from .jit import INLINED
from .lanes import LANES, VECTOR, lane_number, widen
from .layout import WIDTH


class Span(NamedTuple):
    """Eight neighbouring places on an array's last axis."""

    start: int


EVERY = Span(0)


def _is_span(kind: Any) -> bool:
    return getattr(kind, "instance_class", None) is Span


def _parts(index: Any) -> list[Any]:
    return list(index) if isinstance(index, types.BaseTuple) and not _is_span(index) else [index]


def _has_lanes(array: Any, index: Any) -> bool:
    return isinstance(array, types.Array) and any(part == LANES or _is_span(part) for part in _parts(index))


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Emit one pointer to a whole vector where the lanes are neighbours, else a pointer for each lane."""
    array, index = signature.args[:2]
    kinds = _parts(index)
    parts = [values[1]] if kinds == [index] else cgutils.unpack_tuple(builder, values[1])
    data = context.make_array(array)(context, builder, values[0])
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
        return cgutils.get_item_pointer(context, builder, array, data, place, boundscheck=context.enable_boundscheck)

    if context.enable_boundscheck:
        for lane in range(WIDTH):
            address(lane)
    first = address(None)
    if LANES not in kinds:
        return [builder.bitcast(first, VECTOR.as_pointer())]
    # The lanes' offsets are worked out as one vector, which a loop over another axis can then keep.
    axis, stride = kinds.index(LANES), whole(1)
    for length in cgutils.unpack_tuple(builder, data.shape)[axis + 1 :]:
        stride = builder.mul(stride, length)
    offsets = builder.fptosi(builder.fmul(parts[axis], widen(context, builder, stride, types.intp, LANES)), integers)
    if _is_span(kinds[-1]):
        offsets = builder.add(offsets, ir.Constant(integers, list(range(WIDTH))))
    return [builder.gep(first, [builder.extract_element(offsets, lane_number(lane))]) for lane in range(WIDTH)]


@intrinsic
def _read(_: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values)
        if len(addresses) == 1:
            return builder.load(addresses[0], align=8)
        lanes = ir.Constant(VECTOR, ir.Undefined)
        for lane, address in enumerate(addresses):
            lanes = builder.insert_element(lanes, builder.load(address), lane_number(lane))
        return lanes

    return LANES(array, index), lower


@intrinsic
def _write(_: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values)
        lanes = widen(context, builder, values[2], value, LANES)
        if len(addresses) == 1:
            builder.store(lanes, addresses[0], align=8)
        else:
            for lane, address in enumerate(addresses):
                builder.store(builder.extract_element(lanes, lane_number(lane)), address)
        return context.get_dummy_value()

    return types.none(array, index, value), lower


@overload(operator.getitem, jit_options=INLINED, strict=False)
def _getitem(array: Any, index: Any) -> Any:
    if _has_lanes(array, index) and array.dtype == types.float64 and array.layout == "C":
        return lambda array, index: _read(array, index)
    return None


@overload(operator.setitem, jit_options=INLINED, strict=False)
def _setitem(array: Any, index: Any, value: Any) -> Any:
    if _has_lanes(array, index) and array.dtype == types.float64 and array.layout == "C":
        return lambda array, index, value: _write(array, index, value)
    return None
