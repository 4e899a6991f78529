"""Delimited text: its encoding, its separator and its rows."""

import codecs
import csv
import re
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from fastdme._tables.names import is_undecoded
from fastdme._tables.readers.containers import PlainFile
from fastdme._tables.readers.grid import HEAD_ROWS, Header, Row, find_header, read_grid
from fastdme._tables.table import Table

_DELIMITERS = ",;\t|"
_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
#: What Excel saves a CSV file in, from country to country. The first to spell the names is taken.
_CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874)),
    *("gbk", "cp932", "cp949", "cp950", "mac_roman", "cp850"),
)


class _UnsplitLine(ValueError):
    """A line's quotes make no sense in the dialect that was tried."""


class _Dialect(NamedTuple):
    encoding: str
    delimiter: str
    escape: str | None = None


def read_text(file: PlainFile, wanted: Sequence[str]) -> Table:
    """Return the wanted columns of a text file."""
    dialect, header = _sniff(file, _encoding(file), wanted)
    notes = []
    if header.matches < len(wanted) and (page := _code_page(file, dialect, wanted, header)):
        dialect, header = _sniff(file, page, wanted)
        notes.append(f"{file.name} is not UTF-8. It was read as {page}, which spells its names.")
    try:
        table = _read(file, dialect, wanted)
    except _UnsplitLine as error:
        try:  # R writes a quote inside quotes as \"
            table = _read(file, dialect._replace(escape="\\"), wanted)
        except ValueError:
            raise ValueError(str(error)) from None
    return replace(table, delimiter=dialect.delimiter, notes=(*notes, *table.notes))


def _read(file: PlainFile, dialect: _Dialect, wanted: Sequence[str]) -> Table:
    with closing(_rows(file, dialect)) as rows:
        head = list(islice(rows, HEAD_ROWS))
        header = find_header(head, wanted)
        notes: tuple[str, ...] = ()
        if _has_row_names(file, dialect, head, header):
            header.cells.insert(0, "")
            notes = (f"The first field of each line of {file.name} was taken for R's row names.",)
        table = read_grid(head, rows, wanted, file.settings, name=file.name, unit="line")
    return replace(table, notes=notes + table.notes)


def _has_row_names(file: PlainFile, dialect: _Dialect, head: list[Row], header: Header) -> bool:
    """Say whether R left the first column without a name, as opposed to a value being split."""
    body = [(number, cells) for number, cells in head if number > header.number and cells]
    if not body or any(len(cells) != len(header.cells) + 1 for _, cells in body):
        return False
    names = {cells[0] for _, cells in body}
    if len(names) < len(body) or not any(cells[-1] for _, cells in body):
        return False
    verbatim = dict(_head(file, dialect, quoting=csv.QUOTE_NONE))
    quoted = all(
        verbatim.get(line, [""])[0].startswith('"') for line in (header.number, body[0][0])
    )
    return quoted or (dialect.delimiter != "," and all(map(str.isdigit, names)))


def _encoding(file: PlainFile) -> str:
    start = file.start()
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if file.settings.encoding is not None:
        return file.settings.encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 4 and 0 not in start[low::2]:
            return encoding
    if re.search(rb"[\x01-\x08\x0e-\x19]|^\x00{4}", start):
        raise ValueError(
            f"{file.name} is not a table in a known format; export it as CSV, Excel or Parquet"
        )
    return "utf-8"


def _sniff(file: PlainFile, encoding: str, wanted: Sequence[str]) -> tuple[_Dialect, Header]:
    """Return the dialect under which the header names the most wanted columns, and that header."""

    def attempt(delimiter: str) -> tuple[_Dialect, Header]:
        dialect = _Dialect(encoding, delimiter)
        return dialect, find_header(_head(file, dialect), wanted)

    if file.settings.delimiter is not None:
        return attempt(file.settings.delimiter)
    usual = max(map(attempt, _DELIMITERS), key=lambda found: found[1][:2])
    # Any title splits at spaces, so they must name more columns to win.
    return max(usual, attempt(" "), key=lambda found: found[1].matches)


def _code_page(
    file: PlainFile, dialect: _Dialect, wanted: Sequence[str], header: Header
) -> str | None:
    """Return a code page that spells more of the wanted names than UTF-8 did, if there is one."""
    if file.settings.encoding is not None:
        return None
    if not any(is_undecoded(cell) for _, cells in _head(file, dialect) for cell in cells):
        return None
    matches = {page: _sniff(file, page, wanted)[1].matches for page in _CODE_PAGES}
    best = max(matches, key=matches.__getitem__)
    return best if matches[best] > header.matches else None


def _head(file: PlainFile, dialect: _Dialect, **style: Any) -> list[Row]:
    """Return the first rows, up to any fault: under the wrong separator, quotes make no sense."""
    head: list[Row] = []
    with closing(_rows(file, dialect, **style)) as rows, suppress(ValueError):
        head.extend(islice(rows, HEAD_ROWS))
    return head


def _rows(file: PlainFile, dialect: _Dialect, **style: Any) -> Generator[Row, None, None]:
    encoding, delimiter, escape = dialect
    # Bytes that are not UTF-8 are kept, and refused only if a cell that is used has them.
    errors = "surrogateescape" if encoding.startswith("utf-8") else "strict"
    # Without `strict`, a quote left open would swallow the rows after it.
    style |= {"skipinitialspace": True, "strict": True, "escapechar": escape}
    with open(file.path, encoding=encoding, errors=errors, newline="") as stream:
        reader = csv.reader(stream, delimiter=delimiter, **style)
        line = 1
        try:
            for cells in reader:
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise _UnsplitLine(
                f"{file.name}, line {line} cannot be split into fields ({error}); close its "
                "quotes, and double any quote inside a quoted value"
            ) from None
        except UnicodeError as error:
            raise ValueError(
                f"{file.name} is not {encoding} text ({error}); give its own encoding, or save "
                "it again as UTF-8"
            ) from None
