"""Two shortcuts through Numba's compiler, which together halve the cold start.

Numba optimises every function, and makes machine code for it, together with a copy of all that it
calls. Code at the bottom of a deep call tree is thus compiled once for every level above it, and
four more times under `prange`. Here it is compiled once.
"""

from types import SimpleNamespace
from typing import Any

from numba import _dispatcher, typeof
from numba.core import codegen, compiler, types
from numba.extending import intrinsic


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    """Holds a function's LLVM code for its callers to link and optimise. It is never run."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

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


@intrinsic
def call_native(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel at a `native_address`, without linking it. Return whether it raised."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds = tuple(arguments)
        kind = context.call_conv.get_function_type(types.none, kinds)
        function = builder.inttoptr(values[0], kind.as_pointer())
        unpacked = [builder.extract_value(values[1], i) for i in range(len(kinds))]
        status, _ = context.call_conv.call_function(builder, function, types.none, kinds, unpacked)
        return status.is_error

    return types.boolean(address, arguments), generate
