"""The hot loops, as compiled: they use vector instructions, and neither allocate nor count
references."""

import platform
import re

import numba
import numpy as np
import pytest
from fastdme.kernels._match.chart import new_chart

from fastdme import Design, kernels
from fastdme.kernels._core import vectors as _vectors
from fastdme.kernels._match import sweep as _sweep
from fastdme.kernels._pivot import solver as _pivot
from fastdme.kernels._runtime.jit import _OPTIONS

pytestmark = pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64") or bool(numba.config.BOUNDSCHECK),
    reason="reads x86 instructions, which bounds checks would change",
)
recent_llvm = pytest.mark.xfail(
    numba.version_info.short < (0, 62), reason="LLVM 15 leaves the ratio test scalar"
)


def assembly(function, *arguments):
    """Compile afresh, since Numba cannot show cached code, and without the wrapper for Python."""
    compiled = numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function.py_func)
    signature = tuple(map(numba.typeof, arguments))
    compiled.compile(signature)
    return compiled.inspect_asm(signature)


def hot_loops():
    vector = np.zeros(8)
    packed = Design(np.random.default_rng(0).random((9, 2))).packed()
    chart = new_chart(packed.mesh, packed.mesh.planes, np.zeros((9, 1)), 1)
    tiles = vector, np.zeros(1, int), vector
    solver = kernels.new_solver(packed.blocks)
    return {
        "affine pass": (_vectors.affine_pass, np.zeros((2, 8)), 0, 2, vector, 0.0, vector),
        "ratio test": (_vectors.ratio_test, vector, vector, 0.0, vector),
        "pivots": (_pivot._iterate, packed.blocks, 0, 9, solver, 0, 0.0),
        "sweep": (_sweep._sweep_block, chart, 0, 1, _sweep.Tiles(*tiles)),
    }


@pytest.mark.parametrize(
    ("loop", "instruction"),
    [
        ("affine pass", "mulpd"),
        pytest.param("ratio test", "divpd", marks=recent_llvm),
        pytest.param("pivots", "divpd", marks=recent_llvm),
        ("sweep", r"(fmadd\d+|mul)pd"),
    ],
)
def test_a_hot_loop_is_vectorised_and_calls_no_runtime(loop, instruction):
    code = assembly(*hot_loops()[loop])
    assert re.search(instruction, code)
    assert not re.search(r"call.*(NRT_|alloc)|abs.*(NRT_|alloc)|\block\b", code)
