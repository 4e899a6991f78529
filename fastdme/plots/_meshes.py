"""Blocks' triangulations, as they are and as plans refine them."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from fastdme._checks import Floats
from fastdme._design import Design
from fastdme._plans import Plan
from fastdme.plots import _style as style

PANELS = 4
#: Beyond this many additions to one block, their numbers would hide each other.
MOST_NUMBERED = 25


def showcase(design: Design) -> list[int]:
    """Return up to four blocks that span the range from the finest to the coarsest."""
    order = np.argsort(design.waldron(), kind="stable")
    ranks = np.linspace(0, len(order) - 1, min(PANELS, len(order)))
    return order[ranks.round().astype(int)].tolist()


def triangulations(design: Design, blocks: Sequence[int] | None = None, *, axes: Any = None) -> Any:
    """Draw the donors and Delaunay edges of some blocks, one block a panel.

    Parameters
    ----------
    design : Design
        With one or two covariates.
    blocks : sequence of int, optional
        Block numbers. By default four, from the finest block to the coarsest.
    axes : array of Axes, optional
        One for each block.

    Returns
    -------
    ndarray of Axes, shape (len(blocks),)
    """
    style.need_a_mesh(design, "a triangulation")
    shown = showcase(design) if blocks is None else np.atleast_1d(blocks).tolist()
    panels = style.own_panels(axes, 1, len(shown))[0]
    view, remark = _view(design, shown, len(design.donors), design.donors[:0])
    for ax, block in zip(panels, shown, strict=True):
        _draw_block(ax, design, block, len(design.donors), remark)
        style.focus(ax, view)
        ax.set_title(f"Block {style.literal(design.block_labels[block])}", fontsize="medium")
    style.legend_of_panels(panels)
    return panels


def most_refined(plans: Sequence[Plan]) -> list[int]:
    """Return up to four blocks: those that the plans add most to."""
    added = np.bincount(np.concatenate([plan.blocks for plan in plans]))
    if not added.any():
        raise style.CannotDraw("the plan adds no donor, so no block is refined")
    return np.argsort(-added, kind="stable")[: min(PANELS, np.count_nonzero(added))].tolist()


def refinement(
    plans: Plan | Sequence[Plan], blocks: Sequence[int] | None = None, *, axes: Any = None
) -> Any:
    """Draw blocks after a plan's additions, numbered in order: a row a plan, a column a block.

    Parameters
    ----------
    plans : Plan or sequence of Plan
        Plans for one design, with one or two covariates.
    blocks : sequence of int, optional
        Block numbers. By default the four that get the most additions.
    axes : array of Axes, optional
        One for each plan and block.

    Returns
    -------
    ndarray of Axes, shape (len(plans), len(blocks))
    """
    plans = [plans] if isinstance(plans, Plan) else list(plans)
    style.need_a_mesh(plans[0].design, "a refinement")
    shown = most_refined(plans) if blocks is None else np.atleast_1d(blocks).tolist()
    panels = style.own_panels(axes, len(plans), len(shown))
    n_original = len(plans[0].design.donors) - len(plans[0].points)
    added = np.vstack([plan.points[np.isin(plan.blocks, shown)] for plan in plans])
    view, remark = _view(plans[0].design, shown, n_original, added)
    for row, plan in zip(panels, plans, strict=True):
        for ax, block in zip(row, shown, strict=True):
            _draw_block(ax, plan.design, block, len(plan.design.donors) - len(plan.points), remark)
            _draw_additions(ax, plan, block)
            style.focus(ax, view)
            label = style.literal(plan.design.block_labels[block])
            ax.set_title(f"{plan.rule}, block {label}", fontsize="medium")
    style.legend_of_panels(panels)
    return panels


def _view(design: Design, blocks: list[int], n_original: int, added: Floats) -> tuple[Floats, str]:
    """Return the box that all panels show, and a remark on the donors outside it."""
    vertices = np.unique(np.concatenate([design.simplices(block).ravel() for block in blocks]))
    view = style.view_of(design.donors[vertices[vertices < n_original]], added)
    donors = design.donors[np.isin(design.labels, blocks)]
    return view, style.unseen(donors, view)


def _flat(points: Floats) -> Floats:
    """Lay the points of one covariate along a line."""
    return points if points.shape[1] == 2 else np.column_stack([points, np.zeros(len(points))])


def _draw_block(ax: Axes, design: Design, block: int, n_original: int, remark: str) -> None:
    points, simplices = _flat(design.donors), design.simplices(block)
    pairs = np.array(list(combinations(range(simplices.shape[1]), 2)), dtype=int).reshape(-1, 2)
    edges = np.unique(np.sort(simplices[:, pairs].reshape(-1, 2)), axis=0)
    donors = points[:n_original][design.labels[:n_original] == block]
    crowded = len(donors) > style.CROWD
    lines = LineCollection(
        list(points[edges]),
        colors=style.GREY,
        linewidths=0.2 if crowded else 0.6,
        label="Delaunay edges",
    )
    lines.set_rasterized(crowded)
    ax.add_collection(lines)
    size, label = style.mark_size(len(donors), 14), f"donors{remark}"
    style.dots(ax, donors, s=size, color=style.BLUE, linewidths=0, zorder=2, label=label)
    style.label_covariates(ax, style.covariate_names(design))
    if design.n_covariates == 1:
        ax.set_yticks([])
    ax.label_outer()


def _draw_additions(ax: Axes, plan: Plan, block: int) -> None:
    steps = np.flatnonzero(plan.blocks == block)
    points = _flat(plan.points[steps])
    numbered = len(steps) <= MOST_NUMBERED
    look = {"marker": "^", "color": style.ORANGE, "edgecolors": "black", "zorder": 3}
    if len(steps):
        style.dots(ax, points, s=60 if numbered else 20, label="new donors, by step", **look)
    for step, point in zip(steps, points, strict=True) if numbered else ():
        style.tag(ax, step + 1, point, (5, 4), fontsize="small", fontweight="bold")
