"""fastdme as a guest in a process that forks, has threads, or has its own Numba settings."""

import os

import numba
import pytest

from fastdme.kernels._runtime.threads import thread_count

pytestmark = [
    pytest.mark.processes,
    pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux"),
]
two_cores = pytest.mark.skipif(thread_count(None) < 2, reason="needs two cores")
#: The default is OpenMP where it is installed, which kills forked children. The other one aborts
#: when two threads enter it.
layers = pytest.mark.parametrize("layer", ["default", "workqueue"])

SETTING = """
import os, numba, numpy as np, fastdme

rng = np.random.default_rng(0)
donors, targets = rng.random((400, 2)), rng.random((3000, 2))

def work(threads=None):
    match = fastdme.Design(donors, 8).match(targets, donors[:, 0], threads=threads)
    return match.prediction.tobytes()
"""


@layers
def test_a_child_forked_after_parallel_work_gives_the_same_bits(python, layer):
    script = """
expected = work()
if (child := os.fork()) == 0:
    os._exit(0 if work() == expected else 1)
print(os.waitpid(child, 0)[1], work() == expected)
"""
    assert python(SETTING + script, NUMBA_THREADING_LAYER=layer) == "0 True"


@layers
def test_many_python_threads_give_the_same_bits(python, layer):
    script = """
from concurrent.futures import ThreadPoolExecutor

shared = fastdme.Design(donors, 8)
def on_shared(_):
    return shared.match(targets, donors[:, 0]).prediction.tobytes()

with ThreadPoolExecutor(8) as pool:
    found = [*pool.map(on_shared, range(50)), *pool.map(lambda _: work(), range(50))]
print(set(found) == {work(1)})
"""
    assert python(SETTING + script, NUMBA_THREADING_LAYER=layer) == "True"


@pytest.mark.parametrize(
    ("before", "threads"), [("", 1), ("os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])", 8)]
)
def test_one_thread_or_one_allowed_core_starts_no_thread(python, before, threads):
    script = f"""
import threading

def refuse(thread):
    raise AssertionError("a thread was started")

threading.Thread.start = refuse
{before}
tasks = os.listdir("/proc/self/task")
work({threads})
print(os.listdir("/proc/self/task") == tasks)
"""
    assert python(SETTING + script) == "True"


@two_cores
def test_the_callers_settings_are_left_as_they_were(python):
    script = """
import multiprocessing

def settings():
    config = {name: value for name, value in vars(numba.config).items() if name.isupper()}
    return config, dict(os.environ), multiprocessing.get_start_method(allow_none=True)

before = settings()
work(2)
same = settings() == before
numba.set_num_threads(1)
work(2)
print(same, numba.get_num_threads())
"""
    assert python(SETTING + script) == "True 1"


@two_cores
def test_by_default_the_callers_thread_count_is_used():
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        assert (thread_count(None), thread_count(2)) == (1, 2)
    finally:
        numba.set_num_threads(before)
