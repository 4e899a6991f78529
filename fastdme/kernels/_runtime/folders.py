"""Where compiled kernels are kept, and the digests that name them."""

import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba import config

#: Called before a kernel is compiled, or waited for, so that a front end can explain the wait.
compile_listeners: list[Callable[[], None]] = []
#: What went wrong whenever a compiled kernel could not be saved.
save_failures: list[OSError] = []

_PACKAGE = Path(__file__).parents[1]
#: Each module's source, read at import so that names describe the code that this process loaded.
_SOURCES = {
    ".".join(["fastdme.kernels", *path.relative_to(_PACKAGE).with_suffix("").parts]): (
        path.read_text(encoding="utf-8")
    )
    for path in sorted(_PACKAGE.rglob("*.py"))
}
_IMPORT = re.compile(r"^ *from (fastdme\.kernels[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@functools.cache
def _toolchain() -> str:
    """Digest the tools and settings that compile the kernels."""
    tools = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = config.BOUNDSCHECK, config.OPT, config.LOOP_VECTORIZE, config.SLP_VECTORIZE
    return hashlib.sha256(repr((tools, settings)).encode()).hexdigest()[:20]


@functools.cache
def _imports(module: str) -> set[str]:
    """Return the modules of this package that a module imports."""
    found = set()
    for parent, names in _IMPORT.findall(_SOURCES[module]):
        found |= {parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))}
    return found & _SOURCES.keys()


@functools.cache
def source_digest(module: str) -> str:
    """Digest a module's source, and all the source that it can reach through its imports."""
    reached, fresh = set[str](), {module} if module in _SOURCES else set(_SOURCES)
    while fresh:
        reached |= fresh
        fresh = set().union(*map(_imports, fresh)) - reached
    return hashlib.sha256("".join(_SOURCES[name] for name in sorted(reached)).encode()).hexdigest()


def _roots() -> Iterator[Path]:
    """Yield the places where the cache may live, best first."""
    if chosen := os.environ.get("FASTDME_CACHE_DIR"):
        yield Path(chosen)
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR) / "fastdme"
    with suppress(RuntimeError):  # no home at all
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fastdme"
    with suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else None
        shared = Path(tempfile.gettempdir()) / f"fastdme-{user}"
        shared.mkdir(mode=0o700, exist_ok=True)
        # Entries are code, so a folder that someone else could have prepared is never read.
        status = shared.lstat()
        if user is None or (status.st_uid == user and not status.st_mode & 0o022):
            yield shared


@functools.cache
def folders() -> tuple[Path, ...]:
    """Return the folders to read: any that are read-only, then the first writable one."""
    found = []
    for root in _roots():
        folder = root / _toolchain()
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.R_OK):
            found.append(folder)
        if os.access(folder, os.W_OK):
            break
    return tuple(found)
