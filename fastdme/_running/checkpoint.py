"""Finished rows on disk: a folder of pieces, each complete in itself."""

import logging
import os
import time
import uuid
from contextlib import suppress
from pathlib import Path

from fastdme._running.ledger import Ledger
from fastdme._storage.archive import DamagedFileError, PathLike, open_archive
from fastdme._storage.fingerprint import Fingerprint
from fastdme._storage.piece import stored_chunks, write_piece
from fastdme._storage.rows import Chunk
from fastdme._storage.versions import stored_versions

SAVE_SECONDS = 1.0
#: A smaller piece is rewritten with the next rows: a file a second would use up a cluster's quota.
PIECE_BYTES = 2**20
#: After a failure the pause before the next try doubles, so many times at most.
_DOUBLINGS = 6

_PIECES = "piece-*.npz"

_log = logging.getLogger("fastdme")


class Checkpoint:
    """Saves a ledger's rows as they finish. Piece names are random: runs may share a folder."""

    def __init__(self, folder: PathLike, fingerprint: Fingerprint, ledger: Ledger) -> None:
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise ValueError(f"checkpoint must be the path of a folder, not {folder!r}")
        self._folder, self._fingerprint, self._ledger = Path(folder), fingerprint, ledger
        if self._folder.exists() and not self._folder.is_dir():
            raise ValueError(f"checkpoint must be a folder, but {folder} is a file")
        self._folder.mkdir(parents=True, exist_ok=True)
        if not os.access(self._folder, os.W_OK):
            raise ValueError(f"checkpoint must be a folder that can be written to, not {folder}")
        self._unsaved = False
        self._failures = 0
        self._saved_at = time.monotonic()
        self._open_piece()

    def _open_piece(self) -> None:
        self._piece = self._folder / _PIECES.replace("*", uuid.uuid4().hex[:16])
        self._chunks: list[Chunk] = []

    def restore(self) -> list[Chunk]:
        """Copy the stored rows into the ledger, and return the chunks that they make.

        Studies that start together both find the folder empty. So one with pieces of its own
        passes over the others', and only a newcomer is refused.
        """
        finished, mismatches = [], set()
        for piece in sorted(self._folder.glob(_PIECES)):
            try:
                mismatch, chunks = self._read(piece)
            except DamagedFileError:
                _log.warning("%s is damaged, so its rows are computed again; delete it", piece)
                continue
            mismatches.add(mismatch)
            finished += chunks
        if mismatches and "" not in mismatches:
            raise ValueError(
                f"the checkpoint {self._folder} belongs to another study: it has "
                f"{min(mismatches, key=len)}. Restore those inputs, or choose another folder"
            )
        return finished

    def _read(self, piece: Path) -> tuple[str, list[Chunk]]:
        """Return how the piece's inputs differ from ours, or else the chunks taken from it."""
        chunks = []
        with open_archive(piece) as archive:
            if mismatch := Fingerprint.stored(archive.header).differences(self._fingerprint):
                return mismatch, []
            for stored, name in stored_chunks(archive):
                wanted = self._ledger.overlap(stored)
                if wanted.size:
                    shape = self._ledger.series[stored.series].shape
                    rows = archive.floats(name, (stored.size, *shape))
                    self._ledger.view(wanted)[:] = rows[wanted.start - stored.start :][
                        : wanted.size
                    ]
                    self._ledger.credit(*stored_versions(archive.header))
                    chunks.append(wanted)
        return "", chunks

    def add(self, chunk: Chunk) -> None:
        """Note that the ledger now holds `chunk`."""
        self._chunks.append(chunk)
        self._unsaved = True

    def save_if_due(self) -> None:
        if time.monotonic() - self._saved_at >= SAVE_SECONDS * 2 ** min(self._failures, _DOUBLINGS):
            self.save()

    def save(self) -> None:
        """Write what has finished since the last time. A failure costs a warning, not the study."""
        if not self._unsaved:
            return
        self._chunks = _joined(self._chunks)
        rows = {chunk: self._ledger.view(chunk) for chunk in self._chunks}
        try:
            write_piece(self._piece, self._fingerprint, self._ledger.versions, rows)
        except OSError as error:
            if not self._failures:
                _log.warning(
                    "cannot write to the checkpoint %s: %s. The study goes on and tries again, "
                    "but until then its new work is not saved",
                    self._folder,
                    error.strerror or error,
                )
            self._failures, self._saved_at = self._failures + 1, time.monotonic()
            return
        self._unsaved, self._failures, self._saved_at = False, 0, time.monotonic()
        if sum(part.nbytes for part in rows.values()) >= PIECE_BYTES:
            self._open_piece()


def has_piece(folder: PathLike, fingerprint: Fingerprint) -> bool:
    """Tell whether the folder has a piece of the study with this fingerprint."""
    for piece in Path(folder).glob(_PIECES):
        with suppress(DamagedFileError), open_archive(piece) as archive:
            if not Fingerprint.stored(archive.header).differences(fingerprint):
                return True
    return False


def _joined(chunks: list[Chunk]) -> list[Chunk]:
    """Return the chunks in order, with neighbours made one."""
    joined: list[Chunk] = []
    for chunk in sorted(chunks):
        if joined and (joined[-1].series, joined[-1].stop) == (chunk.series, chunk.start):
            joined[-1] = joined[-1]._replace(stop=chunk.stop)
        else:
            joined.append(chunk)
    return joined
