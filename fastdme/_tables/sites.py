"""The sites at which donors could be collected, from a table."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastdme._tables import labels
from fastdme._tables.names import as_text
from fastdme._tables.read import read_columns
from fastdme._tables.units import Columns, Units, complete, read_units


class Split(NamedTuple):
    """How a table that also holds the donors tells its untreated rows."""

    treatment: str
    treated: Any
    control: Any


def read_sites(source: Any, columns: Columns, split: Split | None) -> Units:
    """Return the complete rows of `source`, or its untreated ones. Their outcomes are the costs."""
    id = columns.id
    table = read_columns(source, columns.names() + list(split[:1] if split else ()))
    if split is not None:
        table = table.select(labels.as_arms(table, *split) == labels.TARGET)
    sites = complete(table, columns, "candidates")
    ids = sites.ids.tolist()
    if None in ids:
        raise ValueError(
            f"{ids.count(None):,} candidate(s) have no {id}, so no team could find them"
        )
    ((name, rows),) = Counter(ids).most_common(1)
    if rows > 1:
        raise ValueError(f"{rows:,} candidates have the {id} {name!r}; list each site once")
    if sites.outcomes is not None and (sites.outcomes < 0).any():
        first = sites.outcomes.argmin()
        raise ValueError(
            f"the candidate with {sites.id_name} {ids[first]} costs {sites.outcomes[first]:g}; "
            f'correct it, or give missing="{sites.outcomes[first]:g}" if it marks a missing cost'
        )
    return sites


def without_collected(
    sites: Units, collected: Any, covariates: tuple[str, ...], id: str | None
) -> tuple[Units, float]:
    """Return the sites that are not in `collected`, and the cost of those that are.

    A site is known by its `id`, or without one by its covariates.
    """
    found = read_units(collected, Columns(covariates, None, None, id), "collected donors")

    def keys(units: Units) -> list[Any]:
        if id is not None:
            return [as_text(each) for each in units.ids.tolist()]
        return [tuple(f"{value:.12g}" for value in point) for point in units.points]

    used, keep = Counter(keys(found)), np.ones(len(sites.ids), bool)
    for row, key in enumerate(keys(sites)):
        keep[row], used[key] = used[key] < 1, used[key] - 1
    if not keep.any():
        raise ValueError("every candidate has been collected already")
    spent = ~keep if sites.outcomes is None else sites.outcomes[~keep]
    free = replace(
        sites,
        points=sites.points[keep],
        outcomes=None if sites.outcomes is None else sites.outcomes[keep],
        ids=sites.ids[keep],
        exact={name: tags[keep] for name, tags in sites.exact.items()},
        left_out=(*sites.left_out, ("candidates already collected", int((~keep).sum()))),
    )
    return free, float(spent.sum())
