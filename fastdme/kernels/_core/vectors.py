"""Vectorised passes over the donors of a block."""

from typing import Any

import numpy as np

from fastdme.kernels._core.types import Floats
from fastdme.kernels._runtime.jit import inline, int64


@inline
def affine_pass(
    columns: Floats, first: int, d: int, gradient: Floats, constant: float, out: Floats
) -> None:
    """Evaluate an affine function at ``len(out)`` points, from column `first` on."""
    last = first + len(out)
    # Several axes in each loop, since loading and storing `out` costs more than the arithmetic.
    if d % 2:
        x, p = columns[0, first:last], gradient[0]
        for i in range(len(out)):
            out[i] = constant + p * x[i]
    else:
        x, y, p, q = columns[0, first:last], columns[1, first:last], gradient[0], gradient[1]
        for i in range(len(out)):
            out[i] = constant + (p * x[i] + q * y[i])
    done = 2 - d % 2
    if (d - done) % 4:
        x, y = columns[done, first:last], columns[done + 1, first:last]
        p, q = gradient[done], gradient[done + 1]
        for i in range(len(out)):
            out[i] += p * x[i] + q * y[i]
        done += 2
    for a in range(done, d, 4):
        w, x = columns[a, first:last], columns[a + 1, first:last]
        y, z = columns[a + 2, first:last], columns[a + 3, first:last]
        p, q, r, s = gradient[a], gradient[a + 1], gradient[a + 2], gradient[a + 3]
        for i in range(len(out)):
            out[i] += (p * w[i] + q * x[i]) + (r * y[i] + s * z[i])


@inline
def _rank(value: float) -> int:
    """Return an integer that sorts as `value` does.

    Minima of integers vectorise. Those of floats do not, short of assuming that there is no NaN.
    """
    return _mirror(np.float64(value).view(np.int64))


@inline
def _unrank(rank: int) -> float:
    return np.int64(_mirror(rank)).view(np.float64)


@inline
def _mirror(bits: Any) -> int:
    return bits ^ ((bits >> 63) & int64(2**63 - 1))


@inline
def ratio_test(powers: Floats, beyond: Floats, least: float, ratios: Floats) -> tuple[float, float]:
    """Set the ratios of the donors more than `least` beyond a face, and infinity for the others.

    Return the smallest ratio, and the largest distance beyond.
    """
    step, furthest = _rank(np.inf), _rank(-np.inf)
    for i in range(len(ratios)):
        distance = beyond[i]
        ratio = powers[i] / distance
        ratios[i] = ratio = ratio if distance > least else np.inf
        step, furthest = min(step, _rank(ratio)), max(furthest, _rank(distance))
    return _unrank(step), _unrank(furthest)


@inline
def largest(values: Floats) -> float:
    most = _rank(-np.inf)
    for i in range(len(values)):
        most = max(most, _rank(values[i]))
    return _unrank(most)


@inline
def smallest(values: Floats) -> float:
    least = _rank(np.inf)
    for i in range(len(values)):
        least = min(least, _rank(values[i]))
    return _unrank(least)


@inline
def first_equal(values: Floats, wanted: float) -> int:
    """Return the first position of a value, or the last of all. It never branches on the data."""
    position = len(values) - 1
    for i in range(len(values)):
        position = min(position, i if values[i] == wanted else len(values))
    return position
