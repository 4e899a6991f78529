"""A grid of studies, with a panel for each setting."""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fastdme._checks import as_choice
from fastdme._studies import Grid
from fastdme.plots import _style as style
from fastdme.plots._budgets import budget_paths

_LABELS = {
    "budget": "worst-case budget",
    "mean_loss": "mean loss",
    "compensation": "cost of mistakes for each target",
    "certified": "targets certified",
}
#: These differ by orders of magnitude between settings, so they are drawn as shares of their start.
_RELATIVE = ("budget", "mean_loss")


def grid_paths(grid: Grid, *, measure: str = "budget", axes: Any = None) -> Any:
    """Draw every setting's paths as `budget_paths` does, and return the array of axes.

    The values of the grid's first name make the rows. The budget and the mean loss are drawn as
    shares of their start.

    Parameters
    ----------
    grid : Grid
    measure : {"budget", "mean_loss", "compensation", "certified"}
        One that the grid recorded.
    axes : array of Axes, optional
    """
    if not isinstance(grid, Grid):
        raise ValueError(f"grid must come from compare_over_grid, not be a {type(grid).__name__}")
    settings, studies = grid.settings, grid.studies
    recorded = [name for name in _LABELS if all(name in study.measures for study in studies)]
    relative = as_choice(measure, "measure", recorded) in _RELATIVE
    panels = style.own_panels(axes, *layout(settings), sharex=False)
    for ax, setting, study in zip(panels.flat, settings, studies, strict=False):
        paths = study.measures[measure]
        if relative:
            with np.errstate(invalid="ignore"):
                paths = {rule: runs / runs[:, :1] for rule, runs in paths.items()}
        try:
            budget_paths(paths, ax=ax)
            ax.get_legend().remove()
        except style.CannotDraw:
            ax.text(0.5, 0.5, "nothing to lower", ha="center", transform=ax.transAxes)
        title = ", ".join(f"{name} = {value}" for name, value in setting.items())
        ax.set(xlabel="", ylabel="")
        ax.set_title(style.literal(title), fontsize="medium")
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        if measure != "compensation":
            ax.yaxis.set_major_formatter(PercentFormatter(1))
    for ax in panels.flat[len(settings) :]:
        ax.set_visible(False)
    _frame(panels, _LABELS[measure] + ", as a share of the start" * relative)
    return panels


def layout(settings: list[dict[str, Any]]) -> tuple[int, int]:
    """Return the rows and columns of panels."""
    firsts = [next(iter(setting.values())) for setting in settings]
    columns = firsts.count(firsts[0])
    if not 1 < columns < len(settings) or firsts != [
        x for x in firsts[::columns] for _ in range(columns)
    ]:
        columns = min(len(settings), max(4, math.isqrt(len(settings))))
    return -(-len(settings) // columns), columns


def _frame(panels: Any, label: str) -> None:
    """Give the panels one range, one pair of labels and one legend."""
    figure = panels.flat[0].figure
    entries: dict[str, Any] = {}
    top = max(ax.dataLim.ymax for ax in panels.flat)
    for ax in panels.flat:
        ax.set_ylim(0, 1.06 * top if top > 0 else 1)
        for handle, name in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(name, handle)
    for ax in panels[-1]:
        ax.set_xlabel("donors added")
    figure.supylabel(label, fontsize="medium")
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=3,
        frameon=False,
        fontsize="small",
    )
