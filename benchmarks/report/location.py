"""Point location alone, in one built triangulation: milliseconds for unsorted points."""

import numba
import numpy as np
from matplotlib.tri import Triangulation

from benchmarks.measure import best_times, figure, table
from benchmarks.workloads import Matching
from fastdme import kernels
from fastdme.kernels._core.box import gather
from fastdme.kernels._core.curve import curve_order

#: Donors and points.
CASES = [(50, 10_000), (20_000, 500_000), (20_000, 1000), (20_000, 10)]


@numba.njit(parallel=True)
def _locate_in_order(mesh, points, order):
    found, shared, lanes = np.empty(len(points), np.int64), [mesh], numba.get_num_threads()
    for lane in numba.prange(lanes):
        own, start = shared[0], 0
        for i in range(len(order) * lane // lanes, len(order) * (lane + 1) // lanes):
            found[order[i]] = simplex = kernels.locate(own, points[i], start)
            start = simplex if simplex >= 0 else start
    return found


def _finders(workload):
    """Return a call for each library, which all number the same triangles alike."""
    from numba_celltree import CellTree2d  # asv imports this module, and lacks that library

    design, points = workload.design("mesh"), workload.targets
    packed, triangles = design.packed(), design.simplices(0)
    tree = CellTree2d(design.donors.copy(), triangles.copy(), -1)
    finder = Triangulation(*design.donors.T, triangles).get_trifinder()

    def ours():
        order = curve_order(points, np.ones(2), numba.get_num_threads())
        return _locate_in_order(packed.mesh, gather(packed.box, points, order), order)

    return ours, lambda: tree.locate_points(points), lambda: finder(*points.T)


def report(cases=CASES, rounds=7):
    rows = []
    for donors, points in cases:
        calls = _finders(Matching(1, donors, 2, points))
        for call in calls[1:]:
            assert np.mean(call() != calls[0]()) < 1e-4  # a point on an edge has two triangles
        rows.append([f"{donors:,}", f"{points:,}", *map(figure, 1000 * best_times(calls, rounds))])
    return table(["donors", "points", "fastdme", "numba_celltree", "Matplotlib"], rows)
