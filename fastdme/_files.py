"""Atomic file writes, whose errors say which file failed."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Give a system's error in the block the path that the user knows. A full disk names none."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, os.strerror(error.errno), str(path)) from error


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write, which replaces `path` only if the block succeeds.

    The draft is hidden, lies in the same folder and keeps the suffix, by which writers pick a
    format.
    """
    final = Path(path)
    draft = final.with_name(f".{final.stem[:100]}.{uuid.uuid4().hex[:12]}.part{final.suffix}")
    try:
        with naming(final):
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            draft.replace(final)
    finally:
        with suppress(OSError):  # gone if all went well, and otherwise the first error matters
            draft.unlink()
