"""The sites at which donors can be found, and what they cost."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastdme._checks import Floats, Ints, as_bound, as_outcomes
from fastdme._design import Design
from fastdme._design.view import DesignView

#: In box coordinates the donors lie within 1/2 of zero. A site beyond this would leave them flat.
FURTHEST = 1e6
#: Costs that exceed the limit by this share do so by rounding.
COST_SLACK = 1e-12


class Candidates(NamedTuple):
    points: Floats  # (C, d) in the user's units
    costs: Floats  # (C,)
    max_cost: float | None


def as_candidates(
    view: DesignView, points: ArrayLike | None, costs: ArrayLike | None, max_cost: float | None
) -> Candidates | None:
    if points is None:
        refuse_costs(costs, max_cost)
        return None
    sites = view.design.check_points(points, "candidates")
    if not len(sites):
        raise ValueError("candidates is empty; list at least one site, or leave it out")
    for row, column in np.argwhere(np.abs(view.geometry.to_box(sites)) > FURTHEST)[:1]:
        raise ValueError(
            f"candidates has {sites[row, column]:g} in row {row}, column {column}, over a million "
            "times the donors' range away from them; check its units"
        )
    prices = np.ones(len(sites)) if costs is None else as_outcomes(costs, "costs", len(sites))
    if prices.min() < 0:
        raise ValueError(f"costs has {prices.min():g} in row {prices.argmin()}, which is negative")
    return Candidates(sites, prices, None if max_cost is None else as_bound(max_cost, "max_cost"))


def refuse_costs(costs: ArrayLike | None, max_cost: float | None) -> None:
    for name, value in {"costs": costs, "max_cost": max_cost}.items():
        if value is not None:
            raise ValueError(f"{name} needs candidates, the sites that have those costs")


def newly_covered(
    before: Design, after: Design, targets: Floats, min_blocks: int | None, threads: int | None
) -> Ints:
    """Return the rows of the targets that only the larger design covers."""
    first = before.match(targets, min_blocks=min_blocks, threads=threads)
    lacking = (min_blocks or before.n_blocks) - first.n_blocks
    rows = np.flatnonzero((lacking > 0) & (lacking <= len(after.donors) - len(before.donors)))
    return rows[after.match(targets[rows], min_blocks=min_blocks, threads=threads).covered]
