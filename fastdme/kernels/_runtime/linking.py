"""Shortcuts through Numba's compiler, which together more than halve the cold start.

Numba optimises every function, and makes machine code for it, together with a copy of all that it
calls. Code at the bottom of a deep call tree is thus compiled once for every level above it, and
four more times under `prange`. Here it is compiled once.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import ir
from numba import _dispatcher, typeof
from numba.core import cgutils, codegen, compiler, types
from numba.extending import intrinsic


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    """Holds a function's LLVM code for its callers to link and optimise. It is never run."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        # Numba's last step would store a Python object in the machine code, which is not made.
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class LinkOnly(compiler.Compiler):
    """The pipeline for functions that only kernels call."""

    def compile_extra(self, function: Any) -> Any:
        engine = self.state.targetctx.codegen()
        self.state.library = _LinkOnlyLibrary(engine, function.__qualname__)
        return super().compile_extra(function)


def type_key(arguments: tuple[Any, ...]) -> bytes:
    """Return a key for the arguments' types, a hundred times faster than `numba.typeof` would."""
    return _dispatcher.compute_fingerprint(arguments)


def native_address(kernel: Any, arguments: tuple[Any, ...]) -> int:
    """Compile `kernel` for arguments like these, and return where its machine code is."""
    signature = tuple(map(typeof, arguments))
    kernel.compile(signature)
    compiled = kernel.overloads[signature]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def _call(context: Any, builder: Any, address: Any, kinds: Any, values: Any) -> Any:
    """Emit a call of the kernel at a `native_address`, and return whether it raised."""
    kind = context.call_conv.get_function_type(types.none, kinds)
    function = builder.inttoptr(address, kind.as_pointer())
    return context.call_conv.call_function(builder, function, types.none, kinds, values)[0].is_error


@intrinsic
def call_native(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel at a `native_address`, without linking it. Return whether it raised."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unpacked = cgutils.unpack_tuple(builder, values[1])
        return _call(context, builder, values[0], tuple(arguments), unpacked)

    return types.boolean(address, arguments), generate


#: A task is the address of a function of this type, and of the data that it takes after the lane.
_TASK = ir.FunctionType(ir.IntType(1), [cgutils.intp_t] * 2)


@intrinsic
def as_task(typing: Any, address: Any, arguments: Any) -> Any:
    """Bind all of a kernel's arguments but the first, the lane, for as long as the caller runs.

    Every task has the same type, a pair of addresses, so one `prange` loop serves all kernels.
    """
    bound, task = types.Tuple([address, arguments]), types.UniTuple(types.intp, 2)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = cgutils.alloca_once_value(builder, context.make_tuple(builder, bound, values))
        function = ir.Function(builder.module, _TASK, builder.module.get_unique_name("task"))
        function.linkage = "internal"
        body, (lane, place) = ir.IRBuilder(function.append_basic_block()), function.args
        kernel, rest = cgutils.unpack_tuple(body, body.load(body.inttoptr(place, data.type)))
        unpacked = [lane, *cgutils.unpack_tuple(body, rest)]
        body.ret(_call(context, body, kernel, (types.intp, *arguments), unpacked))
        addresses = [builder.ptrtoint(pointer, cgutils.intp_t) for pointer in (function, data)]
        return context.make_tuple(builder, task, addresses)

    return task(address, arguments), generate


@intrinsic
def run_task(typing: Any, code: Any, data: Any, lane: Any) -> Any:
    """Run one lane of a task. Return whether it raised."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.call(builder.inttoptr(values[0], _TASK.as_pointer()), values[:0:-1])

    return types.boolean(types.intp, types.intp, types.intp), generate
