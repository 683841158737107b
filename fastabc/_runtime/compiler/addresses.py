"""Calling one entry from another by its address. Calling it by name would compile all of it again.

This needs numba's private parts, so it is only for a version that has been tried.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, intrinsic, models, register_model, typeof_impl, unbox


class Address(int):
    """Of the one function that a kernel's dispatcher has. Its type in a kernel has that function's signature."""

    signature: Any
    owner: Any  # of the machine code

    def __new__(cls, dispatcher: Any) -> "Address":
        (compiled,) = dispatcher.overloads.values()
        address = super().__new__(cls, compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
        address.signature, address.owner = compiled.signature, dispatcher
        return address


class _AddressType(types.Type):
    def __init__(self, answer: Any, arguments: tuple[Any, ...]) -> None:
        self.answer, self.arguments = answer, arguments
        super().__init__(f"fastabc_address({answer}, {arguments})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """Short, since a compiled function is named after the types of its arguments."""
        return "fastabc_address", ()


register_model(_AddressType)(models.OpaqueModel)


@typeof_impl.register(Address)
def _type_of_address(address: Address, _: Any) -> _AddressType:
    return _AddressType(address.signature.return_type, tuple(address.signature.args))


@unbox(_AddressType)
def _unbox_address(_: _AddressType, address: Any, c: Any) -> Any:
    return NativeValue(c.pyapi.long_as_voidptr(address))


def emit_call(context: Any, builder: Any, pointer: Any, answer: Any, kinds: Any, values: Any) -> tuple[Any, Any]:
    """Returns its status and its answer."""
    kernel = builder.bitcast(pointer, context.call_conv.get_function_type(answer, kinds).as_pointer())
    return tuple(context.call_conv.call_function(builder, kernel, answer, kinds, values))


@intrinsic
def call(_: Any, address: Any, *arguments: Any) -> Any:
    """Arguments that do not fit its signature are refused as the caller is compiled."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, values[1])
        status, answer = emit_call(context, builder, values[0], address.answer, address.arguments, parts)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return answer

    if tuple(map(types.unliteral, arguments)) != address.arguments:
        raise TypeError(f"a kernel of {address.arguments} cannot be given {arguments}")
    return address.answer(address, types.StarArgTuple.from_types(address.arguments)), lower
