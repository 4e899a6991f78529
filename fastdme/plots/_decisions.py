"""Decisions and their certificates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fastdme._checks import Floats
from fastdme._estimates import Estimate
from fastdme._inference.radius import curvature_for
from fastdme._reports.wording import number
from fastdme.plots import _style as style

#: The quantiles of the breakdown curvatures that the axis spans; the rest can be far out.
SHOWN_QUANTILES = (0.01, 0.99)


def decision_map(
    result: Estimate,
    *,
    asymptotic: bool | None = None,
    covariates: Sequence[int | str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each group at its centroid: certified either way, uncertified, or not covered.

    Parameters
    ----------
    result : Estimate
        With one covariate, the vertical axis is the effect.
    asymptotic : bool, optional
        Certify by the bias bound alone. By default, only if a noise bound is missing.
    covariates : pair of int or str, optional
        The covariates to draw. By default the first two.
    ax : Axes, optional
    """
    design = result.design
    columns = _chosen_columns(result, covariates)
    if asymptotic is None:
        asymptotic = result.bounds.curvature is not None and bool(result.bounds.missing_noise)
    ax = style.own_axes(ax)
    names = style.covariate_names(design)
    style.label_covariates(ax, [names[column] for column in columns])
    places = result.centroid[:, columns]
    if len(columns) == 1:
        places = np.column_stack([places, np.nan_to_num(result.effect)])
        ax.axhline(0, color=style.LIGHT, linewidth=1, zorder=0)
        ax.set_ylabel("estimated effect")
    else:
        donors = style.thinned(design.donors)[:, columns]
        style.dots(ax, donors, s=5, c=style.LIGHT, linewidths=0, label="donors")
    _mark_decisions(ax, result, places, asymptotic)
    if len(columns) == 2 and len(places):
        style.focus(ax, style.padded_box(places, 0.12))
    title = "Decisions" + ", certified in large samples only" * asymptotic
    if design.n_covariates > len(columns):
        title += f" ({len(columns)} of {design.n_covariates} covariates)"
    ax.set_title(title, fontsize="medium")
    style.legend_below(ax, 2)
    return ax


def _chosen_columns(result: Estimate, covariates: Sequence[int | str] | None) -> list[int]:
    width, names = result.design.n_covariates, result.design.covariates or ()
    if covariates is None:
        return list(range(min(width, 2)))
    known: dict[Any, int] = {name: i for i, name in enumerate(names)} | {i: i for i in range(width)}
    if len(covariates) != 2 or any(each not in known for each in covariates):
        raise ValueError(f"covariates must be two of {list(known)}, not {covariates!r}")
    return [known[each] for each in covariates]


def _mark_decisions(ax: Axes, result: Estimate, places: Floats, asymptotic: bool) -> None:
    certified = result.certified_asymptotic if asymptotic else result.certified
    doubtful, keep = result.covered & ~certified, ~result.innovate
    kinds = (
        ("innovate, certified", certified & ~keep, "^", style.ORANGE, "black"),
        ("status quo, certified", certified & keep, "v", style.BLUE, "black"),
        ("not covered", ~result.covered, "X", "black", "none"),
        ("leans to innovate, uncertified", doubtful & ~keep, "o", "white", style.VERMILION),
        ("leans to status quo, uncertified", doubtful & keep, "s", "white", style.BLUE),
    )
    sizes = style.group_sizes(result)
    for name, chosen, marker, face, edge in kinds:
        style.dots(
            ax,
            places[chosen],
            s=sizes[chosen] if chosen.any() else sizes.mean(),
            marker=marker,
            facecolors=face,
            edgecolors=edge,
            linewidths=0.9 if len(sizes) <= style.FEW else 0.4,
            label=f"{name} ({chosen.sum():,})",
        )


def sorted_effects(result: Estimate, true_effects: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw the covered groups' effects in order, with both radii as bands around zero.

    An estimate outside the wide band is certified, and one outside the narrow band would be in
    large samples. A band whose bounds are not known is left out.

    Parameters
    ----------
    result : Estimate
    true_effects : array_like, shape (M,), optional
        The true effect at each target. Groups are then sorted by it, and wrong decisions marked.
    ax : Axes, optional
    """
    style.need_covered(result)
    truth = None if true_effects is None else result.evaluate(true_effects)
    covered = np.flatnonzero(result.covered)
    order = covered[np.argsort((result.effect if truth is None else truth.true_effect)[covered])]
    ax = style.own_axes(ax)
    ranks, effect = np.arange(1, len(order) + 1), result.effect[order]
    _band(ax, result.radius[order], "#f3d9e7", "finite-sample radius")
    _band(ax, result.bias_bound[order], "#a9a9a9", "asymptotic radius")
    ax.axhline(0, color="black", linewidth=0.6)
    size = style.mark_size(len(order), 40)
    dots: dict[str, Any] = {"s": size, "zorder": 3, "rasterized": len(order) > style.CROWD}
    if truth is None:
        ax.scatter(ranks, effect, color=style.BLUE, linewidths=0, label="estimate", **dots)
    else:
        wrong = truth.wrong[order]
        for name, chosen, marker, colour in (
            ("right", ~wrong, "o", style.GREEN),
            ("wrong", wrong, "X", style.VERMILION),
        ):
            label = f"estimate, {name} decision ({chosen.sum():,})"
            ax.scatter(ranks[chosen], effect[chosen], marker=marker, c=colour, label=label, **dots)
        ax.plot(ranks, truth.true_effect[order], "k.", ms=4, zorder=4, label="true effect")
    ax.set_xlabel(f"covered groups, by {'estimated' if truth is None else 'true'} effect")
    outcome = result.source.outcome
    ax.set_ylabel(f"effect on {style.literal(outcome)}" if outcome else "effect")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.legend_below(ax, 3)
    return ax


def _band(ax: Axes, radius: Floats, colour: str, label: str) -> None:
    if np.isfinite(radius).any():
        edges = np.repeat(np.arange(len(radius) + 1) + 0.5, 2)[1:-1]
        steps = np.repeat(radius, 2)
        crowded = len(radius) > style.CROWD
        ax.fill_between(edges, -steps, steps, color=colour, lw=0, label=label, rasterized=crowded)


def certified_share(result: Estimate, *, ax: Axes | None = None) -> Axes:
    """Draw the share of covered groups that are certified, against the curvature bound.

    It needs no curvature, so it shows how much an answer depends on that unknown. The curve that
    counts noise needs both noise bounds.

    Parameters
    ----------
    result : Estimate
    ax : Axes, optional
    """
    style.need_covered(result)
    curves = [("in large samples", _asymptotic_breakdown(result), style.BLUE, "--")]
    if not result.bounds.missing_noise:
        limits = result.breakdown_curvature[result.covered]
        curves.append(("in this sample", limits, style.VERMILION, "-"))
    given = result.bounds.curvature
    curvatures = _curvature_axis(np.concatenate([curve[1] for curve in curves]), given)
    ax = style.own_axes(ax)
    for label, limits, colour, line in curves:
        share = 1 - np.searchsorted(np.sort(limits), curvatures, side="right") / len(limits)
        ax.plot(curvatures, share, line, color=colour, drawstyle="steps-post", label=label)
    if given:
        ax.axvline(given, color="black", linestyle=":", label=f"bound used: {number(given)}")
    ax.set(xlabel="curvature bound c", ylabel="covered groups certified", ylim=(-0.02, 1.02))
    ax.set(xscale="log", xlim=curvatures[[0, -1]])
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    style.legend_below(ax, 3)
    return ax


def _curvature_axis(limits: Floats, given: float | None) -> Floats:
    limits = limits[np.isfinite(limits) & (limits > 0)]
    ends = [*(np.quantile(limits, SHOWN_QUANTILES) if len(limits) else ()), *filter(None, [given])]
    return np.geomspace(min(ends, default=1) / 4, max(ends, default=1) * 4, 800)


def _asymptotic_breakdown(result: Estimate) -> Floats:
    """Return the covered groups' breakdown curvatures without the noise terms."""
    slope = np.nan if result.bounds.slope is None else result.bounds.slope
    room = np.abs(result.effect) - np.where(result.distance > 0, slope * result.distance, 0)
    return np.nan_to_num(curvature_for(room, result.loss)[result.covered], posinf=np.inf)
