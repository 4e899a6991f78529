"""The workloads for pytest-benchmark, each beside its baseline."""

from functools import cache

import numpy as np
import pytest

from benchmarks import cgal
from benchmarks.workloads import AGAINST_CGAL, COMPARED, WORKLOADS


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
        benchmark.group += f": SciPy does {workload.baseline_share:.1%} of the work"
    workload.check(our_answer(name), benchmark.pedantic(workload.baseline(), rounds=2))


@pytest.mark.skipif(not cgal.is_installed(), reason="needs g++ and CGAL")
@pytest.mark.parametrize("name", AGAINST_CGAL)
def test_cgal(benchmark, name):
    workload, benchmark.group = AGAINST_CGAL[name], name
    workload.check(our_answer(name), workload.by_cgal()())  # which also compiles
    benchmark(workload.by_cgal())
