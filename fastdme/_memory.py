"""The memory and the CPUs that a job may use.

Work that would not fit is refused, before a scheduler kills it hours later.
"""

import functools
import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

#: Less than importing Numba takes, so not worth a look.
_TRIFLE = 2**26

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def fits(needed: int) -> bool:
    """Tell whether `needed` more bytes are to be had."""
    return needed <= _TRIFLE or needed <= available_bytes()


def check_memory(needed: int, remedy: str) -> None:
    """Raise a ValueError unless `needed` more bytes are to be had."""
    if not fits(needed):
        raise ValueError(
            f"the study needs {_written(needed)} of memory, but {_written(available_bytes())} "
            f"is available; {remedy}"
        )


def available_bytes() -> int:
    """Return what this process can still take, within the limits of its job or container."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available, *(limit - used.rss for limit in _group_limits())]
    if hasattr(psutil, "RLIMIT_AS"):
        limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            room.append(limit - used.vms)
    return max(min(room), 0)


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of our control group and of those above it, where SLURM sets its own."""
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):  # version 2, or 1
                group = Path(path.lstrip("/"))
                yield from (_GROUPS / controllers / level for level in (group, *group.parents))


def _group_limits() -> Iterator[int]:
    for folder in _groups("memory"):
        for name in "memory.max", "memory.limit_in_bytes":
            with suppress(OSError, ValueError):  # no such file, or the word "max"
                yield int((folder / name).read_text())


@functools.cache
def cpu_quota() -> int:
    """Return the CPUs' worth of time that a container allows, rounded up."""
    least = sys.maxsize
    for folder in _groups("cpu"):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with suppress(OSError, ValueError):
                words = " ".join((folder / name).read_text() for name in names).split()
                quota, period = map(int, words)
                least = min(least, math.ceil(quota / period)) if quota > 0 else least
    return least


def _written(size: int) -> str:
    return f"{size // 10**8 / 10:,.1f} GB" if size >= 10**9 else f"{size // 10**6} MB"
