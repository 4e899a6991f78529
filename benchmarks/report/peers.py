"""Matching from raw arrays against CGAL, on the same threads."""

from benchmarks import cgal
from benchmarks.measure import best_times, figure, table
from benchmarks.workloads import AGAINST_CGAL


def report(workloads=AGAINST_CGAL, rounds=7):
    if not cgal.is_installed():
        return "Skipped: g++ or CGAL is not installed."
    rows = []
    for name, workload in workloads.items():
        ours, theirs = workload.ours(), workload.by_cgal()
        workload.check(ours(), theirs())
        times = best_times([*[theirs] * 3, *[ours] * 3], rounds).reshape(2, 3).min(axis=1)
        ratio = f"{figure(times[0] / times[1])}×"
        rows.append([name, workload.label, *map(figure, 1000 * times), ratio])
    return table(["workload", "K, n, d, M", "CGAL, ms", "fastdme, ms", "faster"], rows)
