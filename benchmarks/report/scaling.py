"""The time and the peak memory of one case, beside those of another."""

from dataclasses import replace

from benchmarks.measure import best_times, figure, table
from benchmarks.report.ratios import peak_megabytes
from benchmarks.workloads import WORKLOADS

PLANS, STEPS = WORKLOADS["random-plans"], WORKLOADS["geometric"]
#: Each case is a workload and its threads.
PAIRS = {
    "random plans: one thread, against two": ((PLANS, 1), (PLANS, 2)),
    "random plans: ten times the replications": (
        (replace(PLANS, replications=10 * PLANS.replications), 2),
        (PLANS, 2),
    ),
    "geometric: blocks ten times as large": ((WORKLOADS["geometric-larger"], 2), (STEPS, 2)),
    "geometric: ten times the blocks": ((WORKLOADS["geometric-more"], 2), (STEPS, 2)),
    "`weights`, against one outcome": ((WORKLOADS["weights"], 2), (WORKLOADS["one-outcome"], 2)),
    "100 outcomes, against one": (
        (WORKLOADS["hundred-outcomes"], 2),
        (WORKLOADS["one-outcome"], 2),
    ),
    "many-targets: twice the blocks, 1,000,000 targets": (
        (WORKLOADS["million-targets"], 2),
        (WORKLOADS["many-targets"], 2),
    ),
}


def report(pairs=PAIRS, rounds=7):
    rows = []
    for name, cases in pairs.items():
        case, other = best_times([workload.ours(threads) for workload, threads in cases], rounds)
        peaks = [f"{peak_megabytes(workload):.0f}" for workload, _ in cases]
        rows.append(
            [name, figure(1000 * case), f"{figure(case / other)}×", " against ".join(peaks)]
        )
    return table(["case", "ms", "time", "peak, MB"], rows)
