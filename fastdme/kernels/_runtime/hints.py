"""Hints to the optimiser. None changes a result."""

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic


def _keep_small(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return types.none(), generate


#: Leave the calling function's loops, and those that are merged into it, as they are written.
#: Loops over a few covariates gain nothing from being unrolled, which takes seconds to compile.
keep_small: Callable[[], None] = (
    (lambda: None) if numba.config.DISABLE_JIT else intrinsic(_keep_small)
)
