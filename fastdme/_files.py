"""Atomic file writes."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write, which replaces `path` only if the block succeeds.

    The draft is hidden, lies in the same folder and keeps the suffix, by which writers pick a
    format.
    """
    final = Path(path)
    draft = final.with_name(f".{final.stem[:100]}.{uuid.uuid4().hex[:12]}.part{final.suffix}")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(final)
    finally:
        draft.unlink(missing_ok=True)
