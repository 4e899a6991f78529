"""Calls kernels by their address, so that the caller is compiled once for all of them."""

from typing import Any

from llvmlite import ir
from numba import typeof
from numba.core import cgutils, types
from numba.extending import intrinsic

from fastdme.kernels._runtime.trust import SHORTCUTS

#: In place of an address, where Numba's way of calling is not known: Python must make the call.
NO_ADDRESS = 0


def native_address(kernel: Any, arguments: tuple[Any, ...]) -> int:
    """Compile `kernel` for arguments like these, and return where its machine code is."""
    if not SHORTCUTS:
        return NO_ADDRESS
    signature = tuple(map(typeof, arguments))
    kernel.compile(signature)
    compiled = kernel.overloads[signature]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@intrinsic
def call_native(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel at a `native_address`, without linking it. Return whether it raised."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not SHORTCUTS:
            return cgutils.true_bit
        convention, kinds = context.call_conv, tuple(arguments)
        pointer = convention.get_function_type(types.none, kinds).as_pointer()
        function, unpacked = builder.inttoptr(values[0], pointer), values[1]
        unpacked = cgutils.unpack_tuple(builder, unpacked)
        return convention.call_function(builder, function, types.none, kinds, unpacked)[0].is_error

    return types.boolean(address, arguments), generate


@intrinsic
def as_task(typing: Any, function: Any, arguments: Any) -> Any:
    """Bind all of a function's arguments but the first, the lane, for as long as the caller runs.

    Return the address of a kernel of ``(lane, data)``, and its data. Every task has that one type,
    so one `prange` loop serves all kernels.
    """
    inner = function.get_call_type(typing, (types.intp, *arguments), {})
    task = types.UniTuple(types.intp, 2)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, data = context.call_conv, cgutils.alloca_once_value(builder, values[1])
        kind = convention.get_function_type(types.none, tuple(task))
        code = ir.Function(builder.module, kind, builder.module.get_unique_name("task"))
        code.linkage = "internal"
        body = ir.IRBuilder(code.append_basic_block())
        lane, place = convention.get_arguments(code)
        given = [lane, *cgutils.unpack_tuple(body, body.load(body.inttoptr(place, data.type)))]
        casts = zip(given, (types.intp, *arguments), inner.args, strict=True)
        context.get_function(function, inner)(body, [context.cast(body, *cast) for cast in casts])
        convention.return_native_none(body)
        addresses = [builder.ptrtoint(pointer, cgutils.intp_t) for pointer in (code, data)]
        return context.make_tuple(builder, task, addresses)

    return task(function, arguments), generate
