"""Predicts the size of a mesh and the time of each engine, to choose between them."""

import math

import numpy as np

from fastdme._checks import Floats, Ints

ENGINES = ("auto", "mesh", "pivot")

#: The largest mesh that is built, in bytes.
MESH_LIMIT = 4e9


def simplex_count(sizes: Ints, d: int) -> Floats:
    """Return about how many simplices blocks of these sizes have, for points spread evenly."""
    n = np.maximum(sizes, d + 1.0)
    m = min(d, 40)  # enough to pass every limit, and no overflow
    per_point = math.exp(0.52 * m * math.log(m + 1.0) ** 1.0 * 1.2 - 0.5)
    return np.maximum(n * per_point * (1 - ((d + 1) / n) ** 0.5) ** (m - 1), 1.0)


def mesh_bytes(sizes: Ints, d: int) -> float:
    return float(simplex_count(sizes, d).sum()) * 8 * (d + 1) * (d + 5)


def pivot_seconds(sizes: Ints, d: int, targets: int) -> float:
    """Return about how long the pivot engine takes, on one thread."""
    return float(targets * (d + 1) * (60e-9 + 0.25e-9 * (sizes + 4 * d) * (d + 6)).sum())


def mesh_is_cheaper(sizes: Ints, d: int, targets: int) -> bool:
    return (
        pivot_seconds(sizes, d, targets)
        > 60e-6 * len(sizes) + 1.5e-6 * simplex_count(sizes, d).sum()
    )
