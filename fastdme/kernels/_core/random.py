"""Random streams from SplitMix64, named by whole numbers, and uniform points from them."""

import numpy as np

from fastdme.kernels._core.types import Bits, Floats, Indices
from fastdme.kernels._runtime.jit import inline, int64

Stream = Bits  # (1,) the state

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inline
def mix(bits: np.uint64) -> np.uint64:
    """Scramble 64 bits, one to one.

    Arithmetic that wraps around must be unsigned: Numba lets LLVM assume that signed never does.
    """
    bits = (bits ^ (bits >> np.uint64(30))) * _MULTIPLIERS[0]
    bits = (bits ^ (bits >> np.uint64(27))) * _MULTIPLIERS[1]
    return bits ^ (bits >> np.uint64(31))


@inline
def branch(key: np.uint64, number: int) -> np.uint64:
    """Return the key of the stream with this number under `key`."""
    return mix(mix(key + _GOLDEN) + np.uint64(number) * _GOLDEN)


@inline
def uniform(stream: Stream) -> float:
    """Return the stream's next number, from [0, 1)."""
    stream[0] += _GOLDEN
    return int64(mix(stream[0]) >> np.uint64(11)) * 2.0**-53


@inline
def point_in_simplex(
    d: int, points: Floats, vertices: Indices, stream: Stream, cuts: Floats, out: Floats
) -> None:
    """Draw a uniform point. The gaps between sorted uniform numbers are its weights."""
    rank = 0
    while rank < d and vertices[rank + 1] >= 0:
        cuts[rank] = uniform(stream)
        for j in range(rank, 0, -1):
            cuts[j - 1], cuts[j] = max(cuts[j - 1], cuts[j]), min(cuts[j - 1], cuts[j])
        rank += 1
    for axis in range(d):
        out[axis] = points[vertices[0], axis]
        for j in range(rank):
            step = points[vertices[j + 1], axis] - points[vertices[j], axis]
            out[axis] += cuts[j] * step
