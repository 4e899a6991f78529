"""Cells as numbers: missing values, decimal marks and thousands separators."""

import math
import re
import string
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Floats
from fastdme._tables.names import as_text, encoding_advice, is_undecoded
from fastdme._tables.table import Table

#: In lower case. Words like "none" may name a group, so they mean missing only among numbers.
MISSING_LABELS = frozenset({"na", "n/a", "#n/a", "<na>", "nan", "."})
MISSING_NUMBERS = (
    MISSING_LABELS
    | {"null", "none", "\\n", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
    | {f".{letter}" for letter in string.ascii_lowercase}  # Stata's further missing values
)
_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0, "inf": math.inf, "-inf": -math.inf}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    separator = f"[{thousands} '’]"
    # Groups of two before the last are India's lakhs and crores.
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{separator}\d{{2,3}})*{separator}\d{{3}})"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def is_null(cell: Any) -> bool:
    """Say whether a cell is None, NaN or one of pandas' like values."""
    return (
        cell is None
        or (isinstance(cell, float | np.floating) and math.isnan(cell))
        or type(cell).__name__ in ("NAType", "NaTType")
    )


def missing_marks(table: Table, usual: frozenset[str]) -> frozenset[str]:
    """Return the texts, in lower case, that stand for a missing value."""
    marks = usual if table.missing is None else {_plain(mark) for mark in table.missing}
    return frozenset({"", *marks})


def _plain(cell: str) -> str:
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFKC", as_text(cell)).replace("−", "-")
    return cell.strip().lower()


def _parse(text: str, decimal: str) -> float | None:
    if _PATTERNS[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    return _WORDS.get(text)


def decimal_evidence(cells: Iterable[Any], enough: int = 1000) -> str | None:
    """Return the decimal mark that most cells prove, as 1.5 does and 1.234 does not."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark, form in _PATTERNS.items() if form.fullmatch(_plain(cell))]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes.total() >= enough:
                    break
    return max(votes, key=votes.__getitem__, default=None)


def is_text(table: Table, column: str) -> bool:
    """Say whether a column holds words, and not one numeral."""
    if table.cells[column].dtype.kind != "O":
        return False
    marks, words = missing_marks(table, MISSING_NUMBERS), set()
    for cell in table.cells[column]:
        if not isinstance(cell, str):
            if not is_null(cell):
                return False
        elif cell not in words and _plain(cell) not in marks:
            if any(form.fullmatch(_plain(cell)) for form in _PATTERNS.values()):
                return False
            words.add(cell)
    return not {_plain(word) for word in words} <= _WORDS.keys()


def as_numbers(table: Table, column: str) -> Floats:
    """Return a column as floats, with NaN where a value is missing."""
    cells = table.cells[column]
    values = cells.astype(np.float64) if cells.dtype.kind != "O" else _from_objects(table, column)
    for mark in table.missing or ():
        code = _parse(_plain(mark), table.decimal or ".")
        if code is not None:
            values[values == code] = np.nan
    if np.isinf(values).any():
        raise ValueError(
            f"{table.place(column, int(np.isinf(values).argmax()))} is infinite; correct it, or "
            "empty the cell to leave the row out"
        )
    return values


def _from_objects(table: Table, column: str) -> Floats:
    cells = table.cells[column]
    decimal = _decimal_mark(table, column)
    marks = missing_marks(table, MISSING_NUMBERS)
    if (values := _plain_numbers(cells, marks, decimal)) is not None:
        return values
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        if isinstance(cell, str):
            text = _plain(cell)
            value = math.nan if text in marks else _parse(text, decimal)
        else:
            value = _from_object(cell)
        if value is None:
            raise ValueError(_not_a_number(table.place(column, index), cell, decimal))
        values[index] = value
    return values


def _decimal_mark(table: Table, column: str) -> str:
    """Return the mark that is stated, or proven by the column or else by the rest of the table."""
    cells = table.cells[column]
    decimal = table.decimal or decimal_evidence(cells) or table.likely_decimal
    if decimal is not None:
        return decimal
    for index, cell in enumerate(cells):
        if isinstance(cell, str) and any(mark in cell for mark in table.doubtful_marks):
            point, comma = (_parse(_plain(cell), mark) for mark in ".,")
            if point is not None and comma is not None:
                raise ValueError(
                    f"{table.place(column, index)} has {cell!r}, which is {point:g} or {comma:g} "
                    'depending on the decimal mark; give decimal="." or decimal=","'
                )
    return "."


def _plain_numbers(cells: NDArray[Any], marks: frozenset[str], decimal: str) -> Floats | None:
    """Convert a clean column at once, or return None if some cell needs a closer look."""
    with suppress(TypeError, ValueError):
        whole = "".join(cells)
        # float() would skip underscores, and take a point between thousands for a decimal one.
        if "_" not in whole and (decimal == "." or "." not in whole):
            texts = cells if decimal == "." else (cell.replace(",", ".") for cell in cells)
            gaps = {mark for mark in ("", "NA", decimal) if mark.lower() in marks}
            return np.array([math.nan if text in gaps else float(text) for text in texts])
    return None


def _from_object(cell: Any) -> float | None:
    if is_null(cell):
        return math.nan
    return float(cell) if isinstance(cell, Real | Decimal | np.bool_) else None


def _not_a_number(place: str, cell: Any, decimal: str) -> str:
    text = as_text(cell)[:60]
    if is_undecoded(text):
        return encoding_advice(text, place)
    other = "," if decimal == "." else "."
    if _parse(_plain(text), other) is not None and isinstance(cell, str):
        return (
            f"{place} has {text!r}, but the decimal mark is taken to be {decimal!r}; write every "
            f'number one way, or give decimal="{other}"'
        )
    return (
        f"{place} has {text!r}, which is not a number; correct it, code a category or date as "
        f'numbers, or give missing="{text}" if it marks a missing value'
    )
