"""The hot loops, as compiled: they use vector instructions, and neither allocate nor count
references."""

import platform
import re

import numba
import numpy as np
import pytest

from fastdme import Design, kernels
from fastdme.kernels._match.locate import _classify
from fastdme.kernels._pivot.basis import entering_slot
from fastdme.kernels._pivot.search import deepest
from fastdme.kernels._runtime.jit import _OPTIONS
from fastdme.kernels._runtime.trust import SHORTCUTS

pytestmark = pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64") or numba.config.BOUNDSCHECK or not SHORTCUTS,
    reason="reads x86 instructions, which bounds checks and Numba's runtime would change",
)


def assembly(function, *arguments):
    """Compile afresh, since Numba cannot show cached code, and without the wrapper for Python."""
    private = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled = numba.njit(**_OPTIONS, **private)(function.py_func)
    signature = tuple(map(numba.typeof, arguments))
    compiled.compile(signature)
    return compiled.inspect_asm(signature)


def hot_loops():
    _, blocks, mesh, *_ = Design(np.random.default_rng(0).random((9, 2))).packed()
    solver = kernels.new_solver(blocks)
    listing, search = solver.shortlist[:2]
    return {
        "ratio test": (entering_slot, 2, listing, solver.basis, 0, 0.0),
        "index": (deepest, blocks.metric, blocks.tree, 0, 1.0, 1.0, 9, listing, search),
        "walk": (_classify, mesh, 0, np.zeros(16), 0),
    }


@pytest.mark.parametrize(
    ("loop", "instruction"),
    [("ratio test", "divpd"), ("index", "maxpd"), ("walk", r"(fmadd\d+|mul)pd")],
)
def test_a_hot_loop_is_vectorised_and_calls_no_runtime(loop, instruction):
    code = assembly(*hot_loops()[loop])
    assert re.search(instruction, code)
    assert not re.search(r"call.*(NRT_|alloc)|abs.*(NRT_|alloc)|\block\b", code)
