"""How a study's inputs are stored, and told from another study's."""

import hashlib
import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fastdme._checks import Floats

#: Raise this when a seed starts to give other rows, so that old and new work are never mixed.
STREAMS = 1
#: Inputs this close, relative to their size, are one input as two processors computed it.
ROUNDING = 1e-12


class Fingerprint(NamedTuple):
    """A study's `inputs` as JSON values, with a digest in place of each array.

    A digest changes with the last bit, so each array of floats also has a sketch, which does not.
    """

    inputs: dict[str, Any]
    sketches: dict[str, list[list[float]]]

    @classmethod
    def of(cls, inputs: Mapping[str, Any]) -> "Fingerprint":
        stored = json.loads(json.dumps({**inputs, "streams": STREAMS}, default=_digest))
        return cls(stored, {name: _sketch(each) for name, each in inputs.items() if _fits(each)})

    @classmethod
    def stored(cls, header: Mapping[str, Any]) -> "Fingerprint":
        return cls(dict(header["inputs"]), dict(header.get("sketches", {})))

    def differences(self, wanted: "Fingerprint") -> str:
        """Say how this differs from `wanted` by more than rounding; the text is empty if not."""
        parts = []
        for name in {**wanted.inputs, **self.inputs}:
            has, needs = self.inputs.get(name), wanted.inputs.get(name)
            if _same(has, needs) or _alike(self.sketches.get(name), wanted.sketches.get(name)):
                continue
            hidden = "sha256:" in f"{has}{needs}"
            parts.append(f"other {name}" if hidden else f"{name} {has!r}, not {needs!r}")
        return "; ".join(parts)


def _digest(value: np.ndarray | np.generic) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    digest = hashlib.sha256(repr(value.shape).encode())
    if value.dtype.kind in "biuf":
        portable = np.ascontiguousarray(value, "<f8" if value.dtype.kind == "f" else "<i8")
        digest.update(portable.ravel().data)
    else:
        digest.update(repr(value.tolist()).encode())
    return f"sha256:{digest.hexdigest()}"


def _fits(value: Any) -> bool:
    floats = isinstance(value, np.ndarray) and value.dtype.kind == "f"
    return bool(floats and value.ndim and value.size and np.isfinite(value).all())


def _sketch(array: Floats) -> list[list[float]]:
    """Return each column's length and largest size, and two weighted sums in units of the latter.

    The sums are over the root of the length, so that rounding moves them by as much as one entry.
    """
    count = len(array)
    # NumPy keeps a bit generator's raw stream the same in every release.
    weights = np.random.PCG64(0).random_raw((2, count)) / 2**64 - 0.5
    sketch = []
    for column in array.reshape(count, -1).T:
        size = float(np.abs(column).max())
        shrunk = column / (size or 1) / math.sqrt(count)
        sketch.append([count, size, *(float((shrunk * each).sum()) for each in weights)])
    return sketch


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=ROUNDING)
    return one == other


def _alike(one: list[list[float]] | None, other: list[list[float]] | None) -> bool:
    if one is None or other is None or len(one) != len(other):
        return False
    first, second = np.array(one), np.array(other)
    return np.allclose(first[:, :2], second[:, :2], ROUNDING, 0) and np.allclose(
        first[:, 2:], second[:, 2:], 0, ROUNDING
    )
