import numpy as np
import pytest

from fastdme import _memory
from fastdme.kernels._runtime.jit import kernel
from fastdme.kernels._runtime.threads import Parallel, share, thread_count


@Parallel
@kernel
def mark(lane, lanes, marks, failing):
    if lane == failing:
        raise ValueError
    first, last = share(lane, lanes, len(marks))
    for i in range(first, last):
        marks[i] += 1 + lane


@pytest.fixture(autouse=True)
def uncached(monkeypatch):
    """The cache knows the source of the package's kernels, but not of this one."""
    monkeypatch.setattr(mark.kernel._cache, "load_overload", lambda *_: None)
    monkeypatch.setattr(mark.kernel._cache, "save_overload", lambda *_: None)
    if thread_count(2) < 2:
        pytest.skip("needs two cores")


@pytest.mark.parametrize("dtype", [np.int64, np.float32])
def test_lanes_share_the_work_for_each_type_of_argument(dtype):
    marks = np.zeros(5, dtype)
    mark(2, marks, -1)
    assert marks.tolist() == [1, 1, 2, 2, 2]


@pytest.mark.parametrize("failing", [0, 1])
def test_an_exception_in_any_lane_is_not_lost(failing):
    with pytest.raises(RuntimeError, match="threads=1"):
        mark(2, np.zeros(5, np.int64), failing)


@pytest.mark.parametrize(
    ("own", "files", "cpus"),
    [
        ("0::/job/step", {"job/cpu.max": "50000 100000", "job/step/cpu.max": "max 100000"}, 1),
        ("4:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "100000\n"}, 1),
        ("4:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "-1\n"}, 2),
        ("0::/", {"cpu.max": "150000 100000"}, 2),
    ],
)
def test_a_containers_quota_limits_the_threads(monkeypatch, request, tmp_path, own, files, cpus):
    for name, text in {"own": own, "cpu,cpuacct/cpu.cfs_period_us": "100000", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(_memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(_memory, "_GROUPS", tmp_path)
    _memory.cpu_quota.cache_clear()
    request.addfinalizer(_memory.cpu_quota.cache_clear)
    assert thread_count(2) == cpus
