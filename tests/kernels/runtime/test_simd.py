"""The vector instructions against the Python bodies that define them."""

import numba
import numpy as np
from numpy.testing import assert_array_equal

from fastdme.kernels._runtime.simd import (
    TILE,
    choose,
    first_bit,
    fuse,
    higher,
    highest,
    item,
    less,
    load,
    lower,
    lowest,
    prefetch,
    registers,
    root,
    spread,
    store,
    take_ticket,
    total,
)


def every_operation(values, lanes, counters, out):
    a, b, c, kept = load(values, 1), load(values, 10), load(values, 20), registers()
    prefetch(values, 10**9)
    store(kept, TILE, (a + b) * c - 2.0)
    store(out, 0, load(kept, TILE) / spread(item(values, 0)))
    store(out, TILE, fuse(root(a * a), b, 0.5))
    store(out, 2 * TILE, choose(lanes, a, 3.0))
    store(out, 3 * TILE, lower(b, c))
    store(out, 4 * TILE, higher(c, b))
    return less(b, c), first_bit(lanes), take_ticket(counters, 1), lowest(a), highest(a), total(a)


def test_each_instruction_equals_its_definition(rng):
    compiled, counters = numba.njit(every_operation), np.zeros((2, 2), np.int64)
    for lanes in range(2**TILE):
        values = rng.integers(-8, 9, 30) / 8  # exact, with or without a fused multiply-add
        values[0], values[rng.integers(10, 30)] = 4, np.nan
        found, expected = np.zeros((2, 5 * TILE))
        numbers = compiled(values, lanes, counters[0], found)
        assert numbers == every_operation(values, lanes, counters[1], expected)
        assert_array_equal(found, expected)
    assert counters.tolist() == [[0, 2**TILE]] * 2
