"""What the figures share. Colour never carries a meaning alone: shape or line style repeats it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patheffects import withStroke

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE = "#0072b2"
SKY = "#56b4e9"
ORANGE = "#e69f00"
VERMILION = "#d55e00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
GREY = "#8c8c8c"
LIGHT = "#cfcfcf"

FIGURE_SIZE = (6.4, 4.8)
PANEL_SIZE = 2.9
#: Beyond this many marks a vector file grows huge, and single marks can no longer be told apart.
CROWD = 2000
#: Up to this many marks can be drawn at full size.
FEW = 100
#: Keeps black lines and text readable on any ground.
HALO: list[Any] = [withStroke(linewidth=3, foreground="white")]


class CannotDraw(ValueError):
    """The inputs are sound, but this figure makes no sense for them."""


def literal(text: Any) -> str:
    """Return a user's text so that Matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def own_axes(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=FIGURE_SIZE, layout="constrained")[1]


def own_panels(axes: Any, rows: int, columns: int) -> Any:
    """Return `axes` as an array of shape (rows, columns), or the panels of a new figure."""
    if axes is None:
        import matplotlib.pyplot as plt

        return panels(plt.figure(layout="constrained"), rows, columns)
    given = np.asarray(axes, dtype=object)
    if given.size != rows * columns:
        raise ValueError(f"axes must hold {rows} × {columns} panels, not {given.size}")
    return given.reshape(rows, columns)


def panels(figure: Any, rows: int, columns: int) -> Any:
    """Size `figure` for a grid of panels with common axes, and return them."""
    figure.set_size_inches(PANEL_SIZE * columns + 0.6, PANEL_SIZE * rows + 0.5)
    return figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)


def covariate_names(design: Any) -> list[str]:
    """Return the covariates' names, fit for an axis."""
    names = design.covariates or [f"covariate {i + 1}" for i in range(design.n_covariates)]
    return [literal(name) for name in names]


def label_covariates(ax: Axes, names: Sequence[str]) -> None:
    """Name the axes of a map. With one covariate the vertical axis is left to the caller."""
    ax.set_xlabel(names[0])
    if len(names) > 1:
        ax.set_ylabel(names[1])


def need_a_map(design: Any, figure: str) -> None:
    """Refuse a design whose geometry a flat figure would misrepresent."""
    if hasattr(design, "parts"):
        raise CannotDraw(f"{figure} shows one design, and each exact stratum has its own")
    if design.n_covariates > 2:
        raise CannotDraw(
            f"{figure} needs one or two covariates, and this design has {design.n_covariates}: "
            "a flat view would hide the geometry"
        )


def need_covered(result: Any) -> None:
    """Refuse an estimate that has no effect to show."""
    if not result.covered.any():
        raise CannotDraw("no group is covered, so there is no effect to draw")


def mark_size(count: int, full: float) -> float:
    """Return an area for `count` marks, in square points, that shrinks as they crowd."""
    return max(full * min(FEW / max(count, 1), 1) ** 0.6, 1.5)


def group_sizes(result: Any) -> Any:
    """Return an area for each group's mark, which grows with its targets from a legible size."""
    targets = result.n_targets + result.n_uncovered
    return mark_size(len(targets), 110) * (0.25 + 0.75 * targets / targets.max(initial=1))


def dots(ax: Axes, points: Any, **look: Any) -> None:
    """Scatter points of shape (n, 2)."""
    look.setdefault("rasterized", len(points) > CROWD)
    ax.scatter(points[:, 0], points[:, 1], **look)


def thinned(points: Any) -> Any:
    """Return an even sample of points that are only a figure's background."""
    return points[:: 1 + len(points) // CROWD]


def padded_box(points: Any, margin: float) -> Any:
    """Return the two corners of the points' box, widened by a share of each side."""
    room = margin * np.ptp(points, axis=0)
    return np.array([points.min(axis=0) - room, points.max(axis=0) + room])


def focus(ax: Axes, box: Any) -> None:
    """Limit the view to `box`, so that a few outlying units cannot shrink the figure's subject."""
    sides = zip(("xlim", "ylim"), box.T, strict=False)
    ax.set(**{name: (low, high) for name, (low, high) in sides if low < high})


def legend_below(ax: Axes, columns: int) -> None:
    """Put the legend where it hides no data, with marks of a size that can be read."""
    if not ax.get_legend_handles_labels()[0]:
        return
    legend = ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.14),
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
        handletextpad=0.5,
    )
    for handle in legend.legend_handles:
        if isinstance(handle, PathCollection):
            handle.set_sizes(np.clip(3 * handle.get_sizes(), 14, 60))
