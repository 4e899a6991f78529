"""Effects: in order with their margins, and over the covariates."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from fastdme._checks import Floats, as_outcomes
from fastdme._estimates import Estimate
from fastdme._inference.cells import cut_cells
from fastdme._reports.frames import cell_columns, group_label
from fastdme._reports.wording import count
from fastdme.plots import _claims as claims
from fastdme.plots import _style as style
from fastdme.plots._groups import MOST_NAMED, Tiles, name_groups, tiles_of
from fastdme.plots._surfaces import grid, paint

#: The decisions' own colours, with white at no effect. Numbers and hatching repeat them.
_COLOURS = LinearSegmentedColormap.from_list("effect", ["#2b8cc4", "white", style.ORANGE])
#: The scale reaches at least this many typical normal margins, so that mere noise stays pale.
_NOISE_REACH = 2.5
#: Groups too many to show are pooled in up to so many bins a covariate, of about so many groups.
_POOL_BINS, _POOL_SIZE = 6, 25
_ROW_INCHES = 0.17
#: In letters. Longer names of rows would leave the bars no room.
_WIDEST_NAME = 56


def sorted_effects(result: Estimate, true_effects: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw the covered groups' effects in order, by name, each with its radius and bias bound.

    A group is certified if its bar stays clear of zero. A one-sided radius is drawn toward zero
    only. Without the bounds for a radius, or if they are refuted, the bars are normal intervals.

    Parameters
    ----------
    result : Estimate
        Beyond 40 covered groups, ranks replace the names.
    true_effects : array_like, shape (M,), optional
        The true effect at each target. Groups are then sorted by it, and wrong decisions marked.
    ax : Axes, optional
    """
    style.need_covered(result)
    truth = None if true_effects is None else result.evaluate(true_effects)
    covered = np.flatnonzero(result.covered)
    order = covered[np.argsort((result.effect if truth is None else truth.true_effect)[covered])]
    ax = style.own_axes(ax, height=height_for_rows(result))
    ranks, effect = np.arange(1, len(order) + 1), result.effect[order]
    if (margin := claims.best_margin(result)) is not None:
        _bars(ax, effect, margin._replace(width=margin.width[order]), style.SKY, 1.6)
    if result.guarantee != "refuted":
        _bars(ax, effect, claims.Margin(result.bias_bound[order], "bias bound"), style.GREY, 4.5)
    ax.axvline(0, color="black", linewidth=0.7)
    places = np.column_stack([effect, ranks])
    look: dict[str, Any] = {"s": style.mark_size(len(order), 24), "zorder": 3, "linewidths": 0}
    if truth is None:
        style.dots(ax, places, c="black", label="estimate", **look)
    else:
        wrong = truth.wrong[order]
        for name, chosen, marker, colour in (
            ("right", ~wrong, "o", "black"),
            ("wrong", wrong, "X", style.VERMILION),
        ):
            if chosen.any():
                label = f"estimate, {name} decision ({chosen.sum():,})"
                style.dots(ax, places[chosen], marker=marker, c=colour, label=label, **look)
        look |= {"s": 2.5 * look["s"], "linewidths": 1.3, "marker": "|", "c": style.GREEN}
        style.dots(ax, np.column_stack([truth.true_effect[order], ranks]), label="truth", **look)
    ax.set(xlabel=claims.effect_name(result), ylim=(0.3, len(order) + 0.7))
    ax.locator_params(axis="x", nbins=5)
    _name_rows(ax, result, order, "estimated" if truth is None else "true")
    if result.guarantee == "refuted":
        style.title(ax, claims.certificate(result, False))
    style.legend_below(ax, 1 if len(order) <= MOST_NAMED else 2)  # names leave little width
    return ax


def height_for_rows(result: Estimate) -> float:
    """Return a height in inches at which `sorted_effects` has a line for each name."""
    rows = result.covered.sum()
    return style.FIGURE_SIZE[1] if rows > MOST_NAMED else max(1.8 + _ROW_INCHES * rows, 3.4)


def _bars(ax: Axes, effect: Floats, margin: claims.Margin, colour: str, width: float) -> None:
    if not np.isfinite(margin.width).any():
        return
    low, high = effect - margin.width, effect + margin.width
    if margin.one_sided:
        low, high = np.where(effect < 0, effect, low), np.where(effect < 0, high, effect)
    look: dict[str, Any] = {"label": margin.name, "rasterized": len(effect) > style.CROWD}
    if len(effect) <= MOST_NAMED:
        ax.hlines(range(1, len(effect) + 1), low, high, colors=colour, linewidths=width, **look)
    else:
        steps = np.repeat(np.arange(len(effect) + 1) + 0.5, 2)[1:-1]
        ax.fill_betweenx(steps, low.repeat(2), high.repeat(2), fc=colour, alpha=0.45, **look)


def _name_rows(ax: Axes, result: Estimate, order: Any, by: str) -> None:
    if len(order) > MOST_NAMED:
        ax.set_ylabel(f"covered groups, ranked by {by} effect")
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
        return
    names, bins = [group_label(result, row) for row in order], cell_columns(result, order)
    ranks = range(1, len(order) + 1)
    head, *lines = _aligned([("cell", names), *bins.items()])
    if not bins or len(head) > _WIDEST_NAME:
        ax.set_yticks(ranks, [style.literal(_shortened(name)) for name in names], fontsize="small")
        ax.set_ylabel("cell" if bins else "group")
        return
    font: dict[str, Any] = {"fontsize": "x-small", "family": "monospace"}
    ax.set_yticks(ranks, map(style.literal, lines), **font)
    corner: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    ax.annotate(style.literal(head), (0, 1), (-7, 1), ha="right", weight="bold", **corner, **font)


def _aligned(columns: list[tuple[str, list[str]]]) -> list[str]:
    """Return a table's heading and rows, as lines of one length."""
    texts = [[name, *cells] for name, cells in columns]
    padded = [[text.ljust(max(map(len, column))) for text in column] for column in texts]
    return ["  ".join(row) for row in zip(*padded, strict=True)]


def _shortened(name: str) -> str:
    """Cut the middle out of a long name, since ids often differ only at one end."""
    half = _WIDEST_NAME // 3
    return name if len(name) <= 2 * half + 1 else f"{name[:half]}…{name[-half:]}"


class _Shown(NamedTuple):
    """The effects that a surface shows: the groups' own, or their means in coarser cells."""

    effect: Floats
    places: Floats
    tiles: Tiles | None
    margin: claims.Margin | None
    noise: float
    caption: str = ""


def effect_surface(
    result: Estimate, effect: Callable[[Floats], Any] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the effect over the covariates, on a scale that is centred on zero.

    Cells are tiles, hatched where their margin in `sorted_effects` reaches zero, and other groups
    are discs. More than 100 groups without cells are averaged in quantile cells. The colour scale
    spans at least 2.5 typical normal intervals, so that noise stays pale. With one covariate the
    effect is the vertical axis.

    Parameters
    ----------
    result : Estimate
        With one or two covariates.
    effect : callable, optional
        The true effect at points of shape (P, d), in the user's units. It is then drawn instead,
        with the frontier where it changes sign.
    ax : Axes, optional
    """
    style.need_a_map(result.design, "the effect surface")
    if effect is None:
        style.need_covered(result)
    ax, names = style.own_axes(ax), style.covariate_names(result.design)
    style.label_covariates(ax, names)
    if effect is not None:
        _true_surface(ax, result, effect)
    else:
        many = result.cells is None and len(result.group) > style.FEW
        shown = _pooled(result) if many else _own(result)
        (_profile if len(names) == 1 else _map)(ax, result, shown)
        if shown.tiles is not None:
            shown.tiles.lay_out(ax, names)
        else:
            name_groups(ax, result, np.column_stack([shown.places, shown.effect])[:, :2])
            ax.margins(0.12)
        style.title(ax, shown.caption)
    style.legend_below(ax, 2)
    return ax


def _own(result: Estimate) -> _Shown:
    tiles = tiles_of(result, range(result.design.n_covariates))
    places = result.centroid if tiles is None else tiles.centres
    normal = claims.normal_margin(result)
    noise = 0.0 if normal is None else float(np.nanmedian(normal.width))
    return _Shown(result.effect, places, tiles, claims.best_margin(result), noise)


def _pooled(result: Estimate) -> _Shown:
    points, effects = result.centroid[result.covered], result.effect[result.covered]
    weights, width = result.n_targets[result.covered], points.shape[1]
    cells = cut_cells(
        points, int(np.clip((len(points) / _POOL_SIZE) ** (1 / width), 1, _POOL_BINS))
    )
    numbers, pool, sizes = np.unique(cells.assign(points), return_inverse=True, return_counts=True)
    means = np.bincount(pool, weights * effects) / np.bincount(pool, weights)
    # Good enough for a colour scale, but no interval: neighbouring groups share donors.
    noise = 2 * np.std(effects - means[pool]) / np.sqrt(np.median(sizes))
    full = sizes >= min(_POOL_SIZE / 2, sizes.max())  # a near-empty cell would set the scale
    tiles = Tiles(cells, numbers[full], points, range(width))
    caption = f"Means of {count(sizes[full].sum(), 'covered group')}, without their uncertainty"
    if not full.all():
        caption += f"\n{sizes[~full].sum():,} more lie in the grey cells, too few to average"
    return _Shown(means[full], tiles.centres, tiles, None, noise, caption)


def _profile(ax: Axes, result: Estimate, shown: _Shown) -> None:
    places, margin = shown.places[:, 0], shown.margin
    if margin is not None:
        sides = np.array([shown.effect >= 0, shown.effect < 0]) | (not margin.one_sided)
        low, high = shown.effect + np.array([[-1], [1]]) * sides * margin.width
        ax.vlines(places, low, high, colors=style.SKY, linewidths=1.6, label=margin.name)
    ax.plot(places, shown.effect, "o", color="black", markersize=4, label="estimate")
    ax.axhline(0, color="black", linewidth=0.7)
    ax.grid(shown.tiles is not None, axis="x")
    ax.update_datalim([(places[0], side * _NOISE_REACH * shown.noise) for side in (-1, 1)])
    ax.set_ylabel(claims.effect_name(result))


def _map(ax: Axes, result: Estimate, shown: _Shown) -> None:
    effect, known = shown.effect, ~np.isnan(shown.effect)
    reach = max(np.abs(effect[known]).max(), _NOISE_REACH * shown.noise) or 1.0
    scale: dict[str, Any] = {"cmap": _COLOURS, "norm": CenteredNorm(halfrange=reach)}
    doubtful, doubt = np.zeros_like(known), ""
    if shown.margin is not None:
        doubtful = known & ~(np.abs(effect) > shown.margin.width)
        doubt = f"zero is within the {shown.margin.name}"
    if (tiles := shown.tiles) is None:
        look = {"s": 2 * style.group_sizes(result)[known], "edgecolors": "black", "linewidths": 0.6}
        x, y = shown.places[known].T
        colours: Any = ax.scatter(x, y, c=effect[known], **scale | look)
        if doubtful.any():
            style.dots(ax, shown.places[doubtful], s=8, c="black", linewidths=0, label=doubt)
        if not known.all():
            style.dots(ax, shown.places[~known], marker="x", c=style.GREY, label="not covered")
    else:
        ax.set_facecolor(style.GROUND)  # white would mean no effect
        colours = tiles.paint(ax, known, array=effect[known], **scale)
        if doubtful.any():
            tiles.paint(ax, doubtful, facecolors="none", hatch="//", label=doubt)
        if not known.all():
            tiles.paint(ax, ~known, facecolors=style.LIGHT, label="not covered")
        if tiles.roomy:
            _write_values(ax, shown.places[known], effect[known], reach)
        if result.cells is not None:
            tiles.number(ax, result.group)
    ax.figure.colorbar(colours, ax=ax, label=claims.effect_name(result))


def _write_values(ax: Axes, places: Floats, values: Floats, reach: float) -> None:
    decimals = max(1 - int(np.floor(np.log10(reach))), 0)
    for place, value in zip(places, values, strict=True):
        text = style.signed(f"{value:z,.{decimals}f}")
        style.tag(ax, text, place, ha="center", va="center", fontsize="small")


def _true_surface(ax: Axes, result: Estimate, effect: Callable[[Floats], Any]) -> None:
    box = style.padded_box(result.centroid, 0.12)
    ticks, nodes = grid(
        box if (box[0] < box[1]).all() else style.padded_box(result.design.donors, 0)
    )
    values, name = as_outcomes(effect(nodes), "effect's result", len(nodes)), "frontier: no effect"
    if len(ticks) == 1:
        ax.plot(ticks[0], values, color=style.BLUE)
        ax.axhline(0, color="black", linewidth=1, label=name)
        ax.set_ylabel(claims.effect_name(result, "true"))
        return
    label = claims.effect_name(result, "true")
    surface = paint(ax, ticks, values, label, cmap=_COLOURS, norm=CenteredNorm())
    if values.min() < 0 < values.max():
        ax.contour(*ticks, surface, levels=[0], colors="black", linewidths=1.5)
        ax.plot([], [], color="black", linewidth=1.5, label=name)
    if len(result.group) <= style.FEW:
        look = {"c": "white", "edgecolors": "black", "linewidths": 0.8, "zorder": 3}
        style.dots(
            ax, result.centroid, s=style.group_sizes(result), label="groups, by size", **look
        )
        name_groups(ax, result, result.centroid)
    style.focus(ax, nodes[[0, -1]])
