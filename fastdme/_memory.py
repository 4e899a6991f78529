"""Refuses work that would not fit, before a scheduler kills it hours later."""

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


def _group_limits() -> Iterator[int]:
    """Yield the limits of our control group and of those above it, where SLURM sets its own."""
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"  # version 1, or 2
            group = Path(path.lstrip("/"))
            for level in (group, *group.parents):
                with suppress(OSError, ValueError):  # no such file, or the word "max"
                    yield int((_GROUPS / controllers / level / name).read_text())


def _written(size: int) -> str:
    return f"{size // 10**8 / 10:,.1f} GB" if size >= 10**9 else f"{size // 10**6} MB"
