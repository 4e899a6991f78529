"""C function pointers for matching, for a target's weights and for the enclosing ball.

The pointers are valid for the life of the Python process that made them. They may be called from
any thread, and never take the GIL. The header ``fastdme.h`` documents their arguments.

Examples
--------
>>> (include_dir() / "fastdme.h").is_file()
True
"""

import functools
from pathlib import Path
from typing import Any

from fastdme._checks import Ints
from fastdme._design import Design
from fastdme.kernels._foreign import callbacks
from fastdme.kernels._foreign.packed import Flat, flatten
from fastdme.kernels._runtime.jit import c_function

__all__ = ["ball_pointer", "flat_design", "include_dir", "match_pointer", "weights_pointer"]

_compiled: Any = functools.cache(c_function)  # also keeps the machine code alive


def include_dir() -> Path:
    """Return the folder that holds ``fastdme.h``."""
    return Path(__file__).parent / "include"


def match_pointer() -> int:
    """Return the address of a ``fastdme_match``."""
    return _compiled(callbacks.match, callbacks.MATCH_SIGNATURE).address


def weights_pointer() -> int:
    """Return the address of a ``fastdme_weights``."""
    return _compiled(callbacks.weigh, callbacks.WEIGHTS_SIGNATURE).address


def ball_pointer() -> int:
    """Return the address of a ``fastdme_ball``."""
    return _compiled(callbacks.ball, callbacks.BALL_SIGNATURE).address


def flat_design(design: Design) -> Ints:
    """Return the array that ``fastdme_match`` and ``fastdme_weights`` take as their design.

    It may be copied, but it is no file format: store designs with `fastdme.save`.
    """
    geometry = design._geometry
    (rows, bounds), classes = geometry.sharing.classes, geometry.sharing.of_point
    donors = rows, bounds[:-1][classes], bounds[1:][classes]
    return flatten(Flat(geometry.box, geometry.blocks, *donors, *geometry.atlas_sizes))
