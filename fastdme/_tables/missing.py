"""Missing values: their usual marks, the user's own, and codes that nobody declared."""

import math
import re
import string
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Floats
from fastdme._tables.numerals import numeral, plain
from fastdme._tables.table import Table

#: In lower case. Words like "none" may name a group, so they mean missing only among numbers.
MISSING_LABELS = frozenset({"na", "n/a", "#n/a", "<na>", "nan", "."})
MISSING_NUMBERS = (
    MISSING_LABELS
    | {"null", "none", "\\n", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
    | {"#spill!", "#calc!"}
    | {f".{letter}" for letter in string.ascii_lowercase}  # Stata's further missing values
)

_NINES = [10**digits - 1 for digits in range(1, 11)]
#: The sizes of the codes that surveys use: 99, 998, 777, 99.9 and the like.
_CODES = [
    *(nines - less for nines in _NINES[1:] for less in range(4)),
    *(nines // 9 * digit for nines in _NINES[1:] for digit in (6, 7, 8)),
    *(nines + tail for nines in _NINES for tail in (0, 0.9, 0.99)),
]
_CODES += np.array(_CODES, dtype=np.float32).tolist()
_NEGATIVE_CODES = [-code for code in (*range(1, 10), *_CODES)]
_NO_ANSWER = re.compile(
    r"refus|declin|missing|unknown|(n.?t|not) (know|appl|ask|answer|stated|avail|report)"
    r"|no (answer|response)|inapplicable|^(dk|na|n/a|niu)$",
    re.IGNORECASE,
)
#: With fewer other values than this, a gap below the largest is no surprise.
_FEW_VALUES = 10


def is_null(cell: Any) -> bool:
    """Say whether a cell is None, NaN or one of pandas' like values."""
    return (
        cell is None
        or (isinstance(cell, float | np.floating) and math.isnan(cell))
        or type(cell).__name__ in ("NAType", "NaTType")
    )


def missing_marks(table: Table, usual: frozenset[str]) -> frozenset[str]:
    """Return the texts, in lower case, that stand for a missing label: the user's or the usual."""
    declared = table.settings.missing
    return frozenset({"", *(usual if declared is None else map(plain, declared))})


def number_marks(table: Table) -> frozenset[str]:
    """Return the texts that stand for a missing number. NA is none, whatever else is declared."""
    return missing_marks(table, MISSING_NUMBERS) | MISSING_NUMBERS


def is_declared(table: Table, column: str, values: NDArray[Any]) -> NDArray[np.bool_]:
    """Say which of a column's numbers the user declared missing, by their code or its label."""
    marks = missing_marks(table, frozenset()) - {""}
    labels = table.value_labels.get(column, {})
    codes = [code for code, label in labels.items() if plain(label) in marks]
    codes = [code for code in codes if not isinstance(code, str)]
    for written in map(numeral, marks):
        fitting = written.marks()
        if fitting:
            decimal = table.settings.decimal if table.settings.decimal in fitting else fitting[0]
            codes += _as_stored(written.value(decimal), table.cells[column].dtype)
    return np.isin(values, codes)


def _as_stored(code: Any, dtype: np.dtype[Any]) -> list[float]:
    """Return a code, and what it became if the column is or once was of single precision."""
    narrow = dtype.kind == "f" and dtype.itemsize < 8
    with np.errstate(over="ignore"):
        rounded = float(np.array(code).astype(dtype if narrow else np.float32))
    # 99999999 rounds to 100000000, which a column of doubles may hold in earnest.
    return [code, rounded] if narrow or rounded % 1 > 0 else [code]


def suspect_codes(values: Floats, labels: Mapping[Any, str]) -> list[float]:
    """Return the values that look like codes for "no answer", by their labels or their place."""
    named = [code for code, label in labels.items() if _NO_ANSWER.search(label)]
    named = [code for code in named if not isinstance(code, str) and (values == code).any()]
    return sorted({*named, *_small_negatives(values), *_nines_apart(values, named)})


def _small_negatives(values: Floats) -> list[float]:
    """Return -1, -2 and the like, if all else is positive. A scale would pass through zero."""
    low = values <= 0
    if not low.any() or not np.isin(values[low], _NEGATIVE_CODES).all():
        return []
    return np.unique(values[low]).tolist() if len(np.unique(values[~low])) >= _FEW_VALUES else []


def _nines_apart(values: Floats, named: list[float]) -> list[float]:
    """Return 99, -888 and the like, if they lie far from the other values or alone below zero."""
    if abs(values.min()) not in _CODES and abs(values.max()) not in _CODES:
        return []
    shaped = np.isin(np.abs(values), _CODES)
    others = values[~shaped & ~np.isin(values, named)]
    if not len(others):
        return []
    low, high = others.min(), others.max()
    return [
        code
        for code in np.unique(values[shaped]).tolist()
        if (code < 0 <= low and (code < -9 or len(others) >= _FEW_VALUES))
        or (len(others) >= _FEW_VALUES and max(code - high, low - code) > high - low)
    ]


def code_notes(table: Table, column: str, values: Floats) -> list[str]:
    """Return a note on any values of a column that were used, but look like missing ones."""
    labels = table.value_labels.get(column, {})
    codes = suspect_codes(values, labels)
    if not codes:
        return []
    written = [f"{code:.0f}" if code % 1 == 0 else str(np.float32(code)) for code in codes]
    found = [
        f"{text}{f' ({labels[code]!r})' if code in labels else ''} in "
        f"{(values == code).sum():,} row(s)"
        for code, text in zip(codes, written, strict=True)
    ]
    return [
        f"{column!r} has {' and '.join(found)}, used as data. If that marks a missing value, "
        f"{table.declare_missing(written)}."
    ]
