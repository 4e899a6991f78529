"""Casts and checks of user input. Each returns a clean value or raises a ValueError."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def column_names(table: Any) -> tuple[str, ...] | None:
    """Return the column names of a data frame, or None for anything else."""
    columns = getattr(table, "columns", None)
    return None if columns is None else tuple(str(column) for column in columns)


def as_floats(values: Any, name: str, copy: bool = True) -> Floats:
    """Return `values`, which must all be finite real numbers, as a C-ordered array."""
    try:
        masked = isinstance(values, np.ma.MaskedArray)
        raw = np.ma.filled(values.astype(float), np.nan) if masked else np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if raw.dtype.kind in "cmM":
        raise ValueError(f"{name} must hold real numbers, not {raw.dtype}; convert it first")
    try:
        array = (
            np.array(raw, float, order="C")
            if copy
            else np.require(raw, float, ["C", "W", "A", "E"])
        )
    except (TypeError, ValueError):
        array = np.vectorize(_float_or_nan, otypes=[float])(raw)
    if not np.isfinite(array).all():
        index = tuple(np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        found = str(np.atleast_1d(raw)[index])
        shown = {"nan": "NaN", "inf": "infinity", "-inf": "-infinity"}.get(found, repr(found))
        raise ValueError(
            f"{name} has {shown} in {_place(index, column_names(values))}, but every value must "
            "be a finite number; correct or drop that row"
        )
    return array


def _float_or_nan(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _place(index: tuple[int, ...], columns: tuple[str, ...] | None) -> str:
    if len(index) == 1:
        return f"row {index[0]}"
    return f"row {index[0]}, column {repr(columns[index[1]]) if columns else index[1]}"


def as_points(values: Any, name: str, width: int | None = None, copy: bool = True) -> Floats:
    """Return `values` with shape (n, d). A flat array is n points of one covariate."""
    points = as_floats(values, name, copy)
    shape = points.shape
    if points.ndim == 1:
        points = points.reshape(-1, 1) if points.size else points.reshape(0, width or 1)
    if points.ndim != 2 or points.shape[1] == 0:
        raise ValueError(f"{name} must have shape (rows, covariates), not {shape}")
    if width is not None and points.shape[1] != width:
        raise ValueError(
            f"{name} must have {width} columns, one for each covariate of the donors, but has "
            f"shape {shape}" + ("; write one point as [[x, y, ...]]" if len(shape) == 1 else "")
        )
    return points


def as_outcomes(values: Any, name: str, rows: int, *, columns: bool = False) -> Floats:
    """Return `values` with shape (rows,), or also (rows, R) if `columns` allows it."""
    outcomes = as_floats(values, name)
    if outcomes.shape[:1] != (rows,) or outcomes.ndim > 1 + columns:
        wanted = f"({rows},) or ({rows}, R)" if columns else f"({rows},)"
        raise ValueError(
            f"{name} must have shape {wanted}, one row for each unit, not {outcomes.shape}"
        )
    return outcomes


def as_labels(values: Any, name: str, rows: int) -> tuple[NDArray[Any], Ints]:
    """Return the sorted distinct labels, and each row's position among them."""
    labels = np.asarray(values)
    if labels.shape != (rows,):
        raise ValueError(f"{name} must have one label for each of {rows} rows, not {labels.shape}")
    if labels.dtype.kind == "i" and rows and 0 <= labels.min() <= labels.max() < 4 * rows:
        used = np.bincount(labels) > 0  # much faster than sorting
        places = labels.astype(np.int64) if used.all() else (used.cumsum() - 1).take(labels)
        return np.flatnonzero(used).astype(labels.dtype), places
    if labels.dtype.kind == "O":
        missing = np.array([_is_missing(label) for label in labels], dtype=bool)
    else:
        missing = labels != labels
    if missing.any():
        raise ValueError(f"{name} has no label in row {missing.argmax()}; fill or drop that row")
    try:
        distinct, positions = np.unique(labels, return_inverse=True)
    except TypeError:
        raise ValueError(f"{name} mixes labels that cannot be sorted; use one type") from None
    return distinct, positions.astype(np.int64, copy=False)


def _is_missing(label: Any) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas.NA has no truth value
        return True


def as_count(value: Any, name: str, least: int = 1) -> int:
    """Return `value` as a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def as_bound(value: Any, name: str) -> float:
    """Return `value` as a finite number of at least 0."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be finite and not negative, but is {value}")
    return float(value)


def as_choice(value: Any, name: str, choices: Sequence[str]) -> str:
    """Return `value`, which must be one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value
