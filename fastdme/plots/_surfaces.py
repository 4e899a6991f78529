"""Functions on a grid over the covariates, and the map of the loss."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fastdme._checks import Floats
from fastdme._design import Design
from fastdme.plots import _style as style

#: Nodes along each axis of a surface, and along a curve.
GRID, CURVE = 200, 2000
#: Its lightness changes evenly, so that it reads in grey.
LOSS_COLOURS = "YlGnBu"


def grid(box: Floats) -> tuple[list[Floats], Floats]:
    """Return the ticks of a grid between two corners, and its nodes, first axis fastest."""
    if not (box[0] < box[1]).all():
        raise style.CannotDraw("the region has no width along some covariate, so it has no surface")
    ticks = [np.linspace(low, high, GRID if box.shape[1] > 1 else CURVE) for low, high in box.T]
    return ticks, np.column_stack([axis.ravel() for axis in np.meshgrid(*ticks)])


def paint(ax: Axes, ticks: list[Floats], values: Floats, name: str, **scale: Any) -> Any:
    """Colour a grid by its nodes' values, add a colour bar, and return them as a masked matrix."""
    surface = np.ma.masked_invalid(values.reshape(GRID, GRID))
    mesh = ax.pcolormesh(*ticks, surface, shading="gouraud", rasterized=True, **scale)
    ax.figure.colorbar(mesh, ax=ax, label=name)
    return surface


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
    style.need_a_mesh(design, "the map of the loss")
    ticks, nodes = grid(_common_box(design))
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
        scale = {"cmap": LOSS_COLOURS, "vmin": 0, "vmax": max(worst.lower, np.nanmax(loss))}
        uncovered = np.ma.getmaskarray(paint(ax, ticks, loss, "loss, in scaled units", **scale))
        if uncovered.any():
            ax.contour(*ticks, uncovered, levels=[0.5], colors="#555555", linewidths=0.7)
        ax.set_facecolor(style.GROUND)  # so that a low loss, which is pale, is not taken for none
    view = style.padded_box(nodes, 0.05)
    if targets is not None:
        points = design.check_points(targets)
        losses = design.match(points).loss
        shown = style.thinned(np.column_stack([points, losses])[:, :2])
        style.dots(
            ax, shown, s=4, c="black", linewidths=0, label="targets" + style.unseen(points, view)
        )
        if not np.isnan(losses).all():
            row = np.nanargmax(losses)
            marks.append((points[row], losses[row], "D", 45, "worst target"))
    for point, value, marker, size, name in marks:
        look = {"s": size, "marker": marker, "c": "white", "edgecolors": "black", "zorder": 3}
        style.dots(ax, np.append(point, value)[None, :2], label=f"{name}: {value:.3g}", **look)
    style.focus(ax, view)
    style.legend_below(ax, 2)
    return ax
