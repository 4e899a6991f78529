"""The disk cache of compiled kernels.

Numba's own cache fails where no folder is writable, misses edits to a callee in another file, and
keeps an index that racing processes can corrupt. This one has no index: each entry is one file,
written atomically, whose name is a digest of everything that its code depends on.
"""

import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, config, serialize

from fastdme._files import atomic_path

#: Called before a kernel is compiled, so that a front end can explain the wait.
compile_listeners: list[Callable[[], None]] = []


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
def _source_digest(module: str) -> str:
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


class KernelCache(caching.NullCache):
    """The cache of one kernel. Failing to read or write it only ever costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def _file_name(self, signature: Any, codegen: Any) -> str:
        kinds = list(map(str, getattr(signature, "args", signature)))
        key = repr((_source_digest(self._module), kinds, codegen.magic_tuple()))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:20]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        name = self._file_name(sig, target_context.codegen())
        for folder in folders():
            with suppress(OSError):
                entry = (folder / name).read_bytes()
                checksum, payload = entry[:32], entry[32:]
                if hashlib.sha256(payload).digest() == checksum:
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        for listener in compile_listeners:
            listener()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not folders() or cres.library.has_dynamic_globals:
            return
        payload = serialize.dumps(cres._reduce())
        path = folders()[-1] / self._file_name(sig, cres.codegen)
        with suppress(OSError), atomic_path(path) as draft:
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
