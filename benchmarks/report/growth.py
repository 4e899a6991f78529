"""The growth of each engine's time in K, n, M and d."""

from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.measure import best_times
from benchmarks.workloads import QHULL_REACH, Matching

PICTURE = Path(__file__).parents[2] / "docs" / "figures" / "growth.png"
BASE = Matching(10, 100, 2, 2000)
SIZES = {
    "K": (1, 10, 100, 1000),
    "n": (10, 100, 1000, 10_000),
    "M": (10, 100, 1000, 10_000, 100_000, 1_000_000),
    "d": (2, 3, 4, 5, 6, 8, 16, 32),
}
NAMES = {"K": "blocks", "n": "donors a block", "M": "targets", "d": "covariates"}
STYLES = {
    "SciPy": {"color": "0.45", "marker": "^", "linestyle": ":"},
    "mesh": {"color": "#0072B2", "marker": "o", "linestyle": "-"},
    "auto": {"color": "#D55E00", "marker": "s", "linestyle": "--"},
}


def _times(workload):
    calls = {"auto": replace(workload, engine="auto").ours()}
    if workload.d <= QHULL_REACH:
        calls |= {"mesh": replace(workload, engine="mesh").ours(), "SciPy": workload.baseline()}
    return dict(zip(calls, best_times(calls.values(), 2), strict=True))


def report(picture=PICTURE, sizes=SIZES, base=BASE):
    canvas = Figure(figsize=(11, 3.2), layout="constrained")
    panels = canvas.subplots(1, len(sizes), sharey=True)
    for axes, (field, values) in zip(panels, sizes.items(), strict=True):
        times = [_times(replace(base, **{field: value})) for value in values]
        for name, style in STYLES.items():
            axes.loglog(values, [found.get(name) for found in times], label=name, **style)
        if field == "d":
            axes.set_xticks(values, map(str, values))
            axes.set_xticks([], minor=True)
        axes.set_xlabel(f"{field}: {NAMES[field]}")
        axes.grid(color="0.9")
    panels[0].set_ylabel("seconds, from raw arrays")
    panels[0].legend(frameon=False)
    canvas.savefig(picture, dpi=110)
    return f"Drew {picture.name}, around K, n, d, M = {base.sizes}."
