"""The disk cache of compiled kernels.

Numba's own cache fails where no folder is writable, misses edits to a callee in another file, and
keeps an index that racing processes can corrupt. This one has no index: each entry is one file,
written atomically, whose name is a digest of everything that its code depends on.
"""

import hashlib
import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import caching, compiler, serialize
from numba.core.compiler_lock import global_compiler_lock

from fastdme._files import atomic_path
from fastdme._progress import compiling, count_compiled
from fastdme.kernels._runtime.folders import (
    compile_listeners,
    folders,
    save_failures,
    source_digest,
)

#: The longest wait for another process's compilation, in seconds. It may have been suspended.
PATIENCE = 180


class KernelCache(caching.NullCache):
    """The cache of one kernel. Failing to read or write it only ever costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._claims = ExitStack()

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Surround a compilation. Other processes wait for its end, and then load the result."""
        with global_compiler_lock, self._claims:
            yield

    def _file_name(self, signature: Any, codegen: Any) -> str:
        kinds = list(map(str, getattr(signature, "args", signature)))
        key = repr((source_digest(self._module), kinds, codegen.magic_tuple()))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:20]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        name = self._file_name(sig, target_context.codegen())
        payload = _read(name)
        if payload is None:
            for listener in compile_listeners:
                listener()
            self._claims.enter_context(compiling())
            for folder in folders()[-1:]:
                with suppress(OSError):  # some file systems have no locks
                    self._claims.enter_context(_claim(folder / f".{name}.lock"))
            payload = _read(name)
        if payload is None:
            return None
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not folders() or cres.library.has_dynamic_globals:
            return
        payload = serialize.dumps(cres._reduce())
        try:
            with atomic_path(folders()[-1] / self._file_name(sig, cres.codegen)) as draft:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        except OSError as error:
            save_failures.append(error)


def _read(name: str) -> bytes | None:
    for folder in folders():
        with suppress(OSError):
            entry = (folder / name).read_bytes()
            if hashlib.sha256(entry[32:]).digest() == entry[:32]:
                return entry[32:]
    return None


@contextmanager
def _claim(path: Path) -> Iterator[None]:
    """Wait while another process holds the lock. It only saves work, so nothing relies on it."""
    if sys.platform == "win32":
        yield
        return
    with path.open("ab") as file:
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            with suppress(BlockingIOError, PermissionError):
                os.lockf(file.fileno(), os.F_TLOCK, 0)
                break
            time.sleep(0.05)
            count_compiled(0)
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()
