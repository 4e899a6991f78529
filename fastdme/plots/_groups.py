"""Groups on a map: cells as tiles, and any other group as a mark with its name."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from fastdme._checks import Floats
from fastdme._estimates import Estimate
from fastdme._inference.cells import Cells
from fastdme._reports.frames import group_label
from fastdme.plots import _style as style

#: Up to this many groups are named, and this many bins along an axis.
MOST_NAMED, _MOST_TICKS = 40, 8


class Tiles:
    """Cells on a map. Bins are drawn equally wide, since outliers would squeeze the inner ones."""

    def __init__(self, cells: Cells, numbers: Any, targets: Floats, columns: Sequence[int]) -> None:
        self.edges = [_closed(cells.edges[k], targets[:, k]) for k in columns]
        ends = [edges[[0, -1]] for edges in self.edges]
        self.low, self.high = (
            np.clip(limit[:, columns], *np.transpose(ends)) for limit in cells.limits(numbers)
        )
        self.centres = (self.low + self.high) / 2

    def lay_out(self, ax: Axes, names: Sequence[str]) -> None:
        """Scale the axes, which stay in the user's units, and put the ticks at the borders."""
        for axis, edges, name in zip("xy", self.edges, names, strict=False):
            steps, inner = np.arange(len(edges), dtype=float), edges[1:-1]
            both_ways = partial(_stretch, edges, steps), partial(_stretch, steps, edges)
            getattr(ax, f"set_{axis}scale")("function", functions=both_ways)
            ticks = inner[:: 1 + len(inner) // _MOST_TICKS] if len(inner) else edges
            getattr(ax, f"set_{axis}ticks")(
                ticks, [style.signed(f"{tick:,.10g}") for tick in ticks]
            )
            label = name + ", in quantile bins" * bool(len(inner))
            ax.set(**{f"{axis}lim": edges[[0, -1]], f"{axis}label": label})

    def paint(self, ax: Axes, chosen: Any, **look: Any) -> PolyCollection:
        """Draw the chosen cells, with their borders."""
        (left, bottom), (right, top) = self.low[chosen].T, self.high[chosen].T
        corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
        look.update(edgecolors=style.GREY, linewidths=0.6, zorder=0)
        tiles = PolyCollection(list(corners.transpose(2, 0, 1)), **look)
        ax.add_collection(tiles, autolim=False)
        return tiles

    def number(self, ax: Axes, numbers: Any) -> None:
        """Write each cell's number, by which the tables know it, in its corner."""
        corners = np.column_stack([self.low[:, 0], self.high[:, 1]])
        for number, corner in zip(numbers, corners, strict=True) if self.roomy else ():
            style.tag(ax, number, corner, (3, -3), va="top", fontsize="x-small")

    @property
    def roomy(self) -> bool:
        """Whether a tile has room for text."""
        return max(map(len, self.edges)) <= _MOST_TICKS + 1


def _closed(edges: Floats, values: Floats) -> Floats:
    """Return distinct edges, the outer ones at the last target or, if that is a border, past it."""
    inner, low, high = np.unique(edges[np.isfinite(edges)]), values.min(), values.max()
    room = (high - low) / 10 or 1.0
    top = high if high > inner.max(initial=low) else high + room
    return np.concatenate([[low], inner[inner > low], [top]])


def _stretch(old: Floats, new: Floats, values: Any) -> Any:
    """Map `old` knots to `new` ones, and go on straight beyond them."""
    piece = np.clip(np.searchsorted(old, values) - 1, 0, len(old) - 2)
    return new[piece] + (values - old[piece]) * (np.diff(new) / np.diff(old))[piece]


def tiles_of(result: Estimate, columns: Sequence[int]) -> Tiles | None:
    """Return the result's cells, unless it has none or they would overlap in this view."""
    if result.cells is None:
        return None
    cut = {k for k, edges in enumerate(result.cells.edges) if np.isfinite(edges).any()}
    if not cut <= set(columns):
        return None
    return Tiles(result.cells, result.group, result.targets, columns)


def name_groups(ax: Axes, result: Estimate, places: Floats) -> None:
    """Write each group's name beside its mark, if there are few enough to read."""
    if len(places) <= MOST_NAMED:
        for position, place in enumerate(places):
            style.tag(
                ax, group_label(result, position), place, (0, 7), ha="center", fontsize="x-small"
            )
