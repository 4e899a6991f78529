"""Random plans over a grid of designs: microseconds for a step (seconds to set up)."""

from itertools import product

import numpy as np

import fastdme
from benchmarks.measure import figure, seconds, table
from fastdme._plans import Planner

BLOCKS, SIZES, DIMENSIONS = (10, 200, 4000), (15, 500), (2, 3, 5, 10, 30)
STEPS, TARGETS, THREADS = 20, 20, 2


def cell(count, n, d, least):
    """Time one design. Each target is a mixture of one block's donors, and so is covered."""
    rng = np.random.default_rng(0)
    donors = rng.random((count, n, d))
    mixtures = rng.dirichlet(np.ones(n), TARGETS)
    targets = np.einsum("mn,mnd->md", mixtures, donors[rng.integers(count, size=TARGETS)])
    planners = []

    def set_up():
        design = fastdme.Design(donors.reshape(-1, d), np.repeat(np.arange(count), n))
        planner = Planner(design, targets, min_blocks=1)
        if planner.geometry.meshable and not planner.view.mesh_is_handy:
            planner = Planner(design, targets, min_blocks=1, mesh=False)
        planner.paths("random", STEPS, 0, 0, THREADS, THREADS)
        planners.append(planner)

    def run():
        planners[0].paths("random", STEPS, 0, replications, 2 * replications, THREADS)

    setting_up, replications = seconds(set_up), THREADS
    # The better of two, since a thread's first run copies the design.
    while (taken := min(seconds(run), seconds(run))) < least:
        replications *= 4
    (planner,) = planners
    mark = "†" if planner.mesh is False else "" if planner.view.has_mesh else "p"
    mark += "c" * len(planner.caveats("random"))
    step = float(f"{1e6 * taken / (replications * STEPS):.2g}")
    return f"{figure(step)}{mark} ({setting_up:.1f})"


def report(blocks=BLOCKS, sizes=SIZES, dimensions=DIMENSIONS, least=0.1):
    for d in dimensions:  # so that no compiling is timed
        cell(2, min(sizes), d, 0)
    cell(2, 200, 10, 0)
    rows = [
        [n, f"{count:,}", *(cell(count, n, d, least) for d in dimensions)]
        for n, count in product(sizes, blocks)
    ]
    legend = "p: pivot engine. †: the same, by `mesh=False`. c: Markov chain."
    return table(["n", "K", *(f"d = {d}" for d in dimensions)], rows) + f"\n\n{legend}"
