"""The stored format of a checkpoint's piece: some chunks of a study's rows."""

from collections.abc import Iterator, Mapping
from typing import Any

from fastdme._checks import Floats
from fastdme._storage.archive import Archive, PathLike, write_archive
from fastdme._storage.rows import Chunk


def write_piece(path: PathLike, inputs: Mapping[str, Any], rows: Mapping[Chunk, Floats]) -> None:
    header = {"inputs": inputs, "chunks": [chunk._asdict() for chunk in rows]}
    arrays = {f"rows/{number}": part for number, part in enumerate(rows.values())}
    write_archive(path, "checkpoint", header, arrays)


def stored_chunks(archive: Archive) -> Iterator[tuple[Chunk, str]]:
    """Yield each chunk of an open piece, with the name of the array that holds its rows."""
    for number, entry in enumerate(archive.header["chunks"]):
        yield Chunk(**entry), f"rows/{number}"
