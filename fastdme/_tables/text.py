"""Delimited text: its encoding, its separator and its rows."""

import codecs
import csv
import re
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import islice

from fastdme._tables.grid import HEAD_ROWS, Row, find_header, read_grid
from fastdme._tables.table import Table, TableFile

_DELIMITERS = ",;\t|"
_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(file: TableFile, wanted: Sequence[str], start: bytes) -> Table:
    """Return the wanted columns of a text file whose first bytes are `start`."""
    encoding = _encoding(file, start)
    delimiter = file.delimiter or max(
        _DELIMITERS, key=lambda mark: find_header(_head(file, encoding, mark), wanted)[:2]
    )
    with closing(_rows(file, encoding, delimiter)) as rows:
        head = list(islice(rows, HEAD_ROWS))
        table = read_grid(head, rows, wanted, file, name=str(file.path), unit="line")
    # Spreadsheets write semicolons in the countries where 1.234 is over a thousand.
    return replace(table, doubtful_marks=".,") if delimiter == ";" else table


def _encoding(file: TableFile, start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if file.encoding is not None:
        return file.encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 4 and 0 not in start[low::2]:
            return encoding
    if re.search(rb"[\x01-\x08\x0e-\x19]", start):
        raise ValueError(
            f"{file.path} is not a text, Excel, Stata or Parquet table; unpack it if it is "
            "compressed, or export it in one of those formats"
        )
    return "utf-8"


def _head(file: TableFile, encoding: str, delimiter: str) -> list[Row]:
    """Return the first rows, up to any fault: under the wrong separator, quotes make no sense."""
    head: list[Row] = []
    with closing(_rows(file, encoding, delimiter)) as rows, suppress(ValueError):
        head.extend(islice(rows, HEAD_ROWS))
    return head


def _rows(file: TableFile, encoding: str, delimiter: str) -> Generator[Row, None, None]:
    # Bytes that are not UTF-8 are kept, and refused only if a cell that is used has them.
    errors = "surrogateescape" if encoding.startswith("utf-8") else "strict"
    with open(file.path, encoding=encoding, errors=errors, newline="") as stream:
        # Without `strict`, a quote left open would swallow the rows after it.
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
        line = 1
        try:
            for cells in reader:
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise ValueError(
                f"{file.path}, line {line} cannot be split into fields ({error}); close its "
                "quotes, and double any quote inside a quoted value"
            ) from None
        except UnicodeError as error:
            raise ValueError(
                f"{file.path} is not {encoding} text ({error}); give its own encoding, or save "
                "it again as UTF-8"
            ) from None
