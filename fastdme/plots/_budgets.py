"""The budget as plans add donors."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fastdme._checks import Floats, as_bound
from fastdme._plans import Plan
from fastdme._reports.wording import number
from fastdme.plots import _style as style

#: A rule looks the same in every figure.
_LOOKS = {
    "geometric": (style.VERMILION, "-", "^"),
    "random": (style.BLUE, "--", ""),
    "random-simplex": (style.SKY, "-.", ""),
    "targeted": (style.GREEN, "-", "o"),
    "minimax": (style.PURPLE, "-", "s"),
}
_MARKS_ON_A_LINE = 10


def budget_paths(paths: Any, *, goal: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw the budget against the donors added. A random rule gets its median and 10–90% band.

    Parameters
    ----------
    paths : Study, Plan, mapping, or a sequence of them
        A mapping takes a name to budgets of shape (steps + 1,) or (replications, steps + 1).
    goal : float, optional
        The budget to reach, in the outcome's units. By default a plan's own `until`.
    ax : Axes, optional

    Examples
    --------
    >>> ax = budget_paths({"ours": [8, 5, 3], "theirs": [[8, 8, 7], [8, 6, 6]]}, goal=4)
    >>> ax.lines[1].get_ydata().tolist()
    [8.0, 7.0, 6.5]
    """
    named = list(_named(paths))
    if goal is None and isinstance(paths, Plan):
        goal = paths.until
    ax = style.own_axes(ax)
    spare = cycle(
        look for rule, look in _LOOKS.items() if rule not in dict(named) or len(named) > 5
    )
    for name, budgets in named:
        _draw_path(ax, style.literal(name), budgets, *(_LOOKS.get(name) or next(spare)))
    if goal is not None:
        ax.axhline(
            as_bound(goal, "goal"), color="black", linestyle=":", label=f"goal: {number(goal)}"
        )
    ax.set(xlabel="donors added", ylabel="worst-case budget")
    ax.set_ylim(0, 1.06 * max(ax.dataLim.ymax, goal or 0) or 1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.legend_below(ax, 3)
    return ax


def _named(paths: Any) -> Iterator[tuple[str, Floats]]:
    if isinstance(paths, Plan):
        yield paths.rule, paths.budget[None]
    elif isinstance(paths, Sequence) and not isinstance(paths, str):
        for each in paths:
            yield from _named(each)
    elif isinstance(table := getattr(paths, "paths", paths), Mapping):
        for name, budgets in table.items():
            yield name, np.atleast_2d(np.asarray(budgets, dtype=float))
    else:
        raise ValueError(
            f"paths must be a Study, a Plan, or a mapping from names to budgets, not {paths!r:.60}"
        )


def _draw_path(ax: Axes, name: str, budgets: Floats, colour: str, line: str, marker: str) -> None:
    # In a study over designs, a design that covers nothing has no budget.
    runs, budgets = len(budgets), budgets[~np.isnan(budgets).all(axis=1)]
    if not len(budgets):
        raise style.CannotDraw(f"no run of {name} has a budget, since nothing was covered")
    steps = np.arange(budgets.shape[1])
    low, median, high = np.quantile(budgets, [0.1, 0.5, 0.9], axis=0)
    random = runs > 1
    counted = f" of {len(budgets):,} in {runs:,} runs" * (len(budgets) < runs)
    ax.plot(
        steps,
        median,
        color=colour,
        linestyle=line,
        marker=marker,
        markersize=5,
        markevery=max(len(steps) // _MARKS_ON_A_LINE, 1),
        label=name + ", median" * random + counted,
    )
    if random:
        ax.fill_between(steps, low, high, color=colour, alpha=0.2, lw=0, label=f"{name}, 10–90%")
