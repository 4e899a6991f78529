"""The stored format of a checkpoint's piece: some chunks of a study's rows."""

from collections.abc import Iterator, Mapping, Sequence

from fastdme._checks import Floats
from fastdme._storage.archive import VERSIONS, Archive, PathLike, write_archive
from fastdme._storage.fingerprint import Fingerprint
from fastdme._storage.rows import Chunk
from fastdme._storage.versions import Versions


def write_piece(
    path: PathLike,
    fingerprint: Fingerprint,
    versions: Sequence[Versions],
    rows: Mapping[Chunk, Floats],
) -> None:
    chunks = [chunk._asdict() for chunk in rows]
    header = {**fingerprint._asdict(), "versions": versions, "chunks": chunks}
    arrays = {f"rows/{number}": part for number, part in enumerate(rows.values())}
    write_archive(path, "checkpoint", header, arrays, VERSIONS["checkpoint"])


def stored_chunks(archive: Archive) -> Iterator[tuple[Chunk, str]]:
    """Yield each chunk of an open piece, with the name of the array that holds its rows."""
    for number, entry in enumerate(archive.header["chunks"]):
        yield Chunk(**entry), f"rows/{number}"
