"""Each workload against SciPy, with its peak memory."""

from benchmarks.measure import best_times, figure, python, table
from benchmarks.workloads import COMPARED

# getrusage would report the parent's peak, which a new process inherits.
PEAK = """
from pathlib import Path
from benchmarks.workloads import *
{workload!r}.ours()()
print(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
"""


def peak_megabytes(workload):
    return int(python("-c", PEAK.format(workload=workload))) * 1024 / 1e6


def report(workloads=COMPARED, rounds=5):
    rows = []
    for name, workload in workloads.items():
        one, two, baseline = workload.ours(1), workload.ours(2), workload.baseline()
        workload.check(two(), baseline())
        # Ours run thrice a round: they are short, and the first call wakes a sleeping core.
        times = best_times([baseline, *[one] * 3, *[two] * 3], rounds)
        theirs, ours = times[0] / workload.baseline_share, times[1:].reshape(2, 3).min(axis=1)
        rows.append(
            [
                name,
                workload.label,
                figure(1000 * theirs),
                figure(1000 * ours[1]),
                *[f"{figure(ratio)}×" for ratio in theirs / ours],
                f"{peak_megabytes(workload):.0f}",
            ]
        )
    header = ["workload", "K, n, d, M", "SciPy, ms", "fastdme, ms", "1 thread", "2 threads"]
    return table([*header, "peak, MB"], rows)
