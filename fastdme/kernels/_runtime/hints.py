"""Hints to the optimiser. None changes a result."""

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic


def _hint(attribute: str) -> Callable[[], None]:
    """Return a function that gives its caller one of LLVM's attributes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    def hint(typing: Any) -> Any:
        return types.none(), generate

    return (lambda: None) if numba.config.DISABLE_JIT else intrinsic(hint)


#: Leave the calling function's loops, and those that are merged into it, as they are written.
#: Loops over a few covariates gain little from being unrolled, which takes seconds to compile.
keep_small = _hint("optsize")
#: Never merge the calling `routine` into its callers, so that it is unrolled even if they are not.
keep_apart = _hint("noinline")
