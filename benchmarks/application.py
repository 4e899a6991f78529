"""Print the application's table on the villages: ``python -m benchmarks.application FOLDER``."""

import argparse
from pathlib import Path

import numpy as np

import fastdme
from benchmarks.certificates import read
from benchmarks.measure import table

SEEDS = range(20)


def _certified(done, **options):
    """Count the paper's certificates under other options. They need no outcome."""
    result = done.estimate
    design, targets, bounds = result.design, result.targets, result.bounds
    options |= {
        name: getattr(bounds, name) for name in ("curvature", "donor_noise", "target_noise")
    }
    data = np.zeros(len(design.donors)), targets, np.zeros(len(targets))
    other = fastdme.estimate(design, *data, cells=5, at="centroids", **options)
    return other.evaluate(done.effect_at(targets), boundary="pointwise").certified.sum()


def measures(rows, columns, clusters, seed):
    """Return one run's entries of the table."""
    done = fastdme.run_application(rows, **columns, clusters=clusters, seed=seed)
    finite, large, paths = done.finite_sample, done.asymptotic, done.study.paths
    labels = {
        f"{arm}_clusters": rows.loc[rows[columns["treatment"]] == code, clusters]
        for arm, code in (("donor", 1), ("target", 0))
    }
    return {
        "cells covered": done.estimate.covered.sum(),
        "certified asymptotically": large.certified.sum(),
        "certified in the finite sample": finite.certified.sum(),
        "the same, joint": _certified(done, inequality="joint", **labels),
        "the same, without clusters": _certified(done),
        "wrong": finite.wrong.sum(),
        "wrong and certified asymptotically": (large.wrong & large.certified).sum(),
        "wrong and certified in the finite sample": (finite.wrong & finite.certified).sum(),
        **{
            f"% of the budget left by {rule}": round(50 * np.median(paths[rule][:, -1]) / done.goal)
            for rule in ("random", "geometric")
        },
        "random runs that halve it": (paths["random"][:, -1] <= done.goal).sum(),
        **{f"donors to halve it: {plan.rule}": len(plan.points) for plan in done.plans},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the villages' file")
    villages = read(parser.parse_args().folder, "villages")
    runs = [measures(*villages, seed) for seed in SEEDS]
    columns = {name: np.array([run[name] for run in runs]) for name in runs[0]}
    rows = [
        [name, x[0], f"{np.median(x):g} ({x.min()}–{x.max()})", x.sum()]
        for name, x in columns.items()
    ]
    print(table(["", "seed 0", "median (range)", "total"], rows))


if __name__ == "__main__":
    main()
