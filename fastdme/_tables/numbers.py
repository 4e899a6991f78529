"""Columns as numbers, with a note on whatever had to be guessed or converted."""

import math
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Floats
from fastdme._tables import dates
from fastdme._tables.missing import is_declared, is_null, number_marks
from fastdme._tables.names import as_text, encoding_advice, is_undecoded
from fastdme._tables.numerals import PERCENT, WORDS, decimal_evidence, numeral, plain
from fastdme._tables.table import Table

#: So many values with three decimals and none with one or two, among whole numbers, is no chance.
_SEVERAL = 5
#: More kinds of text than this in a column of numbers are not marks of missing values.
_MOST_MARKS = 8


def is_text(table: Table, column: str) -> bool:
    """Say whether a column holds words, and not one numeral or date."""
    if table.cells[column].dtype.kind != "O":
        return False
    marks, words = number_marks(table), set()
    for cell in table.cells[column]:
        if not isinstance(cell, str):
            if not is_null(cell):
                return False
        elif cell not in words and plain(cell) not in marks:
            if numeral(plain(cell)).marks() or dates.is_date(cell):
                return False
            words.add(cell)
    return not {plain(word) for word in words} <= WORDS.keys()


def as_numbers(table: Table, column: str) -> Floats:
    """Return a column as floats, with NaN where a value is missing."""
    return read_numbers(table, column)[0]


def read_numbers(table: Table, column: str) -> tuple[Floats, list[str]]:
    """Return what `as_numbers` does, and the notes that a report should carry."""
    cells = table.cells[column]
    if dates.holds_dates(table, column):
        return dates.as_days(table, column)
    if cells.dtype.kind == "O":
        values, notes = _from_objects(table, column)
    else:
        values, notes = cells.astype(np.float64), []
    values[is_declared(table, column, values)] = np.nan
    if np.isinf(values).any():
        raise ValueError(
            f"{table.place(column, int(np.isinf(values).argmax()))} is infinite; correct it, or "
            "empty the cell to leave the row out"
        )
    return values, notes


def _from_objects(table: Table, column: str) -> tuple[Floats, list[str]]:
    cells, marks = table.cells[column], number_marks(table)
    decimal, notes = _decimal_mark(table, column)
    if (values := _plain_numbers(cells, marks, decimal)) is not None:
        return values, notes
    values = np.empty(len(cells))
    units: dict[str, int] = {}  # and where each is first met
    for index, cell in enumerate(cells):
        value, unit = _read_cell(cell, marks, decimal)
        if value is None:
            raise ValueError(_not_a_number(table, column, index, decimal))
        values[index] = value
        if value and not math.isnan(value):
            units.setdefault(unit, index)
    return values, notes + _unit_notes(table, column, units)


def _read_cell(cell: Any, marks: frozenset[str], decimal: str) -> tuple[float | None, str]:
    """Return a cell's value, or None if it is not a number, and its unit."""
    if not isinstance(cell, str):
        if is_null(cell):
            return math.nan, ""
        return (float(cell) if isinstance(cell, Real | Decimal | np.bool_) else None), ""
    text = plain(cell)
    if text in marks:
        return math.nan, ""
    if text in WORDS:
        return WORDS[text], ""
    written = numeral(text)
    return written.value(decimal), written.unit


def _unit_notes(table: Table, column: str, units: dict[str, int]) -> list[str]:
    """Refuse a column of several units. A bare number may share a currency, but not a percent."""
    if PERCENT not in units:
        units.pop("", None)
    cells = table.cells[column]
    if len(units) > 1:
        first, second = list(units.values())[:2]
        raise ValueError(
            f"{table.place(column, second)} has {as_text(cells[second])!r}, but {table.unit} "
            f"{table.rows[first]} has {as_text(cells[first])!r}; write them all in one unit"
        )
    if PERCENT in units:
        return [f"{column!r} holds percentages, read as fractions: 50% is 0.5."]
    return [f"{column!r} holds amounts in {unit.upper()}, read as numbers." for unit in units]


def _decimal_mark(table: Table, column: str) -> tuple[str, list[str]]:
    """Return the mark that is stated, or proven by the column or else by the rest of the table."""
    cells = table.whole(column)
    decimal = table.settings.decimal or decimal_evidence(cells) or table.likely_decimal
    if decimal is not None:
        return decimal, []
    marks = number_marks(table)
    texts = [cell for cell in cells if isinstance(cell, str)]
    if not any("." in text or "," in text for text in texts):
        return ".", []
    written = {
        text: numeral(plain(text)) for text in dict.fromkeys(texts) if plain(text) not in marks
    }
    numbers = {text: each for text, each in written.items() if each.marks()}
    doubtful = {text: each for text, each in numbers.items() if {".", ","} & set(each.digits)}
    if not doubtful:
        return ".", []
    # A program writes 1.580 beside 7.000, or 1.58 beside 7. Only thousands give 1.580 beside 7.
    beside_whole = any(each.value(".") for text, each in numbers.items() if text not in doubtful)
    like_thousands = len(doubtful) >= _SEVERAL or any(
        each.digits.endswith("0") for each in doubtful.values()
    )
    # Spreadsheets write semicolons in the countries where 1.234 is over a thousand.
    cause = table.delimiter == ";" or (beside_whole and like_thousands)
    for text, each in doubtful.items():
        point, comma = each.value("."), each.value(",")
        if point is not None and comma is not None and (cause or "," in text or each.unit == "€"):
            remedy = 'give decimal="." or decimal=","' if table.is_file else "make it a number"
            raise ValueError(
                f"{table.first_place(column, text)} has {text!r}, which is {point:g} or {comma:g} "
                f"depending on the decimal mark; {remedy}"
            )
    if table.delimiter == "," or not table.is_file:
        return ".", []
    return ".", [
        f"In {column!r}, the point in {next(iter(doubtful))!r} was taken for a decimal mark. If it "
        'parts thousands, give decimal=",".'
    ]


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


def _not_a_number(table: Table, column: str, index: int, decimal: str) -> str:
    cell, place = table.cells[column][index], table.place(column, index)
    text = as_text(cell)[:60]
    if is_undecoded(text):
        return encoding_advice(text, place)
    other = "," if decimal == "." else "."
    if isinstance(cell, str) and other in numeral(plain(text)).marks():
        return (
            f"{place} has {text!r}, but the decimal mark is taken to be {decimal!r}; write every "
            "number one way" + f', or give decimal="{other}"' * table.is_file
        )
    odd = list(dict.fromkeys([text, *_odd_marks(table, column)]))
    if any(map(str.isdigit, text)) or len(odd) > _MOST_MARKS:
        return f"{place} has {text!r}, which is not a number; write it as one, or empty the cell"
    return (
        f"{place} has {text!r}, which is not a number; correct it, or if it marks a missing "
        f"value, {table.declare_missing(odd)}"
    )


def _odd_marks(table: Table, column: str) -> Iterator[str]:
    """Yield the texts without a digit in the columns of numbers, so that one remedy covers all."""
    known = number_marks(table) | WORDS.keys()
    for name in table.cells:
        texts = dict.fromkeys(cell for cell in table.whole(name) if isinstance(cell, str))
        odd = [text for text in texts if not any(map(str.isdigit, text))]
        numbers = sum(bool(numeral(plain(text)).marks()) for text in texts)
        if name == column or numbers > len(odd):
            yield from (as_text(text)[:60] for text in odd if plain(text) not in known)
