"""Quantile cells: their numbers, and their boundaries in the user's units."""

import math
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Floats, Ints, as_count, as_points, column_names
from fastdme._frozen import read_only

#: The most bins of a covariate that are looked for in bare labels.
MOST_RECOGNISED = 32


@dataclass(frozen=True, eq=False)
class Cells:
    """A grid over the covariates. Cells are numbered from 0, the last covariate varying fastest.

    Attributes
    ----------
    edges : tuple of ndarray
        For each covariate, the edges of its bins in the user's units, from −inf to inf. A bin
        holds ``low <= x < high``. One that ties left empty has equal edges.
    """

    edges: tuple[Floats, ...]

    def assign(self, points: Any) -> Ints:
        """Return the cell of each of the (P, d) `points`."""
        values = as_points(points, "points", len(self.edges))
        cells = np.zeros(len(values), dtype=np.int64)
        for column, edges in zip(values.T, self.edges, strict=True):
            cells = cells * (len(edges) - 1) + edges.searchsorted(column, "right") - 1
        return cells

    def limits(self, cells: Any) -> tuple[Floats, Floats]:
        """Return the lower and the upper edges of these G cells, each with shape (G, d)."""
        rest, low, high = np.asarray(cells), [], []
        for edges in reversed(self.edges):
            rest, bins = np.divmod(rest, len(edges) - 1)
            low.append(edges[bins])
            high.append(edges[bins + 1])
        return np.column_stack(low[::-1]), np.column_stack(high[::-1])


def cut_cells(points: Floats, bins: Any) -> Cells:
    """Return the grid that gives `points` their `quantile_cells`, with edges of few digits."""
    edges = []
    for column, count in zip(points.T, bin_counts(bins, points.shape[1], "cells"), strict=True):
        ordered = np.sort(column)
        firsts = _bins(_middle_ranks(ordered, ordered), len(ordered), count).searchsorted(
            np.arange(1, count)
        )
        padded = np.concatenate([[-np.inf], ordered, [np.inf]]).tolist()
        cuts = [_plain_cut(padded[first], padded[first + 1]) for first in firsts]
        edges.append(read_only(np.array([-np.inf, *cuts, np.inf])))
    return Cells(tuple(edges))


def recognise_cells(points: Floats, labels: NDArray[Any]) -> Cells | None:
    """Return the grid behind `labels`, if they are the `quantile_cells` of `points`."""
    if labels.dtype.kind not in "iu" or not len(labels) or labels.min() < 0:
        return None
    rest, counts = labels.astype(np.int64), []
    for column in points.T[::-1]:
        ranks = _middle_ranks(column, np.sort(column))
        tried = range(min(int(rest.max()) + 1, MOST_RECOGNISED), 0, -1)
        counts.append(
            next(n for n in tried if np.array_equal(_bins(ranks, len(rest), n), rest % n))
        )
        rest = rest // counts[-1]
    return None if rest.any() or max(counts) == 1 else cut_cells(points, counts[::-1])


def _plain_cut(below: float, above: float) -> float:
    """Return a number of the fewest digits that exceeds `below`, but not `above`."""
    if math.isinf(above) or math.isinf(below):
        return above if math.isinf(above) else below
    exact = Decimal(repr(above))
    first = max(exact.adjusted(), Decimal(repr(below)).adjusted()) + 1
    for place in range(first, first - 18, -1):
        if (cut := float(exact.quantize(Decimal(1).scaleb(place), ROUND_FLOOR))) > below:
            return cut + 0.0
    return above


def quantile_cells(points: Any, bins: Any = 5, *, reference: Any = None) -> Ints:
    """Cut each covariate at its quantiles, and number the cells of the resulting grid.

    Equal values always share a bin, the one that holds their middle rank. A dummy's two values
    therefore never do, however rare one of them is.

    Parameters
    ----------
    points : array_like or data frame, shape (M, d) or (M,)
        The points to label, usually the targets.
    bins : int or sequence of d ints
        Bins for each covariate. With 1, a covariate is not cut.
    reference : array_like or data frame, shape (R, d), optional
        The points whose quantiles make the cuts, if not `points` themselves.

    Returns
    -------
    ndarray of int, shape (M,)
        Cell numbers from 0. The last covariate's bin varies fastest.

    Examples
    --------
    >>> quantile_cells([[1, 40], [2, 10], [3, 30], [4, 20]], 2).tolist()
    [1, 0, 3, 2]
    """
    values = as_points(points, "points")
    counts = bin_counts(bins, values.shape[1])
    sample = values if reference is None else _reference(reference, points, values.shape[1])
    cells = np.zeros(len(values), dtype=np.int64)
    for column, count in enumerate(counts):
        ordered = np.sort(sample[:, column])
        cells = cells * count + _bins(
            _middle_ranks(values[:, column], ordered), len(ordered), count
        )
    return cells


def _middle_ranks(values: Floats, ordered: Floats) -> Ints:
    """Return twice the middle rank of each value among the `ordered` ones."""
    distinct, position = np.unique(values, return_inverse=True)
    return (ordered.searchsorted(distinct) + ordered.searchsorted(distinct, "right"))[position]


def _bins(twice_ranks: Ints, size: int, count: int) -> Ints:
    share = twice_ranks * float(count) / (2 * max(size, 1))
    return np.minimum(share.astype(np.int64), count - 1)


def bin_counts(bins: Any, width: int, name: str = "bins") -> list[int]:
    """Return the checked number of bins of each covariate."""
    counts = [as_count(count, name) for count in (bins if np.ndim(bins) else [bins] * width)]
    if len(counts) != width:
        raise ValueError(f"{name} must be one count, or one for each of the {width} covariates")
    if math.prod(counts) > np.iinfo(np.int64).max:
        raise ValueError(
            f"{name} makes too many cells to number on {width} covariates; cut only a few of them, "
            "and give the others 1 bin"
        )
    return counts


def _reference(reference: Any, points: Any, width: int) -> Floats:
    sample = as_points(reference, "reference", width)
    if not len(sample):
        raise ValueError("reference has no rows; give the points whose quantiles make the cuts")
    wanted, found = column_names(points), column_names(reference)
    if not wanted or not found or wanted == found:
        return sample
    if sorted(wanted) != sorted(found):
        raise ValueError(f"reference must have the columns {list(wanted)}, not {list(found)}")
    return sample[:, [found.index(name) for name in wanted]]
