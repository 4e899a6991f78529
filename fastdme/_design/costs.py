"""Predicts the size of a mesh and the time of each engine, to choose between them."""

import math

import numpy as np

from fastdme._checks import Floats, Ints

ENGINES = ("auto", "mesh", "pivot")

#: The largest mesh that is built, in bytes.
MESH_LIMIT = 4e9
#: The largest that is built unasked, where the pivot engine has an approximate answer.
HANDY_MESH = 4e8


def simplex_count(sizes: Ints, d: int) -> Floats:
    """Return about how many simplices blocks of these sizes have, for points spread evenly."""
    n = np.maximum(sizes, d + 1.0)
    m = min(d, 40)  # enough to pass every limit, and no overflow
    per_point = _per_point(d)
    return np.maximum(n * per_point * (1 - ((d + 1) / n) ** 0.5) ** (m - 1), 1.0)


def simplices_per_insertion(d: int) -> float:
    """Return how many simplices meet at a donor inside a large block."""
    return (d + 1) * _per_point(d)


def _per_point(d: int) -> float:
    """Return the simplices for each of very many evenly spread points: 2 in the plane, 6.8 in
    space, 32, 187, 1,300 and so on."""
    m = min(d, 60)  # enough to pass every limit, and no overflow
    return (
        math.exp(math.lgamma(m + 1) + 0.004 * (m - 1) * (m - 2) ** 0.5 * 4 + 0.07 * (m - 2))
        if m > 1
        else 1.0
    )


def simplex_bytes(d: int) -> int:
    return 8 * (d + 1) * (d + 5)


def mesh_bytes(sizes: Ints, d: int) -> float:
    return float(simplex_count(sizes, d).sum()) * simplex_bytes(d)


def pivot_seconds(sizes: Ints, d: int, targets: int) -> float:
    """Return about how long the pivot engine takes, on one thread."""
    return float(targets * (d + 1) * (60e-9 + 0.25e-9 * (sizes + 4 * d) * (d + 6)).sum())


def mesh_is_cheaper(sizes: Ints, d: int, targets: int) -> bool:
    return (
        pivot_seconds(sizes, d, targets)
        > 60e-6 * len(sizes) + 1.5e-6 * simplex_count(sizes, d).sum()
    )
