"""State whose fields have names, in Python and in kernels alike, so that mypy and numba both reject a wrong one.

A `Table` is a struct of arrays: each field is a row of one float array. A named tuple of those rows would say the same,
but numba passes seven words for each array, and the tree has about sixty. A table is a pointer and a shape.

A `Record` is a struct of scalars, kept in a NumPy structured array.
"""

import inspect
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from ..arrays import Array, aligned_zeros

AnyTable = TypeVar("AnyTable", bound="Table")
AnyRecord = TypeVar("AnyRecord", bound="Record")


class _OneArray(NamedTuple):
    array: Array  # (fields, ...) and contiguous


class Table(_OneArray):
    """A subclass lists its fields as annotations. Kernels read and write a field with `load` and `store`.

    `width` is the length of the last axis, and `array` is all the fields at once.
    """

    __slots__ = ()
    names: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        cls.names = tuple(inspect.get_annotations(cls))
        for place, name in enumerate(cls.names):
            setattr(cls, name, property(lambda self, place=place: self.array[place]))  # type: ignore[misc]

    @classmethod
    def zeros(cls: type[AnyTable], *shape: int) -> AnyTable:
        """With this shape for each field."""
        return cls(aligned_zeros((len(cls.names), *shape)))

    @property
    def width(self) -> int:
        return int(self.array.shape[-1])


class Record:
    """A subclass lists its fields as annotations. Python reads them by key, and kernels as attributes."""

    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls, least_bytes: int = 0) -> None:
        fields = inspect.get_annotations(cls)
        layout = {"names": list(fields), "formats": [np.int64 if kind is int else kind for kind in fields.values()]}
        size = max(np.dtype(layout, align=True).itemsize, least_bytes)  # type: ignore[call-overload]
        cls.dtype = np.dtype({**layout, "itemsize": size}, align=True)  # type: ignore[call-overload]

    @classmethod
    def one(cls, **fields: Any) -> Array:
        """An array of one record, whose other fields are 0."""
        records = np.frombuffer(bytearray(cls.dtype.itemsize), cls.dtype)  # `zeros` would go through the fields
        for name, value in fields.items():
            records[0][name] = value
        return records

    @classmethod
    def copy_of(cls: type[AnyRecord], records: Array) -> AnyRecord:
        """The first of some records, with plain attributes, as a kernel sees it."""
        vars(copy := cls()).update(zip(records.dtype.names, records.item(0), strict=True))
        return copy


class _View(types.Type):
    """A table in a kernel, or with no `table` class one of its fields. `ndim` is that of a field."""

    dtype, layout = types.float64, "C"

    def __init__(self, table: type[Table] | None, ndim: int) -> None:
        self.table, self.ndim = table, ndim
        super().__init__(f"fastabc_view({table and table.__module__}.{table and table.__qualname__}, {ndim})")


@register_model(_View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, kind: _View) -> None:
        members = [("data", types.CPointer(types.float64)), ("shape", types.UniTuple(types.intp, kind.ndim))]
        super().__init__(manager, kind, members)


def view_of(table: type[Table], ndim: int) -> Any:
    """Numba's type for a table whose fields have so many axes."""
    return _View(table, ndim)


def emit_view(context: Any, builder: Any, kind: _View, data: Any, shape: list[Any]) -> Any:
    """From a pointer to its first float, and a field's shape."""
    return cgutils.make_anonymous_struct(
        builder, [data, cgutils.pack_array(builder, shape)], context.get_value_type(kind)
    )


def _view_of_array(context: Any, builder: Any, kind: _View, array_kind: Any, array: Any) -> Any:
    fields = context.data_model_manager[array_kind]
    shape = cgutils.unpack_tuple(builder, fields.get(builder, array, "shape"))
    return emit_view(context, builder, kind, fields.get(builder, array, "data"), shape[1:])


@typeof_impl.register(Table)
def _type_of_table(table: Table, _: Any) -> _View:
    array = table.array
    if array.dtype != np.float64 or not array.flags.c_contiguous or len(array) != len(table.names):
        raise TypeError(f"a {type(table).__name__} needs a contiguous array of floats, with a row for each field")
    return _View(type(table), array.ndim - 1)


@unbox(_View)
def _unbox_table(kind: _View, table: Any, c: Any) -> Any:
    array_kind = types.Array(types.float64, kind.ndim + 1, "C")
    array = c.unbox(array_kind, c.pyapi.tuple_getitem(table, 0))
    if c.context.enable_nrt:  # the caller's own reference outlasts the call
        c.context.nrt.decref(c.builder, array_kind, array.value)
    return NativeValue(_view_of_array(c.context, c.builder, kind, array_kind, array.value), is_error=array.is_error)


@infer_getattr
class _ViewAttributes(AttributeTemplate):
    key = _View

    def generic_resolve(self, kind: _View, name: str) -> Any:
        if name == "width":
            return types.intp
        if kind.table is not None and (name == "array" or name in kind.table.names):
            return _View(None, kind.ndim + (name == "array"))
        return None


@lower_getattr_generic(_View)
def _emit_attribute(context: Any, builder: Any, kind: _View, view: Any, name: str) -> Any:
    data, shape = builder.extract_value(view, 0), cgutils.unpack_tuple(builder, builder.extract_value(view, 1))
    if name == "width":
        return shape[-1]
    assert kind.table is not None
    whole = context.get_value_type(types.intp)
    if name == "array":
        return emit_view(context, builder, _View(None, kind.ndim + 1), data, [whole(len(kind.table.names)), *shape])
    offset = whole(kind.table.names.index(name))
    for length in shape:
        offset = builder.mul(offset, length)
    return emit_view(context, builder, _View(None, kind.ndim), builder.gep(data, [offset]), shape)


@intrinsic
def table_of(_: Any, table: Any, array: Any) -> Any:
    """`table(array)`, inside a kernel."""
    if array.dtype != types.float64 or array.layout != "C":
        raise TypeError(f"{array} cannot be a table")
    kind = _View(table.instance_class, array.ndim - 1)
    return kind(table, array), lambda context, builder, _, values: _view_of_array(
        context, builder, kind, array, values[1]
    )
