"""Optimises each kernel once.

Numba optimises every function three times, and makes machine code for it, together with a copy of
all that it calls. Code at the bottom of a deep call tree is thus compiled for every level above it.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler, typed_passes, untyped_passes

from fastdme._progress import count_compiled
from fastdme.kernels._runtime.shortcuts.references import mark_references


class _Library(codegen.JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        mark_references(module, self._codegen.target_data)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Only move variables into registers, which makes the code small enough to link."""
        if not hasattr(self._codegen, "_pass_builder"):  # before Numba 0.62
            super()._optimize_functions(module)
            return
        module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())


class _KernelLibrary(_Library):
    def _optimize_final_module(self) -> None:
        """Make the copies of callees the kernel's own, so that LLVM may change or drop them."""
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"
        super()._optimize_final_module()
        # The JIT linker finds even internal functions by name. It would hand a copy that has lost
        # an argument to whoever calls the original next.
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.internal:
                function.name += ".own"


class _InnerLibrary(_Library):
    """Holds a function's LLVM code for a kernel to link and optimise. It is never run."""

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        whole, seen, waiting = self._final_module.clone(), set(), list(self._linking_libraries)
        while waiting:
            library = waiting.pop()
            if library in seen:
                continue
            seen.add(library)
            if isinstance(library, _InnerLibrary):
                whole.link_in(library._final_module, preserve=True)
                waiting += library._linking_libraries
            else:
                whole.link_in(library._get_module_for_linking(), preserve=True)
        for function in whole.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"
        return whole

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        # Numba's last step would store a Python object in the machine code, which is not made.
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _Flags(compiler.Flags):
    """Numba compares options at each operation that it types, which takes a tenth of its time."""

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, _Flags) and self._values == other._values

    def __hash__(self) -> int:
        return len(self._values)


class KernelCompiler(compiler.Compiler):
    library: type[_Library] = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.flags = _Flags(self.state.flags)
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        count_compiled(1)
        return super().compile_extra(function)


class InnerCompiler(KernelCompiler):
    library = _InnerLibrary

    def define_pipelines(self) -> Any:
        """Leave out the passes for closures and array expressions, which our code does without."""
        (pipeline,) = super().define_pipelines()
        idle = untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites
        pipeline.passes[:] = [step for step in pipeline.passes if step[0] not in idle]
        return [pipeline]
