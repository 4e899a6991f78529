"""The time of engine="auto", as a multiple of the better engine's."""

import numpy as np

from benchmarks.measure import best_times, table
from benchmarks.workloads import Matching

#: K, n and d. None of these was among the timings that the cost model was fitted to.
SHAPES = [
    *[(K, n, d) for d in (1, 2, 3) for K, n in [(60, 20), (20, 300), (1, 4000)]],
    *[(20, 30, 4), (4, 300, 4), (10, 30, 5), (2, 100, 5), (2, 50, 6)],
]
COUNTS = (10, 100, 1000, 3000, 10_000, 30_000, 100_000)
#: Once the pivot engine takes so many times the mesh's time, more targets tell nothing new.
DECIDED = 3


def _regrets(shape, counts):
    for count in counts:
        calls = [Matching(*shape, count, engine=name).ours() for name in ("mesh", "pivot", "auto")]
        mesh, pivot, auto = best_times(calls, 7)
        yield auto / min(mesh, pivot), (*shape, count)
        if pivot > DECIDED * mesh:
            return


def report(shapes=SHAPES, counts=COUNTS):
    found = sorted(regret for shape in shapes for regret in _regrets(shape, counts))
    ratios, (worst, place) = [ratio for ratio, _ in found], found[-1]
    quantiles = [f"{ratio:.2f}×" for ratio in np.quantile(ratios, [0.5, 0.9])]
    row = [f"{len(found)} cases", *quantiles, f"{worst:.2f}×, at K, n, d, M = {place}"]
    return table(["grid", "median", "90th percentile", "worst"], [row])
