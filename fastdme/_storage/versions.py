"""The software and the processor that computed a study's rows."""

import functools
import platform
from collections.abc import Iterable, Mapping
from typing import Any

from fastdme._version import __version__

Versions = dict[str, str]


@functools.cache
def running_versions() -> Versions:
    """Return those of this process."""
    import numba
    import numpy
    import scipy
    from llvmlite.binding import get_host_cpu_name

    return {
        "fastdme": __version__,
        **{module.__name__: module.__version__ for module in (numpy, scipy, numba)},
        "python": platform.python_version(),
        "processor": f"{platform.machine()} {get_host_cpu_name()}",
    }


def stored_versions(header: Mapping[str, Any]) -> list[Versions]:
    """Return those in a file's header. The first release recorded only its own."""
    return [dict(each) for each in header.get("versions", [{"fastdme": header["written_by"]}])]


def distinct(versions: Iterable[Versions]) -> tuple[Versions, ...]:
    """Return each once, in an order that does not depend on the given one."""
    return tuple(map(dict, sorted({tuple(each.items()) for each in versions})))
