"""Print the docs' tables on real data: ``python -m benchmarks.real_data FOLDER``."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import fastdme
from benchmarks.measure import table

BLOCKS, SEEDS, MOST_STEPS = 40, range(10), 2000
CASES = [
    ("villages", "smartcards_villages.csv", ["log_population", "female_share"]),
    ("villages", "smartcards_villages.csv", ["lat", "lon"]),
    ("pupils", "balsakhi_pupils.csv", ["pre_math", "pre_verbal"]),
]


class Case(NamedTuple):
    name: str
    table: pd.DataFrame
    covariates: list[str]

    def __str__(self):
        return f"{self.name}: {', '.join(self.covariates)}"

    def rows(self, treated):
        return self.table.loc[self.table.treated == treated, self.covariates]

    def designs(self, partition="balanced"):
        return [fastdme.Design(self.rows(1), BLOCKS, partition=partition, seed=s) for s in SEEDS]


def coverage(cases):
    """Tabulate the mean share of targets that each partition covers."""

    def share(case, partition):
        return f"{np.mean([d.match(case.rows(0)).covered for d in case.designs(partition)]):.0%}"

    rows = [[case, share(case, "balanced"), share(case, "random")] for case in cases]
    return table(["data", "balanced", "random"], rows)


def _halving(design, targets, rule):
    """Return the donors that halve the budget, and the floor."""
    half = design.worst_case(targets).upper / 2
    plan = fastdme.plan_collection(
        design, rule=rule, targets=targets, curvature=2, until=half, steps=MOST_STEPS
    )
    assert plan.reached
    return len(plan.points), plan.floor


def plans(cases):
    """Tabulate the donors needed to halve the budget: the median and the range over partitions."""
    rows = []
    for criterion, ours in [("targets", "targeted"), ("region", "minimax")]:
        for case in cases:
            targets, designs = case.rows(0) if criterion == "targets" else None, case.designs()
            geometric = np.array([_halving(design, targets, "geometric")[0] for design in designs])
            counts, floors = np.array([_halving(design, targets, ours) for design in designs]).T
            columns = geometric, counts, floors, geometric / counts
            spreads = [f"{np.median(x):.0f} ({x.min():.0f}–{x.max():.0f})" for x in columns]
            rows.append([case, criterion, *spreads])
    return table(["data", "criterion", "geometric", "targeted or minimax", "floor", "ratio"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the villages' and the pupils' files")
    folder = parser.parse_args().folder
    cases = [Case(name, pd.read_csv(folder / file), columns) for name, file, columns in CASES]
    print(coverage(cases), plans(cases), sep="\n\n")


if __name__ == "__main__":
    main()
