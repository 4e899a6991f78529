"""Predicts the size of a mesh and the time of each engine, to choose between them."""

import math

import numpy as np
from scipy.special import gammaln

from fastdme._checks import Floats, Ints
from fastdme._design.scaling import UNROLLED

ENGINES = ("auto", "mesh", "pivot")

#: The largest mesh that is built, in bytes.
MESH_LIMIT = 4e9
#: The largest that is built unasked, where the pivot engine has an approximate answer.
HANDY_MESH = 4e8


def simplex_count(sizes: Ints, d: int) -> Floats:
    """Return about how many simplices blocks of these sizes have, for points spread evenly.

    The formula is a fit to Qhull's counts from 2 to 14 dimensions, mostly within a factor of 2.
    """
    n, half = np.maximum(sizes, d + 1.0), 0.47 * d
    large = np.log(n) + _log_per_point(d) + 0.65 * (d - 1) * np.log1p(-((d / n) ** 0.34))
    small = gammaln(half + n - d) - gammaln(half + 1) - gammaln(n - d) if d > 2 else np.inf
    return np.exp(np.minimum(large, small).clip(0, 200))


def simplices_per_insertion(d: int) -> float:
    """Return how many simplices meet at a donor inside a large block."""
    return (d + 1) * math.exp(min(_log_per_point(d), 200))


def _log_per_point(d: int) -> float:
    """Very many evenly spread points have 2 simplices each in the plane, then 6.8, 32, 187..."""
    return math.lgamma(d + 1) + 0.14 * max(d - 2, 0)


def simplex_bytes(d: int) -> int:
    return 8 * (d + 1) * (d + 5)


def mesh_bytes(sizes: Ints, d: int) -> float:
    return float(simplex_count(sizes, d).sum()) * simplex_bytes(d)


def pivot_seconds(sizes: Ints, d: int, targets: int) -> float:
    """Return about how long the pivot engine takes, on one thread.

    The closer the targets lie, the fewer pivots lead from one's simplex to the next one's.
    """
    pivots = d**1.1 / (1 + 5 * (targets / sizes) ** (1 / d))
    unit = 0.75e-9 if d == UNROLLED else 1e-9
    return unit * targets * float((95 * d + pivots * (13 * d + sizes * (10.7 + 0.1 * d))).sum())


def mesh_is_cheaper(sizes: Ints, d: int, targets: int) -> bool:
    """Compare the engines from raw arrays. The constants here and in `pivot_seconds` are a fit to
    480 timings on two threads, from 1 to 7 covariates; ``benchmarks.report engines`` checks them.
    """
    counts = simplex_count(sizes, d)
    build = 1e-6 * ((640 if d == 1 else 370) + 2.1 * counts * (1 + counts / 1300) ** 0.24).sum()
    if len(sizes) == 1:  # Qhull then leaves the second thread idle
        build *= 2
    return bool(build + 4.4e-9 * d**2 * len(sizes) * targets < pivot_seconds(sizes, d, targets))
