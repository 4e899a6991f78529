"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Sequence
from functools import reduce
from typing import Any

from fastdme._tables import limits
from fastdme._tables.grid import HEAD_ROWS, Row, find_header, read_grid
from fastdme._tables.names import key, listing
from fastdme._tables.table import Table, TableFile

_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')


def read_workbook(file: TableFile, wanted: Sequence[str]) -> Table:
    """Return the wanted columns, from the sheet that the user named or the one that has them."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_unpacked_size(file)
        with open(file.path, "rb") as stream:  # a stream, so that the suffix does not matter
            book = CalamineWorkbook.from_filelike(stream)
        sheets = {name: book.get_sheet_by_name(name) for name in _names(file, book.sheet_names)}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"{file.path} cannot be read as a workbook ({error}); save it again without a "
            "password, or unpack it if it is an archive"
        ) from None
    heads = {name: _rows(sheet, HEAD_ROWS) for name, sheet in sheets.items()}
    chosen = _choose(file, heads, wanted)
    return read_grid(
        heads[chosen],
        _rows(sheets[chosen])[len(heads[chosen]) :],
        wanted,
        file,
        name=f"{file.path} (sheet {chosen!r})" if len(book.sheet_names) > 1 else str(file.path),
        unit="row",
    )


def _check_unpacked_size(file: TableFile) -> None:
    if not zipfile.is_zipfile(file.path):
        return
    with zipfile.ZipFile(file.path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_size(str(file.path), size, limits.MAX_FILE_BYTES, "bytes when unpacked")
        for member in archive.namelist():
            if not member.startswith("xl/worksheets/"):
                continue
            with archive.open(member) as sheet:
                last = _LAST_CELL.search(sheet.read(4096))
            if last:
                width = reduce(lambda total, letter: 26 * total + letter - 64, last[1], 0)
                cells = width * int(last[2])
                limits.check_size(str(file.path), cells, limits.MAX_SHEET_CELLS, "cells in a sheet")


def _names(file: TableFile, names: list[str]) -> list[str]:
    if file.sheet is None:
        return names
    found = [name for name in names if name == file.sheet]
    found = found or [name for name in names if key(name) == key(file.sheet)]
    if not found:
        raise ValueError(
            f"{file.path} has no sheet {file.sheet!r}; its sheets are {listing(names)}"
        )
    return found


def _rows(sheet: Any, limit: int | None = None) -> list[Row]:
    return list(enumerate(sheet.to_python(skip_empty_area=False, nrows=limit), 1))


def _choose(file: TableFile, heads: dict[str, list[Row]], wanted: Sequence[str]) -> str:
    headers = {name: find_header(head, wanted) for name, head in heads.items()}
    complete = [name for name, header in headers.items() if header.matches == len(wanted)]
    if len(complete) > 1:
        raise ValueError(
            f"{file.path} has these columns in several sheets, {listing(complete)}; choose one, "
            f'as in sheet="{complete[0]}"'
        )
    return max(headers, key=lambda name: headers[name][:2])
