"""The one way in for files and frames."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastdme._tables import limits
from fastdme._tables.frames import read_frame, read_parquet, read_stata
from fastdme._tables.table import Table, TableFile
from fastdme._tables.text import read_text
from fastdme._tables.workbook import read_workbook

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_columns(source: Any, wanted: Sequence[str], name: str = "the table") -> Table:
    """Return the wanted columns of a path, a `TableFile` or a frame called `name`."""
    wanted = list(dict.fromkeys(wanted))
    if isinstance(source, str | os.PathLike):
        source = TableFile(source)
    if isinstance(source, TableFile):
        table = replace(_read_file(source, wanted), decimal=source.decimal, missing=source.missing)
    else:
        table = read_frame(source, wanted, name)
    if not len(table.rows):
        raise ValueError(f"{table.name} has column names but no rows of data")
    return table


def _read_file(file: TableFile, wanted: Sequence[str]) -> Table:
    """Choose the reader by the file's first bytes, since exports often have the wrong suffix."""
    path = Path(file.path)
    if not path.is_file():
        fault = "is not a regular file" if path.exists() else "does not exist"
        raise ValueError(f"{path} {fault}; give the path of a CSV, Excel, Stata or Parquet file")
    limits.check_size(str(path), path.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
    with path.open("rb") as stream:
        start = stream.read(512)
    if start.startswith(_WORKBOOK_STARTS):
        return read_workbook(file, wanted)
    if start.startswith(b"PAR1\x15"):
        return read_parquet(file, wanted)
    # Before Stata 13 a file began with just a version number and a byte order.
    if start.startswith(b"<stata_dta>") or (path.suffix.lower() == ".dta" and b"\0" in start[:4]):
        return read_stata(file, wanted)
    return read_text(file, wanted, start)
