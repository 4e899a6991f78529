"""Orders points along a space-filling curve, so that each search starts near its answer."""

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme.kernels._curve import hilbert_keys

#: Beyond this many axes no order keeps neighbours together.
MOST_AXES = 16
#: Bits beyond those that evenly spread points need, so that clusters are ordered too.
SPARE_BITS = 8


def curve_order(points: Floats, low: Floats, high: Floats) -> Ints:
    """Return the rows of `points` along a Hilbert curve through the box from `low` to `high`."""
    low, size = low[:MOST_AXES].copy(), (high - low)[:MOST_AXES]
    size[size == 0] = np.inf
    row_bits = len(points).bit_length()
    bits = max(min(row_bits + SPARE_BITS, 63 - row_bits) // len(low), 1)
    keys = np.zeros(len(points), np.int64)
    hilbert_keys(points, low, size, bits, keys)
    # Sorting keys that end in their row number is stable, and much faster than an argsort.
    keys <<= row_bits
    keys |= np.arange(len(points))
    keys.sort()
    keys &= (1 << row_bits) - 1
    return keys
