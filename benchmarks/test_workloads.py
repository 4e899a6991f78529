"""The workloads for pytest-benchmark, each beside its baseline."""

from functools import cache

import numpy as np
import pytest

from benchmarks.workloads import COMPARED, WORKLOADS


@cache
def our_answer(name):
    return WORKLOADS[name].ours()()


@pytest.mark.parametrize("name", WORKLOADS)
def test_fastdme(benchmark, name):
    benchmark.group, expected = name, our_answer(name)  # which also compiles
    np.testing.assert_array_equal(benchmark(WORKLOADS[name].ours()), expected)


@pytest.mark.parametrize("name", COMPARED)
def test_scipy(benchmark, name):
    workload, benchmark.group = COMPARED[name], name
    if workload.baseline_share < 1:
        benchmark.group += f": SciPy does {workload.baseline_share:.0%} of the work"
    workload.check(our_answer(name), benchmark.pedantic(workload.baseline(), rounds=2))
