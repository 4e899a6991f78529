"""What keeps results immutable, also after pickling."""

from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")


def read_only(value: Value) -> Value:
    """Lock `value` against writes if it is an array, and return it."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    return value


class Frozen:
    """Base of the frozen dataclasses that hold results. It locks their arrays, so pass it no
    array that the user owns."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            read_only(value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: read_only(value) for name, value in state.items()})
