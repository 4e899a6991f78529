"""Predicts the size of a mesh and the time of a match, to choose how to do the work."""

import math

import numpy as np
from scipy.special import gammaln

from fastdme._checks import Floats, Ints
from fastdme.kernels._match.locate import MOST_WALKED
from fastdme.kernels._pivot.tree import LEAST_SHORTLISTS, shortlist_room

ENGINES = ("auto", "mesh", "pivot")

#: The largest mesh that is built, in bytes.
MESH_LIMIT = 4e9
#: The largest that is built unasked, where the pivot engine has an approximate answer.
HANDY_MESH = 4e8
#: The most that one thread keeps of the simplices it finds, in bytes.
ATLAS_BYTES = 2**22
#: Simplices are kept if there are at least so many targets for each.
ATLAS_TARGETS = 1.0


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


def target_seconds(sizes: Ints, d: int, walked: np.ndarray, columns: int, count: int) -> float:
    """Return how long one of `count` targets takes in all blocks, within a factor of a few."""
    listed = np.minimum(sizes, LEAST_SHORTLISTS * shortlist_room(d))
    solved = 40 * d + d**1.2 * (d * d + listed * (0.3 + 0.06 * d))
    searched = (sizes > listed) * np.minimum(sizes * d / 4, 60.0 * 3 ** min(d, 20))
    met = np.minimum(sizes * (math.factorial(min(d, MOST_WALKED)) / count), 1)  # new simplices
    each = np.where(walked, 2.0**d + solved * met, solved + searched) + 0.1 * d * columns
    return 1e-9 * float(each.sum())


def atlas_sizes(sizes: Ints, d: int) -> tuple[Ints, Ints]:
    """Return the most simplices to keep in each block, and the targets that make it worthwhile."""
    distinct = np.unique(sizes)
    counts, places = simplex_count(distinct, d).clip(max=2.0**60), distinct.searchsorted(sizes)
    rooms = np.minimum(2 * counts + 16, ATLAS_BYTES // simplex_bytes(d) * (d <= MOST_WALKED))
    return rooms.astype(np.int64)[places], (ATLAS_TARGETS * counts).astype(np.int64)[places]
