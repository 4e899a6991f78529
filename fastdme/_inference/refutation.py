"""Looks for outcomes that the assumed bounds rule out. One is proof, so no alarm is false."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme._design import Design
from fastdme._design.strata import StratifiedDesign, rows_by, scaling_of
from fastdme._inference.bounds import Bounds
from fastdme._inference.groups import equal_rows, first_rows
from fastdme._inference.variances import linear_residuals

#: The most donors that are predicted, the most that predict them, and the most strata looked at.
PROBES, POOL, STRATA = 64, 4000, 16
#: A breach must pass its limit by this share of the outcomes' range, which rounding cannot.
SLACK = 1e-6


class Breach(NamedTuple):
    """A unit whose outcome lies `gap` from that of a twin, or from what other donors predict."""

    arm: str
    row: int
    by_twin: bool
    gap: float
    limit: float


def find_breaches(
    design: Design,
    donor_outcomes: Floats,
    targets: Floats,
    target_outcomes: Floats,
    strata: Ints | None,
    bounds: Bounds,
) -> tuple[Breach, ...]:
    """Return the worst breach found in each arm. `strata` numbers the targets' exact labels."""
    donors: list[Breach] = []
    if _may_breach(donor_outcomes, bounds.donor_noise):
        stratum = design.stratum if isinstance(design, StratifiedDesign) else None
        donors += _twins("donor", design.donors, stratum, donor_outcomes, bounds.donor_noise)
        if bounds.curvature is not None:
            for rows in _largest_strata(stratum, len(donor_outcomes)):
                donors += _predictions(design, rows, donor_outcomes, bounds)
    found = sorted(donors, key=lambda breach: breach.limit - breach.gap)[:1]
    if _may_breach(target_outcomes, bounds.target_noise):
        found += _twins("target", targets, strata, target_outcomes, bounds.target_noise)
    return tuple(found)


def _may_breach(outcomes: Floats, noise: float | None) -> bool:
    return noise is not None and len(outcomes) > 1 and bool(np.ptp(outcomes) > 2 * noise)


def _slack(outcomes: Floats) -> float:
    return SLACK * np.ptp(outcomes) + 16 * np.spacing(np.abs(outcomes).max())


def _twins(
    arm: str, points: Floats, strata: Ints | None, outcomes: Floats, noise: float | None
) -> Iterator[Breach]:
    place = equal_rows(points if strata is None else np.column_stack([points, strata]))
    lowest = outcomes[first_rows(place, place.max() + 1)]
    np.minimum.at(lowest, place, outcomes)
    gaps, limit = outcomes - lowest[place], 2 * (noise or 0.0)
    if gaps.max() > limit + _slack(outcomes):
        yield Breach(arm, int(gaps.argmax()), True, float(gaps.max()), limit)


def _largest_strata(stratum: Ints | None, count: int) -> list[Ints]:
    if stratum is None:
        return [np.arange(count)]
    return sorted(rows_by(stratum, stratum.max() + 1), key=len, reverse=True)[:STRATA]


def _predictions(design: Design, rows: Ints, outcomes: Floats, bounds: Bounds) -> Iterator[Breach]:
    """Predict the donors that a plane fits worst from the others. The limit holds for every donor
    at once, so picking them by their outcomes is fair."""
    if len(rows) < 3:
        return
    rows = rows[np.lexsort((outcomes[rows], *design.donors[rows].T))]
    misfit = np.abs(linear_residuals(design.scaled(design.donors[rows]), outcomes[rows])[0])
    worst = np.argsort(-misfit, kind="stable")[: min(PROBES, (len(rows) + 3) // 4)]
    probes, pool = rows[worst], np.delete(rows, worst)
    pool = pool[:: len(pool) // POOL + 1]
    others = Design(design.donors[pool], scale=scaling_of(design), engine="pivot")
    try:
        match = others.match(design.donors[probes], outcomes[pool], threads=1)
    except ValueError:  # the pool is too nearly flat to match in, so it proves nothing
        return
    gaps = np.abs(outcomes[probes] - np.asarray(match.prediction))
    limits = 2 * (bounds.donor_noise or 0.0) + (bounds.curvature or 0.0) / 2 * match.loss
    for k in np.flatnonzero(gaps > limits + _slack(outcomes)):
        yield Breach("donor", int(probes[k]), False, float(gaps[k]), float(limits[k]))
