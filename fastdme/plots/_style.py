"""What the figures share. Colour never carries a meaning alone: shape or line style repeats it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.transforms import offset_copy

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE = "#0072b2"
SKY = "#56b4e9"
ORANGE = "#e69f00"
VERMILION = "#d55e00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
GREY = "#8c8c8c"
LIGHT = "#cfcfcf"
#: Where a map has nothing to show.
GROUND = "#e6e6e6"

FIGURE_SIZE = (6.4, 4.8)
PANEL_SIZE = 2.9
#: Beyond this many marks a vector file grows huge, and single marks can no longer be told apart.
CROWD = 2000
#: Up to this many marks can be drawn at full size.
FEW = 100
#: Keeps black lines and text readable on any ground.
HALO: list[Any] = [withStroke(linewidth=2.5, foreground="white")]


class CannotDraw(ValueError):
    """The inputs are sound, but this figure makes no sense for them."""


def literal(text: Any) -> str:
    """Return a user's text so that Matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def signed(text: str) -> str:
    """Return a number with the minus sign that Matplotlib's own ticks have."""
    return text.replace("-", "−")


def own_axes(ax: Axes | None, height: float = FIGURE_SIZE[1]) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(FIGURE_SIZE[0], height), layout="constrained")[1]


def own_panels(axes: Any, rows: int, columns: int, sharex: bool = True) -> Any:
    """Return `axes` as an array of shape (rows, columns), or the panels of a new figure."""
    if axes is None:
        import matplotlib.pyplot as plt

        return panels(plt.figure(layout="constrained"), rows, columns, sharex)
    given = np.asarray(axes, dtype=object)
    if given.size != rows * columns:
        raise ValueError(f"axes must hold {rows} × {columns} panels, not {given.size}")
    return given.reshape(rows, columns)


def panels(figure: Any, rows: int, columns: int, sharex: bool = True) -> Any:
    """Size `figure` for a grid of panels with common axes, and return them."""
    figure.set_size_inches(PANEL_SIZE * columns + 0.6, PANEL_SIZE * rows + 0.8)
    return figure.subplots(rows, columns, sharex=sharex, sharey=True, squeeze=False)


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
    if design.n_covariates > 2:
        raise CannotDraw(
            f"{figure} needs one or two covariates, and this design has {design.n_covariates}: "
            "a flat view would hide the geometry"
        )


def need_a_mesh(design: Any, figure: str) -> None:
    """As `need_a_map`, for a figure of the blocks themselves."""
    need_a_map(design, figure)
    if hasattr(design, "parts"):
        raise CannotDraw(f"{figure} is of one exact stratum; in Python, draw one of design.parts")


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


def tag(ax: Axes, text: Any, place: Any, offset: tuple[int, int] = (0, 0), **look: Any) -> None:
    """Write a short text so many points from a place, readably on any ground."""
    look |= {"textcoords": "offset points", "path_effects": HALO, "zorder": 4}
    ax.annotate(literal(text), place, xytext=offset, **look).set_in_layout(False)


def title(ax: Axes, text: str) -> None:
    """Say above the axes what they claim."""
    ax.set_title(text, fontsize="medium")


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


def view_of(crowd: Any, kept: Any) -> Any:
    """Return a box around `kept` and the crowd, without those that lie far from its bulk."""
    low, high = np.quantile(crowd, [0.05, 0.95], axis=0)
    reach = np.where(low < high, 1.5 * (high - low), np.inf)
    near = ((low - reach <= crowd) & (crowd <= high + reach)).all(axis=1)
    return padded_box(np.vstack([crowd[near], kept]), 0.06)


def unseen(points: Any, box: Any) -> str:
    """Return a legend's remark on the points that lie outside `box`."""
    outside = ((points < box[0]) | (points > box[1])).any(axis=1).sum()
    return f" ({outside:,} out of view)" if outside else ""


_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small", "columnspacing": 1.2}


def legend_below(ax: Axes, columns: int) -> None:
    """Put the legend where it hides no data, a fixed distance below the axis's label."""
    if ax.get_legend_handles_labels()[0]:
        below = offset_copy(ax.transAxes, ax.figure.figure, y=-34, units="points")
        anchor: dict[str, Any] = {"bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        _legible(ax.legend(loc="upper center", ncols=columns, **anchor, **_LEGEND))


def legend_of_panels(panels: Any) -> None:
    """Give panels one legend: below them if the figure is theirs alone, or else in the first."""
    entries: dict[str, Any] = {}
    for ax in panels.flat:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    first = panels.flat[0]
    holder, place = first, {}
    if len(first.figure.axes) == panels.size and first.figure.get_constrained_layout():
        columns = len(entries) if panels.shape[-1] > 1 else 1
        holder, place = first.figure, {"loc": "outside lower center", "ncols": columns}
    _legible(holder.legend(entries.values(), entries.keys(), **place, **_LEGEND))


def _legible(legend: Any) -> None:
    for handle in legend.legend_handles:
        if isinstance(handle, PathCollection):
            handle.set_sizes(np.clip(3 * handle.get_sizes(), 14, 60))
        elif isinstance(handle, Line2D):
            handle.set_linewidth(max(handle.get_linewidth(), 1))
