"""Microseconds for a target in one large block, whose donors are not uniform."""

from functools import partial

import numpy as np

from benchmarks.measure import best_times, figure, table
from benchmarks.workloads import SHAPES, Shaped

#: Donors, covariates and targets.
SIZES = [(100_000, 2, 20_000), (50_000, 3, 20_000), (30_000, 5, 2000)]


def _times(workload, rounds):
    design, donors = workload.design(), workload.blocks[0]
    low, high = donors.min(axis=0), donors.max(axis=0)
    around = np.random.default_rng(0).uniform(
        2 * low - high, 2 * high - low, workload.targets.shape
    )
    calls = [
        partial(design.match, workload.targets),
        partial(design.match, around),
        partial(design.match, around, outside="project"),
    ]
    return " / ".join(
        f"{time:.2g}" if time < 10 else figure(round(time))
        for time in best_times(calls, rounds) * 1e6 / workload.M
    )


def report(sizes=SIZES, rounds=3):
    rows = [
        [shape, *(_times(Shaped(1, *size, shape=shape), rounds) for size in sizes)]
        for shape in SHAPES
    ]
    return table(["donors", *(f"n = {n:,}, d = {d}" for n, d, _ in sizes)], rows)
