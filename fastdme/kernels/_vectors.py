"""Vectorised passes over the donors of a block."""

import numpy as np

from fastdme.kernels._jit import extremum, inline
from fastdme.kernels._types import Floats


@inline
def affine_pass(
    columns: Floats, first: int, d: int, gradient: Floats, constant: float, out: Floats
) -> None:
    """Evaluate an affine function at ``len(out)`` points, from column `first` on."""
    last = first + len(out)
    for i in range(len(out)):
        out[i] = constant
    # Several axes in one loop, since loading and storing `out` costs more than the arithmetic.
    for a in range(0, d - 3, 4):
        w, x = columns[a, first:last], columns[a + 1, first:last]
        y, z = columns[a + 2, first:last], columns[a + 3, first:last]
        p, q, r, s = gradient[a], gradient[a + 1], gradient[a + 2], gradient[a + 3]
        for i in range(len(out)):
            out[i] += (p * w[i] + q * x[i]) + (r * y[i] + s * z[i])
    for a in range(d - d % 4, d):
        x, p = columns[a, first:last], gradient[a]
        for i in range(len(out)):
            out[i] += p * x[i]


@extremum
def largest(values: Floats) -> float:
    most = -np.inf
    for i in range(len(values)):
        most = values[i] if values[i] > most else most
    return most


@extremum
def smallest(values: Floats) -> float:
    least = np.inf
    for i in range(len(values)):
        least = values[i] if values[i] < least else least
    return least


@inline
def first_smallest(values: Floats) -> int:
    """Return the first position of the smallest value."""
    least = smallest(values)
    for i in range(len(values)):
        if values[i] == least:
            return i
    return 0
