"""Cells as labels: ids, groups, blocks and the treatment."""

import re
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdme._tables.missing import (
    MISSING_LABELS,
    MISSING_NUMBERS,
    is_declared,
    is_null,
    missing_marks,
)
from fastdme._tables.names import as_text, encoding_advice, is_undecoded, key, listing, unguarded
from fastdme._tables.table import Table

DONOR, TARGET, UNKNOWN, OTHER_ARM = range(4)

_ARMS = dict.fromkeys(("1", "true", "t", "yes", "y", "treated", "treatment", "treat"), DONOR)
_ARMS |= dict.fromkeys(
    ("0", "false", "f", "no", "n", "control", "untreated", "not_treated"), TARGET
)
#: Whole numbers that lose nothing as numbers: no leading zero, and no more digits than Excel keeps.
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")


def _distinct(
    table: Table, column: str, *, labelled: bool = True, verbatim: bool = False
) -> tuple[list[str], NDArray[Any]]:
    """Return the distinct cells as text, with "" for a null, and each row's position among them."""
    cells = table.cells[column]
    if cells.dtype.kind in "iuf" and not verbatim:
        gaps = is_declared(table, column, cells) | np.isnan(cells)
        cells = cells.astype(object)
        cells[gaps] = None
    seen: dict[Any, int] = {}
    try:
        positions = np.array([seen.setdefault(cell, len(seen)) for cell in cells.tolist()])
    except TypeError:
        raise ValueError(f"{table.name}, column {column!r} must hold one value a cell") from None
    labels = table.value_labels.get(column, {}) if labelled else {}
    if len(set(labels.values())) < len(labels):  # labels would merge codes that differ
        labels = {}
    texts = ["" if is_null(cell) else as_text(labels.get(cell, cell)) for cell in seen]
    for position, text in enumerate(texts):
        if is_undecoded(text):
            place = table.place(column, int(np.argmax(positions == position)))
            raise ValueError(encoding_advice(text, place))
    return (texts if table.delimiter is None else list(map(unguarded, texts))), positions


def as_labels(table: Table, column: str, *, verbatim: bool = False) -> NDArray[np.object_]:
    """Return a column as whole numbers or else as text, with None where a label is missing.

    With `verbatim`, as for ids, only an empty cell is missing.
    """
    texts, positions = _distinct(table, column, verbatim=verbatim)
    marks = {""} if verbatim else missing_marks(table, MISSING_LABELS)
    if not verbatim:
        texts = [_without_zeros(text) for text in texts]
    whole = all(_WHOLE.fullmatch(text) for text in texts if text.lower() not in marks)
    labels = [None if text.lower() in marks else int(text) if whole else text for text in texts]
    return np.array(labels, dtype=object)[positions]


def _without_zeros(text: str) -> str:
    """Return 12 for 12.0, which is how a column of codes is saved once it has a gap."""
    return re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", text)


def label_notes(column: str, labels: NDArray[Any]) -> list[str]:
    """Point out labels that differ only in case or spacing, and those that look missing."""
    texts = [label for label in dict.fromkeys(labels.tolist()) if isinstance(label, str)]
    first: dict[str, str] = {}
    twins = [
        (first[key(text)], text) for text in texts if first.setdefault(key(text), text) != text
    ]
    notes = [
        f"In {column!r}, {listing(pair)} look alike but were kept apart." for pair in twins[:1]
    ]
    if marks := [text for text in texts if text.lower() in MISSING_LABELS]:
        notes.append(
            f"In {column!r}, {listing(marks)} is a label, as it is not listed in missing=."
        )
    return notes


def as_arms(table: Table, column: str, treated: Any = None, control: Any = None) -> NDArray[Any]:
    """Return DONOR, TARGET, UNKNOWN or OTHER_ARM for each row.

    Value labels are tried before codes: 0 may well be labelled "treated".
    """
    usual = MISSING_NUMBERS - {"none"}
    declared = missing_marks(table, usual)
    ways = (True, False) if column in table.value_labels else (False,)
    readings = [_distinct(table, column, labelled=way) for way in ways]
    for marks, (texts, positions) in product((declared, declared | usual), readings):
        words = [
            None if _without_zeros(text).lower() in marks else _arm_key(text) for text in texts
        ]
        arms = _arms(set(words) - {None}, treated, control)
        if arms is not None:
            return np.array([arms.get(word, UNKNOWN) for word in words])[positions]
    texts, positions = readings[0]
    by_frequency = np.argsort(-np.bincount(positions), kind="stable")
    found = [i for i in by_frequency if texts[i].lower() not in marks]
    values = [texts[i] for i in found]
    fault = f"{table.name}, column {column!r} has the values {listing(values)}"
    if len(values) > 2:
        fault += (
            f" ({values[-1]!r} in {table.unit} {table.rows[np.argmax(positions == found[-1])]})"
        )
    raise ValueError(fault + _remedy(values, treated, control))


def _arm_key(value: Any) -> str:
    word = key(re.sub(r"^(-?\d+)[.,]0*(e\+?0+)?$", r"\1", as_text(value), flags=re.IGNORECASE))
    return {"true": "1", "false": "0"}.get(word, word)


def _arms(words: set[Any], treated: Any, control: Any) -> dict[Any, int] | None:
    """Return the arm of each word, or None if the words and the user's choices leave a doubt."""
    named = {
        _arm_key(value): arm
        for value, arm in ((treated, DONOR), (control, TARGET))
        if value is not None
    }
    if not named:
        return {word: _ARMS[word] for word in words} if words <= _ARMS.keys() else None
    rest = words - named.keys()
    if not named.keys() <= words or (len(named) == 1 and len(rest) > 1):
        return None
    other = OTHER_ARM if len(named) == 2 else TARGET if control is None else DONOR
    return named | dict.fromkeys(rest, other)


def _remedy(values: list[str], treated: Any, control: Any) -> str:
    for name, value in (("treated", treated), ("control", control)):
        if value is not None and _arm_key(value) not in map(_arm_key, values):
            return f', and none is {name}="{value}"; give one of them'
    if len(values) > 2:
        return (
            ", but a treatment has two; correct the others, or choose two arms with "
            'treated="..." and control="..."'
        )
    return f'; say which marks the donors, as in treated="{max(values)}"'
