"""Numba shared with the user's code, with its private parts changed, and compiling nothing."""

import pytest

pytestmark = pytest.mark.processes

FUTURE = "import numba\nnumba.version_info = numba.version_info._replace(short=(9, 0))\n"
RENAMED = "del numba.core.codegen.JITCodeLibrary\n"
WORK = """
import warnings
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    import numpy as np, fastdme
from fastdme.kernels._core.curve import sort_parts
from fastdme.kernels._runtime.trust import SHORTCUTS

rows = np.arange(40)
sort_parts(-rows[:, None] * 1.0, np.ones(1), np.array([0, 20]), np.array([20, 40]), rows, 2)
print(SHORTCUTS, sum("shortcuts" in str(one.message) for one in caught), *rows[[0, 19, 20, 39]])
"""
DECISION = "from fastdme.kernels._runtime.trust import SHORTCUTS; print(SHORTCUTS)"


@pytest.fixture
def future(python, tmp_path):
    """Run a script as if on a new Numba, and with a change to it."""
    python.install_copy()

    def run(change, script):
        (python.path / "sitecustomize.py").write_text(FUTURE + change)
        return python(script, FASTDME_CACHE_DIR=tmp_path / "cache", FASTDME_NUMBA_SHORTCUTS=None)

    return run


def test_a_kernel_that_links_a_users_function_leaves_it_whole_for_other_callers(python):
    script = """
    import numba, numpy as np
    from fastdme.kernels._runtime.jit import addressed
    from fastdme.kernels._runtime.linking import native_address

    @numba.njit
    def helper(unused, values, scale):  # too long to inline, with arguments that LLVM can drop
        return np.sort(values * scale)[2] + np.cumsum(values).max()

    @addressed
    def ours(values, out):
        out[0] = helper(1.0, values, 2.0) + helper(1.0, out, 2.0)

    values = np.arange(5.0)
    native_address(ours, (values, values))
    print(numba.njit(lambda values: helper(5.0, values, 3.0))(values))
    """
    assert python(script) == "16.0"


def test_a_new_numba_that_passes_the_check_keeps_the_shortcuts(future):
    assert future("", DECISION) == "True"


def test_a_changed_numba_gets_one_warning_and_the_public_interface(future):
    assert future(RENAMED, WORK) == "False 1 19 0 39 20"
    assert future("", DECISION) == "False", "the check must not run again"


def test_a_debugging_run_gives_the_same_answers_and_no_warning(python):
    script = """
    import warnings
    warnings.simplefilter("error")
    import numpy as np, fastdme
    rng = np.random.default_rng(0)
    donors, targets = rng.random((260, 2)), rng.uniform(-0.1, 1.1, (90, 2))
    for engine in "pivot", "mesh":
        design = fastdme.Design(donors, np.arange(260) < 20, engine=engine)
        result = fastdme.estimate(
            design, donors[:, 0] ** 2, targets, targets[:, 1], cells=2, outside="project"
        )
        print(result.effect.round(9), design.weights(targets).nnz)
    design = fastdme.Design(donors[:30], 2)
    for rule in "minimax", "random", "geometric":
        print(fastdme.plan_collection(design, rule=rule, curvature=1, steps=2).points.round(9))
    """
    assert python(script, NUMBA_DISABLE_JIT=1) == python(script)
