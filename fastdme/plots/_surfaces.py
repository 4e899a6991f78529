"""Functions over the covariates: the effect and the loss."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fastdme._checks import Floats, as_outcomes
from fastdme._design import Design
from fastdme._estimates import Estimate
from fastdme.plots import _style as style

#: Nodes along each axis of a surface, and along a curve.
GRID, CURVE = 200, 2000
# The lightness of both changes evenly, so that they read in grey, unlike a diverging map.
EFFECT_COLOURS, LOSS_COLOURS = "cividis", "YlGnBu"


def _grid(box: Floats) -> tuple[list[Floats], Floats]:
    """Return the ticks of a grid between two corners, and its nodes, first axis fastest."""
    if not (box[0] < box[1]).all():
        raise style.CannotDraw("the region has no width along some covariate, so it has no surface")
    ticks = [np.linspace(low, high, GRID if box.shape[1] > 1 else CURVE) for low, high in box.T]
    return ticks, np.column_stack([axis.ravel() for axis in np.meshgrid(*ticks)])


def effect_surface(
    result: Estimate, effect: Callable[[Floats], Any] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the effect over the covariates, with the frontier where it changes sign.

    Circles mark the groups, in proportion to their targets. With one covariate it is a curve.

    Parameters
    ----------
    result : Estimate
        With one or two covariates.
    effect : callable, optional
        The true effect at points of shape (P, d), in the user's units. By default the estimates
        are interpolated linearly between the covered groups' centroids.
    ax : Axes, optional
    """
    design = result.design
    style.need_a_map(design, "the effect surface")
    if effect is None:
        style.need_covered(result)
    box = style.padded_box(result.centroid, 0.12)
    ticks, nodes = _grid(box if (box[0] < box[1]).all() else style.padded_box(design.donors, 0))
    if effect is None:
        values, name = _interpolated(result, nodes), "estimated effect"
    else:
        values, name = as_outcomes(effect(nodes), "effect's result", len(nodes)), "true effect"
    ax = style.own_axes(ax)
    style.label_covariates(ax, style.covariate_names(design))
    if design.n_covariates == 1:
        ax.plot(ticks[0], values, color=style.BLUE)
        ax.axhline(0, color="black", linewidth=1, label="frontier: no effect")
        ax.set_ylabel(name)
    else:
        surface = _paint(ax, ticks, values, name, EFFECT_COLOURS)
        if np.nanmin(values) < 0 < np.nanmax(values):
            lines = ax.contour(*ticks, surface, levels=[0], colors="black", linewidths=1.8)
            lines.set_path_effects(style.HALO)
            ax.plot([], [], color="black", linewidth=1.8, label="frontier: no effect")
        _mark_units(ax, result)
        style.focus(ax, nodes[[0, -1]])
    style.legend_below(ax, 3)
    return ax


def _interpolated(result: Estimate, nodes: Floats) -> Floats:
    centroids = result.design.scaled(result.centroid[result.covered])
    between = Design(centroids, scale="none")
    values = between.match(result.design.scaled(nodes), result.effect[result.covered]).prediction
    if values is None or np.isfinite(values).sum() <= GRID ** (nodes.shape[1] - 1):
        raise style.CannotDraw("too few groups are covered to span a surface")
    return values


def _paint(ax: Axes, ticks: list[Floats], values: Floats, name: str, colours: str) -> Any:
    surface = np.ma.masked_invalid(values.reshape(GRID, GRID))
    mesh = ax.pcolormesh(*ticks, surface, cmap=colours, shading="gouraud", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=name)
    return surface


def _mark_units(ax: Axes, result: Estimate) -> None:
    style.dots(ax, style.thinned(result.design.donors), s=2, c="white", alpha=0.4, linewidths=0)
    if len(result.group) <= style.FEW:
        look = {"c": "white", "edgecolors": "black", "linewidths": 0.8, "zorder": 3}
        style.dots(
            ax, result.centroid, s=style.group_sizes(result), label="groups, by size", **look
        )


def _common_box(design: Design) -> Floats:
    """Return the overlap of the blocks' boxes, which holds the feasible region."""
    order = np.argsort(design.labels, kind="stable")
    donors, starts = design.donors[order], np.unique(design.labels[order], return_index=True)[1]
    lows, highs = np.minimum.reduceat(donors, starts), np.maximum.reduceat(donors, starts)
    return np.array([lows.max(axis=0), highs.min(axis=0)])


def loss_map(design: Design, targets: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw the loss over the region that every block covers, and mark its worst point.

    The grey ground is not covered. With one covariate the loss is a curve.

    Parameters
    ----------
    design : Design
        With one or two covariates.
    targets : array_like or data frame, shape (M, d), optional
        Draw these too, and mark the worst of those that are covered.
    ax : Axes, optional
    """
    style.need_a_map(design, "the map of the loss")
    ticks, nodes = _grid(_common_box(design))
    loss = design.match(nodes).loss
    if np.isnan(loss).all():
        raise style.CannotDraw("the blocks share no region, or one too thin to see; use fewer")
    worst = design.worst_case()
    marks = [(worst.point, worst.lower, "*", 220, "worst point")]
    ax = style.own_axes(ax)
    style.label_covariates(ax, style.covariate_names(design))
    if design.n_covariates == 1:
        ax.plot(ticks[0], loss, color=style.BLUE)
        ax.set_ylabel("loss, in scaled units")
    else:
        uncovered = np.ma.getmaskarray(
            _paint(ax, ticks, loss, "loss, in scaled units", LOSS_COLOURS)
        )
        if uncovered.any():
            ax.contour(*ticks, uncovered, levels=[0.5], colors="#555555", linewidths=0.7)
        ax.set_facecolor("#e6e6e6")  # so that a low loss, which is pale, is not taken for none
    if targets is not None:
        points = design.check_points(targets)
        losses = design.match(points).loss
        shown = style.thinned(np.column_stack([points, losses])[:, :2])
        style.dots(ax, shown, s=4, c="black", linewidths=0, label="targets")
        if not np.isnan(losses).all():
            row = np.nanargmax(losses)
            marks.append((points[row], losses[row], "D", 45, "worst target"))
    for point, value, marker, size, name in marks:
        look = {"s": size, "marker": marker, "c": "white", "edgecolors": "black", "zorder": 3}
        style.dots(ax, np.append(point, value)[None, :2], label=f"{name}: {value:.3g}", **look)
    style.focus(ax, style.padded_box(nodes, 0.05))
    style.legend_below(ax, 3)
    return ax
