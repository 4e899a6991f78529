"""Covariates that are categories, and so are matched exactly rather than interpolated."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastdme._tables.labels import as_labels
from fastdme._tables.names import key, listing
from fastdme._tables.numbers import as_numbers, is_text
from fastdme._tables.table import Table

#: Text with more values than this, most of them met once, is names or measurements with units.
_FEW_VALUES = 20


class Roles(NamedTuple):
    """The columns to interpolate in and those to match exactly, with what to say about them."""

    numeric: tuple[str, ...]
    exact: tuple[str, ...]
    notes: tuple[str, ...]


def sort_covariates(
    tables: Sequence[Table], covariates: tuple[str, ...], exact: tuple[str, ...] | None
) -> Roles:
    """Move the covariates of text to `exact`, which is None if nothing can be matched exactly."""
    text = [name for name in covariates if any(is_text(table, name) for table in tables)]
    numeric = [name for name in covariates if name not in text]
    if text and (exact is None or not numeric):
        fault = "nothing is matched exactly here" if exact is None else "one must be numeric"
        raise ValueError(
            f"{tables[0].name} has text in the covariate(s) {listing(text)}, but {fault}; code "
            "the categories as 0/1 columns" + ", or add a numeric covariate" * (exact is not None)
        )
    asked = exact or ()
    # A covariate that is constant in each stratum would only make its blocks flat.
    varying = [name for name in numeric if key(name) not in map(key, asked)] or numeric
    moved = [name for name in text if name not in asked]
    notes = [_text_note(tables, name) for name in moved]
    notes += [note for name in varying for note in _code_note(tables, name, exact is not None)]
    return Roles(tuple(varying), (*asked, *moved), tuple(notes))


def _code_note(tables: Sequence[Table], name: str, can_match: bool) -> list[str]:
    """Point out a covariate whose codes all have labels. They stay: a scale may be ordered."""
    labels = {code: text for t in tables for code, text in t.value_labels.get(name, {}).items()}
    if not labels:
        return []
    values = np.concatenate([as_numbers(table, name) for table in tables])
    codes = np.unique(values[~np.isnan(values)]).tolist()
    if len(codes) < 3 or not labels.keys() >= set(codes):
        return []
    remedy = f'give exact="{name}"' if can_match else "code them as 0/1 columns"
    return [
        f"{name!r} holds codes for {listing([labels[code] for code in codes])}, used as a scale on "
        f"which {labels[codes[1]]!r} lies between its neighbours. If they have no order, {remedy}."
    ]


def _text_note(tables: Sequence[Table], name: str) -> str:
    cells = [tag for table in tables for tag in as_labels(table, name) if tag is not None]
    values = list(dict.fromkeys(cells))
    if len(values) > max(_FEW_VALUES, len(cells) / 2):
        raise ValueError(
            f"{tables[0].name}, column {name!r} holds text such as {values[0]!r}, with "
            f"{len(values):,} values in {len(cells):,} rows; write them as plain numbers, or give "
            f'exact="{name}" if they are categories'
        )
    return f"{name!r} holds text, so it was matched exactly: {listing(values)}."
