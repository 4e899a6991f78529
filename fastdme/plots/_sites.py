"""The sites that a plan chose from a list."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from fastdme._checks import Floats, as_points
from fastdme._plans import Plan
from fastdme._reports.wording import count, number
from fastdme.plots import _style as style
from fastdme.plots._groups import MOST_NAMED

#: As a share of the view: about the size of a number beside its mark.
_NEAR = 0.04


def site_map(plan: Plan, places: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the candidate sites, and number those that the plan chose in its order.

    Parameters
    ----------
    plan : Plan
        One that was given `candidates`.
    places : array_like or data frame, shape (C, 2)
        Two coordinates of every candidate: its covariates, or its longitude and latitude.
    ax : Axes, optional
    """
    if plan.sites is None:
        raise style.CannotDraw("the plan had no candidates, so it chose no sites")
    points = as_points(places, "places")
    if points.shape[1] != 2:
        raise style.CannotDraw(f"a map of sites needs two coordinates, not {points.shape[1]}")
    if plan.sites.max(initial=0) >= len(points):
        raise ValueError(
            f"places must have a row for every candidate, but has only {len(points):,}"
        )
    chosen, ax = points[plan.sites], style.own_axes(ax)
    if hasattr(places, "columns"):
        style.label_covariates(ax, [style.literal(name) for name in places.columns])
    else:
        same = chosen.shape == plan.points.shape and (chosen == plan.points).all()
        style.label_covariates(ax, style.covariate_names(plan.design) if same else ["x", "y"])
    view = style.view_of(points, chosen)
    size, label = style.mark_size(len(points), 25), "candidates" + style.unseen(points, view)
    style.dots(ax, points, s=size, c=style.LIGHT, linewidths=0, label=label)
    look = {"marker": "^", "color": style.ORANGE, "edgecolors": "black", "linewidths": 0.7}
    style.dots(ax, chosen, s=style.mark_size(len(chosen), 50), label="chosen, by step", **look)
    if 0 < len(chosen) <= MOST_NAMED:
        _number(ax, chosen, view)
    share = f"{len(chosen):,} of {count(len(points), 'site')}"
    style.title(ax, f"{style.literal(plan.rule)}: {share}, at a cost of {number(plan.cost[-1])}")
    style.focus(ax, view)
    style.legend_below(ax, 2)
    return ax


def _number(ax: Axes, chosen: Floats, view: Floats) -> None:
    """Write the steps beside their sites. Neighbours share a list, or they would overprint."""
    sides = np.ptp(view, axis=0)
    scaled = chosen / np.where(sides > 0, sides, 1)
    n_huddles, huddle = connected_components(cdist(scaled, scaled) < _NEAR)
    for each in range(n_huddles):
        steps = np.flatnonzero(huddle == each)
        text = textwrap.fill(", ".join(map(str, steps + 1)), 12)
        style.tag(ax, text, chosen[steps].max(axis=0), (4, 3), fontsize="x-small")
