"""Print the evidence on the guarantees: ``python -m benchmarks.certificates FOLDER``."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import fastdme
from benchmarks.measure import table

INEQUALITIES = "paper", "joint", "betting"
#: Each real file's name, outcome, treatment, covariates and clusters.
FILES = {
    "villages": (
        "smartcards_villages.csv",
        "consumption",
        "treated",
        ["log_population", "female_share"],
        "mandal",
    ),
    "pupils": (
        "balsakhi_pupils.csv",
        "post_score",
        "treated",
        ["pre_math", "pre_verbal"],
        "school",
    ),
}


def hardest_case(inequality, clustered, replications, **options):
    """Study decisions whose true effects are just below 0, with the bias at its bound upwards.

    Outcomes are 0 or 1 under betting, and otherwise half that range from their means. A cluster
    has eight donors and four targets that lie close together, and all its noise pushes one way.
    """
    rng, homes = np.random.default_rng(0), np.arange(400)
    centres, of_donors, of_targets = rng.random((400, 2)), homes.repeat(8), homes.repeat(4)
    donors, targets = (
        centres[each] + 0.01 * rng.normal(size=(len(each), 2)) for each in (of_donors, of_targets)
    )
    means = [0.2 + np.square(points - 0.5).sum(axis=1) for points in (donors, targets)]
    if clustered:
        options |= {"donor_clusters": of_donors, "target_clusters": of_targets}
    result = fastdme.estimate(
        fastdme.Design(donors, 20, scale="none"),
        means[0],
        targets,
        means[1],
        cells=3,
        curvature=2,
        outcome_range=(0, 1),
        inequality=inequality,
        **options,
    )
    return fastdme.study_decisions(
        result,
        donor_means=means[0],
        target_means=means[1] + 1e-9,
        true_effects=np.full(len(targets), -1e-9),
        replications=replications,
        keep_groups=True,
    )


def read(folder, name):
    """Return a real file's complete rows, the arguments of `fit` for it, and its clusters."""
    file, outcome, treatment, covariates, clusters = FILES[name]
    rows = pd.read_csv(folder / file).dropna(subset=[outcome, *covariates])
    return rows, {"outcome": outcome, "treatment": treatment, "covariates": covariates}, clusters


def radius_ratios(folder, name, clustered=False):
    """Return the median over 25 cells of each radius over the paper's, with no bias."""
    rows, columns, clusters = read(folder, name)
    limits = rows[columns["outcome"]].agg(["min", "max"]).tolist()
    setting = {"cells": 5, "blocks": 40, "curvature": 0, "outcome_range": limits}
    setting["clusters"] = clusters if clustered else None
    radii = [
        fastdme.fit(rows, **columns, **setting, inequality=each).radius for each in INEQUALITIES
    ]
    return np.nanmedian(radii / radii[0], axis=1)


def placebo_rates(folder, name, draws, cells=1):
    """Return how often a 95% interval excludes a true zero, without clusters and with them.

    Whole clusters of the treated rows are made donors or targets by the toss of a coin.
    """
    rows, columns, clusters = read(folder, name)
    rows, rng = rows[rows[columns["treatment"]] == 1], np.random.default_rng(0)
    points, outcomes = rows[columns["covariates"]].to_numpy(), rows[columns["outcome"]].to_numpy()
    labels, excluded = pd.factorize(rows[clusters])[0], [[], []]
    for _ in range(draws):
        gives = (rng.random(labels.max() + 1) < 0.5)[labels]
        data = fastdme.Design(points[gives], 5), outcomes[gives], points[~gives], outcomes[~gives]
        given = {"donor_clusters": labels[gives], "target_clusters": labels[~gives]}
        for found, options in zip(excluded, ({}, given), strict=True):
            result = fastdme.estimate(*data, cells=cells, curvature=0, **options)
            found.extend(result.normal_interval().excludes_zero[result.covered])
    return np.mean(excluded, axis=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the villages' and the pupils' files")
    folder, rows = parser.parse_args().folder, []
    for clustered, kind in enumerate(["independent", "clustered"]):
        studies = [hardest_case(each, clustered, 10_000) for each in INEQUALITIES]
        worst = [study.to_frame(per="group")["certified_wrong"].max() for study in studies]
        rows.append([f"wrong certificates, {kind}", *(f"{rate:.2%}" for rate in worst)])
    for name in FILES:
        for clustered, kind in enumerate(["", ", clustered"]):
            ratios = radius_ratios(folder, name, clustered)
            rows.append([f"radius, {name}{kind}", *(f"{ratio:.2f}" for ratio in ratios)])
    print(table(["", *INEQUALITIES], rows), end="\n\n")
    rows = [
        [name, cells**2, *(f"{rate:.1%}" for rate in placebo_rates(folder, name, 1000, cells))]
        for name in FILES
        for cells in (1, 3)
    ]
    print(table(["placebo", "cells", "without clusters", "with clusters"], rows))


if __name__ == "__main__":
    main()
