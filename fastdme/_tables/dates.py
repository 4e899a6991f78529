"""Dates and durations as numbers of days."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from fastdme._checks import Floats
from fastdme._tables.missing import is_null, number_marks
from fastdme._tables.numerals import plain
from fastdme._tables.table import Table

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY = timedelta(days=1)
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
#: Excel's rule: 29 is 2029, and 30 is 1930.
_FIRST_SHORT_YEAR = 1930

_YEAR, _NAME = r"(?P<year>\d{4}|\d\d)", rf"(?P<month>{'|'.join(_MONTHS)})\.?"
_ORDINAL = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_TIME = r"(?:(?:t|,? +)(?P<time>\d\d?:\d\d.*))?"
_FORMS = [
    re.compile(form + _TIME)
    for form in (
        r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)-(?P<month>0[1-9]|1[0-2])",
        rf"(?P<first>\d\d?)([-/.])(?P<second>\d\d?)\2{_YEAR}",
        rf"{_ORDINAL}[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
        rf"{_NAME} {_ORDINAL},? {_YEAR}",
        rf"{_NAME}[- ](?P<year>\d{{4}})",
    )
]


def _parts(cell: Any) -> dict[str, str] | None:
    text = plain(cell) if isinstance(cell, str) else ""
    return next((found.groupdict("") for form in _FORMS if (found := form.fullmatch(text))), None)


def is_date(cell: Any) -> bool:
    """Say whether a cell is a date or a duration, or text that is shaped like a date."""
    return isinstance(cell, date | timedelta) or _parts(cell) is not None


def holds_dates(table: Table, column: str) -> bool:
    """Say whether a column's first value is a date."""
    cells = table.whole(column)
    if cells.dtype.kind != "O":
        return cells.dtype.kind in "Mm"
    marks = number_marks(table)
    return is_date(next((cell for cell in cells if not _is_gap(cell, marks)), None))


def check_alike(tables: Sequence[Table], columns: Sequence[str]) -> None:
    """Refuse a column that holds dates in one table only: its numbers may count from any day."""
    for column in columns:
        kinds = {holds_dates(table, column): table.name for table in tables}
        if len(kinds) > 1:
            raise ValueError(
                f"{column!r} holds dates in {kinds[True]} but not in {kinds[False]}; write it "
                "the same way in both"
            )


def _is_gap(cell: Any, marks: frozenset[str]) -> bool:
    return plain(cell) in marks if isinstance(cell, str) else is_null(cell)


def as_days(table: Table, column: str) -> tuple[Floats, list[str]]:
    """Return a column of dates or durations in days, and notes on how it was read."""
    cells = table.cells[column]
    if cells.dtype.kind == "O":
        days, lengths, notes = _from_objects(table, column)
    else:
        lengths, notes = cells.dtype.kind == "m", []
        days = (cells if lengths else cells - np.datetime64(0, "D")) / np.timedelta64(1, "D")
    unit = "durations, read as days" if lengths else "dates, read as days since 1970-01-01"
    return days, [f"{column!r} holds {unit}.", *notes]


def _from_objects(table: Table, column: str) -> tuple[Floats, bool, list[str]]:
    marks = number_marks(table)
    distinct = [cell for cell in dict.fromkeys(table.whole(column)) if not _is_gap(cell, marks)]
    written = {cell: parts for cell in distinct if (parts := _parts(cell))}
    day_first, notes = _day_first(table, column, written)
    if any(len(parts["year"]) == 2 for parts in written.values()):
        span = f"{_FIRST_SHORT_YEAR} to {_FIRST_SHORT_YEAR + 99}"
        notes.append(f"In {column!r}, years of two digits were taken to run from {span}.")
    known: dict[Any, float] = {}
    for index, cell in enumerate(table.cells[column]):
        if not _is_gap(cell, marks) and cell not in known:
            try:
                known[cell] = _days(_moment(written[cell], day_first) if cell in written else cell)
            except (ValueError, OverflowError):
                raise ValueError(
                    f"{table.place(column, index)} has {str(cell)[:60]!r}, which is not a date "
                    f"like the others; correct it, or {table.declare_missing([str(cell)[:60]])}"
                ) from None
    days = np.array([known.get(cell, math.nan) for cell in table.cells[column]])
    return days, isinstance(distinct[0], timedelta), notes


def _day_first(
    table: Table, column: str, written: dict[str, dict[str, str]]
) -> tuple[bool, list[str]]:
    """Say whether the day comes before the month, as stated or as some date proves."""
    if table.settings.date_order is not None:
        return table.settings.date_order == "dmy", []
    pairs = {
        cell: (int(parts["first"]), int(parts["second"]))
        for cell, parts in written.items()
        if "first" in parts
    }
    for cell, (first, second) in pairs.items():
        if min(first, second) <= 12 < max(first, second) <= 31:
            order = "day" if first > second else "month"
            return first > second, [f"In {column!r} the {order} comes first, as {cell!r} shows."]
    for cell, (first, second) in pairs.items():
        if first != second:
            remedy = 'give date_order="dmy" or date_order="mdy"'
            raise ValueError(
                f"{table.first_place(column, cell)} has {cell!r}, and no date shows whether the "
                f"day or the month comes first; "
                + (remedy if table.is_file else "convert the column with pandas.to_datetime")
            )
    return True, []


def _moment(parts: dict[str, str], day_first: bool) -> datetime:
    if "first" in parts:
        day, month = (parts["first"], parts["second"])[:: 1 if day_first else -1]
    else:
        day, month = parts.get("day", "1"), parts["month"]
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year = _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100
    midnight = datetime(year, _MONTHS.get(month) or int(month), int(day))
    if not parts["time"]:
        return midnight
    text = f"{midnight.date()} {parts['time'].upper()}"
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        from dateutil import parser

        return parser.parse(text)


def _days(moment: Any) -> float:
    if isinstance(moment, timedelta):
        return moment / _DAY
    if isinstance(moment, datetime):
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) / _DAY
    if isinstance(moment, date):
        return (moment - _EPOCH.date()).days
    raise ValueError
