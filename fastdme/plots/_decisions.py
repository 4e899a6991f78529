"""Decisions and their certificates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from fastdme._checks import Floats
from fastdme._estimates import Estimate
from fastdme._inference.radius import curvature_for
from fastdme._reports.wording import count, number
from fastdme.plots import _claims as claims
from fastdme.plots import _style as style
from fastdme.plots._groups import Tiles, name_groups, tiles_of

#: The quantiles of a crowd that an axis spans; the rest can be far out.
SHOWN_QUANTILES = (0.01, 0.99)


def decision_map(
    result: Estimate,
    *,
    asymptotic: bool | None = None,
    covariates: Sequence[int | str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each group's decision: certified either way, uncertified, or not covered.

    Cells are numbered tiles, with their borders in the user's units. Any other group is a mark at
    its centroid, sized by its targets. The title says what stands behind the certificates.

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
    names = [style.covariate_names(design)[column] for column in columns]
    style.label_covariates(ax, names)
    hidden = design.n_covariates > len(columns)
    view = f"\nSeen along {len(columns)} of {design.n_covariates} covariates" * hidden
    tiles = tiles_of(result, columns)
    places = result.centroid[:, columns] if tiles is None else tiles.centres
    if len(columns) == 1:
        places = np.column_stack([places, np.nan_to_num(result.effect)])
        ax.axhline(0, color=style.LIGHT, linewidth=1, zorder=0)
        ax.grid(tiles is not None, axis="x")
        ax.set(ylabel=claims.effect_name(result), ymargin=0.12)
    elif tiles is None:
        donors = style.thinned(design.donors)[:, columns]
        style.dots(ax, donors, s=5, c=style.LIGHT, linewidths=0, label="donors")
        view += _focus(ax, places)
    tiled = tiles if len(columns) == 2 else None
    _mark_decisions(ax, result, places, asymptotic, tiled)
    if tiles is not None:
        tiles.lay_out(ax, names)
    if tiled is None:
        name_groups(ax, result, places)
    else:
        tiled.number(ax, result.group)
    style.title(ax, claims.certificate(result, asymptotic) + view)
    style.legend_below(ax, 2)
    return ax


def _focus(ax: Axes, places: Floats) -> str:
    """Keep a few outliers from shrinking a crowd. Return a line on those that are out of view."""
    if not len(places):
        return ""
    crowd = np.quantile(places, SHOWN_QUANTILES, axis=0) if len(places) > style.FEW else places
    box = style.padded_box(crowd, 0.12)
    style.focus(ax, box)
    unseen = (((places < box[0]) | (places > box[1])) & (box[0] < box[1])).any(axis=1).sum()
    return f"\n{count(unseen, 'outlying group')} out of view" if unseen else ""


def _chosen_columns(result: Estimate, covariates: Sequence[int | str] | None) -> list[int]:
    width, names = result.design.n_covariates, result.design.covariates or ()
    if covariates is None:
        return list(range(min(width, 2)))
    known: dict[Any, int] = {name: i for i, name in enumerate(names)} | {i: i for i in range(width)}
    if len(covariates) != 2 or any(each not in known for each in covariates):
        raise ValueError(f"covariates must be two of {list(known)}, not {covariates!r}")
    return [known[each] for each in covariates]


def _mark_decisions(
    ax: Axes, result: Estimate, places: Floats, asymptotic: bool, tiles: Tiles | None
) -> None:
    certified = result.certified_asymptotic if asymptotic else result.certified
    certified = certified & (result.guarantee != "refuted")
    doubtful, keep = result.covered & ~certified, ~result.innovate
    kinds = (
        ("innovate, certified", certified & ~keep, "^", style.ORANGE, "black", "#f7d999"),
        ("status quo, certified", certified & keep, "v", style.BLUE, "black", "#a6cfe6"),
        (
            "leans to innovate, uncertified",
            doubtful & ~keep,
            "o",
            "white",
            style.VERMILION,
            "white",
        ),
        ("leans to status quo, uncertified", doubtful & keep, "s", "white", style.BLUE, "white"),
        ("not covered", ~result.covered, "X", "black", "none", style.GROUND),
    )
    sizes = style.group_sizes(result)
    if tiles is not None:
        sizes = np.full(len(sizes), style.mark_size(4 * len(sizes), 90))
    for name, chosen, marker, face, edge, ground in kinds:
        if not chosen.any():
            continue
        if tiles is not None:
            tiles.paint(ax, chosen, facecolors=ground)
        style.dots(
            ax,
            places[chosen],
            s=sizes[chosen],
            marker=marker,
            facecolors=face,
            edgecolors=edge,
            linewidths=0.9 if len(sizes) <= style.FEW else 0.4,
            label=f"{name} ({chosen.sum():,})",
        )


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
    curves = [("in large samples: noise ignored", _asymptotic_breakdown(result), style.BLUE, "--")]
    if not result.bounds.missing_noise:
        limits = result.breakdown_curvature[result.covered]
        name = f"in this sample ({claims.error_rate(result)})"
        curves.append((name, limits, style.VERMILION, "-"))
    given = result.bounds.curvature
    curvatures = _curvature_axis(np.concatenate([curve[1] for curve in curves]), given)
    ax = style.own_axes(ax)
    for label, limits, colour, line in curves:
        share = 1 - np.searchsorted(np.sort(limits), curvatures, side="right") / len(limits)
        ax.plot(curvatures, share, line, color=colour, drawstyle="steps-post", label=label)
    if given:
        ax.axvline(given, color="black", linestyle=":", label=f"bound used: {number(given)}")
    ax.set(
        xlabel="curvature bound, in scaled covariates",
        ylabel="covered groups certified",
        ylim=(-0.02, 1.02),
    )
    ax.set(xscale="log", xlim=curvatures[[0, -1]])
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    if result.guarantee == "refuted":
        style.title(ax, "The data refute the bounds used, so a curve may promise too much")
    elif result.guarantee == "approximate" or result.bounds.estimated:
        style.title(ax, "Approximate: no theorem covers this estimate")
    style.legend_below(ax, 2)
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
