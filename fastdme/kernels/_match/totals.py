"""Turns the sums of a batch into each target's means, and its slots into each group's weights."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.types import Floats, Indices, Ints
from fastdme.kernels._match.tally import COUNT, DISTANCE, LOSS, OUTCOMES, SQUARES
from fastdme.kernels._runtime.jit import allocating, inline, int64, kernel
from fastdme.kernels._runtime.simd import TILE, first_bit, item, load, prefetch, store, take_ticket
from fastdme.kernels._runtime.threads import Parallel, share

#: Results are scattered in memory, and are fetched this many rows early.
AHEAD = 24
#: The bits that are used in a word of a set: few enough for it to stay positive.
WORD_BITS = 5


class Means(NamedTuple):
    """Means over blocks for M targets, and NaN for those that are not covered."""

    n_blocks: Ints  # (M,) whose hull holds the target
    loss: Floats  # (M,)
    prediction: Floats  # (M, R)
    distance: Floats  # (M,)
    squares: Floats  # (M,) the sum of the squared mean weights; empty, if not wanted


class Rows(NamedTuple):
    """Sparse rows, which may have gaps between them."""

    starts: Ints
    lengths: Ints
    columns: Indices
    values: Floats


@Parallel
@kernel
def finish(lane: int, lanes: int, sums: Floats, rows: Ints, factors: Floats, means: Means) -> None:
    """Add up the bands, in order. ``factors[n]`` makes means of a target that n blocks hold."""
    first, last = share(lane, lanes, sums.shape[1])
    lines, columns = sums.shape[2], means.prediction.shape[1]
    for tile in range(first, last):
        at = tile * lines * TILE
        for band in range(1, len(sums)):
            for own in range(at, at + lines * TILE, TILE):
                store(sums, own, load(sums, own) + load(sums, own + band * sums[0].size))
        for i in range(TILE):
            row = rows[tile * TILE + i]
            if row < 0:
                continue
            ahead = rows[min(tile * TILE + i + AHEAD, len(rows) - 1)]
            prefetch(means.n_blocks, ahead)
            prefetch(means.loss, ahead)
            prefetch(means.prediction, ahead * columns)
            count = means.n_blocks[row] = int64(item(sums, at + COUNT * TILE + i))
            factor = factors[count]
            means.loss[row] = max(item(sums, at + LOSS * TILE + i), 0.0) * factor
            for column in range(columns):
                means.prediction[row, column] = (
                    item(sums, at + (OUTCOMES + column) * TILE + i) * factor
                )
            if len(means.distance):
                means.distance[row] = item(sums, at + (lines + DISTANCE) * TILE + i) * factor
            if len(means.squares):
                means.squares[row] = item(sums, at + (lines + SQUARES) * TILE + i) * factor**2


@Parallel
@allocating
def merge(
    lane: int,
    lanes: int,
    vertices: Indices,
    weights: Floats,
    scales: Floats,
    bounds: Ints,
    places: Indices,
    count: int,
    carried: tuple[Indices, Floats],
    out: Rows,
    ticket: Ints,
) -> None:
    """Sum the slots ``bounds[g]:bounds[g + 1]`` of every block into row g, with sorted columns.

    A slot's weight counts ``scales[slot]`` times, in the column ``places[vertex]``, of `count`.
    The first row also gets the columns and values that are `carried` from the batch before.
    """
    totals = np.zeros(count)
    fine = np.zeros((count >> WORD_BITS) + 1, np.int64)
    coarse = np.zeros((count >> 2 * WORD_BITS) + 1, np.int64)
    size = max((len(bounds) - 1) // (16 * lanes), 1)
    while True:
        first = take_ticket(ticket, 0) * size
        if first >= len(bounds) - 1:
            return
        for i in range(0 if first else len(carried[1])):
            _mark(totals, fine, coarse, int64(carried[0][i]), carried[1][i])
        for group in range(first, min(first + size, len(bounds) - 1)):
            for block in range(len(weights)):
                for slot in range(bounds[group], bounds[group + 1]):
                    at = block * weights.shape[1] + slot
                    weight = item(weights, at) * item(scales, slot)
                    if weight > 0.0:
                        _mark(totals, fine, coarse, int64(item(places, item(vertices, at))), weight)
            _drain(totals, fine, coarse, group, out)


@inline
def _mark(totals: Floats, fine: Ints, coarse: Ints, place: int, weight: float) -> None:
    """Add to a total. A bit of `fine` marks it, and a bit of `coarse` marks that bit's word."""
    word, mask = place >> WORD_BITS, (1 << WORD_BITS) - 1
    totals[np.uint64(place)] += weight
    fine[np.uint64(word)] |= 1 << (place & mask)
    coarse[np.uint64(word >> WORD_BITS)] |= 1 << (word & mask)


@inline
def _drain(totals: Floats, fine: Ints, coarse: Ints, group: int, out: Rows) -> None:
    """Move the totals that are marked into a row."""
    end = out.starts[group]
    for top in range(len(coarse)):
        words = coarse[top]
        if not words:
            continue
        coarse[top] = 0
        while words:
            word, words = np.uint64(top << WORD_BITS | first_bit(words)), words & words - 1
            bits, fine[word] = fine[word], 0
            while bits:
                place, bits = np.uint64(int64(word) << WORD_BITS | first_bit(bits)), bits & bits - 1
                out.columns[np.uint64(end)], out.values[np.uint64(end)] = place, totals[place]
                totals[place], end = 0.0, end + 1
    out.lengths[group] = end - out.starts[group]


@Parallel
@kernel
def move_rows(
    lane: int, lanes: int, source: Rows, starts: Ints, columns: Indices, values: Floats
) -> None:
    """Copy each row to its place in `starts`."""
    first, last = share(lane, lanes, len(starts))
    for row in range(first, last):
        begin, length = source.starts[row], source.lengths[row]
        old_columns, old_values = source.columns[begin:], source.values[begin:]
        new_columns, new_values = columns[starts[row] :], values[starts[row] :]
        for i in range(length):
            new_columns[i] = old_columns[i]
        for i in range(length):
            new_values[i] = old_values[i]


@kernel
def row_squares(rows: Rows, inverses: Floats, numbers: Ints, squares: Floats) -> None:
    """Sum each row's squares into ``squares[number]``, each times ``inverses[column]``."""
    for row in range(len(numbers)):
        total = 0.0
        for i in range(rows.starts[row], rows.starts[row] + rows.lengths[row]):
            total += item(rows.values, i) ** 2 * item(inverses, item(rows.columns, i))
        squares[numbers[row]] = total
