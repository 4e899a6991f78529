"""Excel and OpenDocument workbooks."""

import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from tempfile import TemporaryFile
from typing import IO, Any
from xml.etree.ElementTree import ParseError

from fastdme._tables.names import key, listing
from fastdme._tables.readers import limits, xlsx
from fastdme._tables.readers.containers import PlainFile
from fastdme._tables.readers.grid import HEAD_ROWS, Row, find_header, read_grid
from fastdme._tables.table import Table


def read_workbook(file: PlainFile, wanted: Sequence[str]) -> Table:
    """Return the wanted columns, from the sheet that the user named or the one that has them."""
    from python_calamine import CalamineError

    try:
        oversized = xlsx.oversized_sheets(file)
        try:
            with file.path.open("rb") as stream:  # a stream, so that the suffix does not matter
                return _read(stream, file, wanted, oversized)
        except OverflowError:
            with TemporaryFile() as copy:
                xlsx.copy_without_durations(file, copy)
                return _read(copy, file, wanted, oversized)
    except (CalamineError, OverflowError, ParseError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(
            f"{file.name} cannot be read as a workbook ({error.__context__ or error}); save it "
            "again as .xlsx, without a password"
        ) from None


def _read(
    stream: IO[bytes], file: PlainFile, wanted: Sequence[str], oversized: dict[str, int]
) -> Table:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(stream)
    names = _names(file, book.sheet_names)
    sheets = {name: book.get_sheet_by_name(name) for name in names if name not in oversized}
    heads = {name: _rows(sheet, HEAD_ROWS) for name, sheet in sheets.items()}
    headers = {name: find_header(head, wanted) for name, head in heads.items()}
    complete = [name for name, header in headers.items() if header.matches == len(wanted)]
    if len(complete) > 1:
        raise ValueError(
            f"{file.name} has these columns in several sheets, {listing(complete)}; choose one, "
            f'as in sheet="{complete[0]}"'
        )
    skipped = [name for name in names if name in oversized]
    if skipped and not complete:
        place = f"{file.name} (sheet {skipped[0]!r})"
        limits.check_size(place, oversized[skipped[0]], limits.MAX_SHEET_CELLS, "cells")
    chosen = max(headers, key=lambda name: headers[name][:2])
    table = read_grid(
        heads[chosen],
        _rows(sheets[chosen])[len(heads[chosen]) :],
        wanted,
        file.settings,
        name=f"{file.name} (sheet {chosen!r})" if len(book.sheet_names) > 1 else file.name,
        unit="row",
    )
    notes = [f"The sheet {name!r} of {file.name} is too large to look into." for name in skipped]
    return replace(table, notes=(*table.notes, *notes))


def _names(file: PlainFile, names: list[str]) -> list[str]:
    sheet = file.settings.sheet
    if sheet is None:
        return names
    found = [name for name in names if name == sheet]
    found = found or [name for name in names if key(name) == key(sheet)]
    if not found:
        raise ValueError(f"{file.name} has no sheet {sheet!r}; its sheets are {listing(names)}")
    return found


def _rows(sheet: Any, limit: int | None = None) -> list[Row]:
    try:
        return list(enumerate(sheet.to_python(skip_empty_area=False, nrows=limit), 1))
    except BaseException as error:
        # A hugely negative duration makes calamine panic, with a class that cannot be imported.
        if type(error).__name__ == "PanicException":
            raise OverflowError(str(error)) from None
        raise
