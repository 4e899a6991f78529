"""Functions whose body is chosen at compile time, by the class of their first argument."""

from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


def generic(modules: Mapping[type, ModuleType]) -> Callable[[Function], Function]:
    """Make a declaration call its namesake in the module of its first argument's tuple class.

    Only kernels may call it, and only the body that they need is compiled.
    """

    def decorate(declaration: Function) -> Function:
        bodies = {kind: getattr(module, declaration.__name__) for kind, module in modules.items()}
        if numba.config.DISABLE_JIT:
            return cast(Function, lambda first, *rest: bodies[type(first)](first, *rest))

        def call(typing: Any, *arguments: Any) -> Any:
            body = typing.resolve_value_type(bodies[arguments[0].instance_class])
            inner = body.get_call_type(typing, arguments, {})

            def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                unpacked = [builder.extract_value(values[0], i) for i in range(len(arguments))]
                return context.get_function(body, inner)(builder, unpacked)

            return inner.return_type(types.StarArgTuple.from_types(arguments)), generate

        return intrinsic(call)

    return decorate
