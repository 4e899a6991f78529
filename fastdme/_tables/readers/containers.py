"""From what the user named to a plain file: pipes are saved, and archives unpacked."""

import bz2
import gzip
import lzma
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any, NamedTuple

from fastdme._files import naming
from fastdme._tables.names import listing
from fastdme._tables.readers import limits
from fastdme._tables.table import TableFile

STANDARD_INPUT = "-"
ZIP = b"PK\x03\x04"
_COMPRESSED: dict[tuple[bytes, ...], Callable[[Path], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\0",): lzma.open,
}
#: A workbook is a zip file too, with one of these in it.
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}
_TABLES = {".csv", ".tsv", ".tab", ".xlsx", ".xls", ".ods", ".dta", ".parquet"}
_TABLES |= {".sav", ".zsav", ".por", ".sas7bdat", ".xpt", ".gz"}
#: RuntimeError is how zipfile reports a password, or a method that it lacks.
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_DEEPEST = 3
_CHUNK = 2**20


class PlainFile(NamedTuple):
    """A regular file that holds a table, with its name in messages and the way to read it."""

    path: Path
    name: str
    settings: TableFile
    notes: tuple[str, ...] = ()

    def start(self) -> bytes:
        """Return the first bytes, which tell the format."""
        with self.path.open("rb") as stream:
            return stream.read(512)


@contextmanager
def unpacked(settings: TableFile) -> Iterator[PlainFile]:
    """Yield the plain file, which may be a copy that lasts as long as the block."""
    path, member = _split_member(Path(settings.path))
    file = PlainFile(path, str(path), settings)
    piped = settings.path == STANDARD_INPUT or path.is_fifo()
    if not piped:
        if not path.is_file():
            fault = "is not a regular file" if path.exists() else "does not exist"
            raise ValueError(f"{path} {fault}; give the path of a table, such as a CSV file")
        limits.check_size(file.name, path.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
        if _opener(file, member) is None:
            yield file
            return
    with TemporaryDirectory(prefix="fastdme-") as folder:
        if piped:
            file = _saved_pipe(file, Path(folder, "piped"))
        for depth in range(_DEEPEST):
            if (found := _opener(file, member)) is None:
                break
            open_content, file = found
            # A first pass only measures, so that what is too large never reaches the disk.
            for _ in _unpack(open_content, file.name):
                pass
            copy, member = Path(folder, str(depth)), None
            file = file._replace(path=_save(_unpack(open_content, file.name), copy))
        yield file


def _split_member(path: Path) -> tuple[Path, str | None]:
    """Take data.zip/people.csv apart."""
    for parent in () if path.exists() else path.parents:
        if parent.is_file() and zipfile.is_zipfile(parent):
            return parent, path.relative_to(parent).as_posix()
    return path, None


def _saved_pipe(file: PlainFile, copy: Path) -> PlainFile:
    if file.settings.path == STANDARD_INPUT:
        name = "standard input"
        return file._replace(path=_save(_chunks(sys.stdin.buffer, name), copy), name=name)
    with file.path.open("rb") as stream:
        return file._replace(path=_save(_chunks(stream, file.name), copy))


def _opener(file: PlainFile, member: str | None) -> tuple[Callable[[], Any], PlainFile] | None:
    """Return what opens a container's content, and the file as renamed; None if it is plain."""
    start = file.start()
    for marks, opener in _COMPRESSED.items():
        if start.startswith(marks):
            return partial(opener, file.path), file
    if not start.startswith(ZIP):
        return None
    try:
        with zipfile.ZipFile(file.path) as archive:
            sizes = {each.filename: each.file_size for each in archive.infolist()}
    except zipfile.BadZipFile as error:
        raise ValueError(
            f"{file.name} cannot be read as a workbook or zip file ({error}); save or copy it again"
        ) from None
    if _WORKBOOK_PARTS & sizes.keys():
        return None
    names = [name for name in sizes if _is_content(name)]
    chosen = _choose_member(file.name, names, member)
    limits.check_size(file.name, sizes[chosen], limits.MAX_FILE_BYTES, "bytes when unpacked")
    guessed = member is None and len(names) > 1
    notes = (f"Read {chosen!r}, the only table in {file.name}.",) * guessed
    inner = file._replace(name=f"{file.name}/{chosen}", notes=file.notes + notes)
    return partial(_open_member, file.path, chosen), inner


def _is_content(name: str) -> bool:
    return not (name.endswith("/") or PurePosixPath(name).name.startswith("."))


def _choose_member(archive: str, names: list[str], member: str | None) -> str:
    if member in names:
        return str(member)
    tables = [name for name in names if PurePosixPath(name).suffix.lower() in _TABLES] or names
    if not tables:
        raise ValueError(f"{archive} is an empty archive; save it again")
    if member is not None or len(tables) > 1:
        raise ValueError(
            f"{archive} holds {listing(tables)}; name one of them, as in {archive}/{tables[0]}"
        )
    return tables[0]


def _open_member(path: Path, member: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:  # an open member keeps the file open
        return archive.open(member)


def _unpack(open_content: Callable[[], Any], name: str) -> Iterator[bytes]:
    try:
        with open_content() as stream:
            yield from _chunks(stream, name)
    except _DAMAGE as error:
        raise ValueError(
            f"{name} cannot be unpacked ({error!s:.200}); copy it again, or unpack it yourself"
        ) from None


def _chunks(stream: IO[bytes], name: str) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        limits.check_size(name, size, limits.MAX_FILE_BYTES, "bytes or more when unpacked")
        yield chunk


def _save(chunks: Iterator[bytes], path: Path) -> Path:
    with naming(path), path.open("wb") as stream:
        stream.writelines(chunks)
    return path
