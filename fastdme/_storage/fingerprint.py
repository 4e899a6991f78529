"""How a study's inputs are stored, and told from another study's."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

#: Raise this when a seed starts to give other rows, so that old and new work are never mixed.
STREAMS = 1


def fingerprint(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the inputs as they are stored and compared: as JSON, with a digest for each array."""
    return json.loads(json.dumps({**inputs, "streams": STREAMS}, default=_digest))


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


def differences(found: Mapping[str, Any], wanted: Mapping[str, Any]) -> str:
    """Say how two fingerprints differ. The text is empty if they do not."""
    parts = []
    for name in {**wanted, **found}:
        has, needs = found.get(name), wanted.get(name)
        if has != needs:
            hidden = "sha256:" in f"{has}{needs}"
            parts.append(f"other {name}" if hidden else f"{name} {has!r}, not {needs!r}")
    return "; ".join(parts)
