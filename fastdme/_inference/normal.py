"""The bias-aware normal interval, with a nearest-neighbour variance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Floats
from fastdme._frozen import Frozen
from fastdme._inference.findings import Findings
from fastdme._inference.groups import equal_rows, first_rows, group_means
from fastdme._inference.radius import Bools, curvature_for, exceeds

# More neighbours steady the variance, but let more of the mean's slope into it.
NEIGHBOURS = 3
# The customary size below which a mean is not taken to be normal with a known variance.
LARGE_SAMPLE = 30
# Halvings that narrow a bracket of a few standard errors to about 1e-13 of one.
BISECTIONS = 45


@dataclass(frozen=True, eq=False)
class Intervals(Frozen):
    """The fields of a `NormalInterval`, which describes them."""

    group: NDArray[Any]
    effect: Floats
    standard_error: Floats
    radius: Floats
    lower: Floats
    upper: Floats
    excludes_zero: Bools
    breakdown_curvature: Floats
    small_sample: Bools
    alpha: float
    guarantee: str


def intervals(result: Findings) -> Intervals:
    """Return ``effect ± se · cv(bias_bound / se)`` for each group."""
    bounds, matched = result.bounds, result._matched
    error = _standard_error(result)
    radius = bias_aware_radius(result.bias_bound, error, bounds.alpha)
    room = tolerable_bias(np.abs(result.effect), error, bounds.alpha) - matched.terms(bounds).slope
    proven = "curvature" not in bounds.estimated and not np.any(matched.scatter > 0)
    guarantee = "large-sample" if proven else "approximate"
    return Intervals(
        group=result.group,
        effect=result.effect,
        standard_error=error,
        radius=radius,
        lower=result.effect - radius,
        upper=result.effect + radius,
        excludes_zero=exceeds(result.effect, radius),
        breakdown_curvature=curvature_for(room, result.loss),
        small_sample=np.minimum(result.n_targets, result.effective_donors) < LARGE_SAMPLE,
        alpha=bounds.alpha,
        guarantee="none" if result.guarantee == "none" else guarantee,
    )


def _standard_error(result: Findings) -> Floats:
    design, matched = result.design, result._matched
    if min(len(design.donors), len(result.targets)) < 2:
        raise ValueError(
            "the normal interval estimates variances from neighbours, so it needs at least 2 "
            "donors and 2 targets; use the radius instead"
        )
    donors = neighbour_variances(design.scaled(design.donors), result._donor_outcomes)
    targets = neighbour_variances(design.scaled(result.targets), result._target_outcomes)
    variance = matched.mean(targets) / np.maximum(result.n_targets, 1)
    for groups, weights in matched.group_weights():
        variance[groups] += weights.power(2) @ donors
    return np.sqrt(variance)


def neighbour_variances(points: Floats, outcomes: Floats) -> Floats:
    """Estimate each unit's noise variance from its gap to the units nearest to it.

    Those are all others at the same point or, if there are none, the units at the nearest few
    points. Each squared gap is scaled to be unbiased where mean and variance are locally constant.
    """
    from scipy.spatial import KDTree

    place = equal_rows(points)
    sizes = np.bincount(place)
    means = group_means(outcomes, place, len(sizes))
    variances = (outcomes - means[place]) ** 2 * (sizes / np.maximum(sizes - 1, 1))[place]
    if (sizes == 1).any():
        rows = first_rows(place, len(sizes))
        tree = KDTree(points[rows], balanced_tree=False)
        alone = rows[tree.indices[sizes[tree.indices] == 1]]  # the tree's order suits the cache
        used = min(NEIGHBOURS, len(sizes) - 1)
        nearest = tree.query(points[alone], k=list(range(2, used + 2)))[1]
        gaps = outcomes[alone] - means[nearest].mean(axis=1)
        variances[alone] = gaps**2 / (1 + (1 / sizes[nearest]).sum(axis=1) / used**2)
    return variances


def bias_aware_radius(bias: Floats, error: Floats, alpha: float) -> Floats:
    """Return the 1 − `alpha` quantile of ``|N(bias, error²)|``."""
    from scipy.special import ndtr

    shift = _in_errors(bias, error)
    return bias + error * _margin(lambda margin: ndtr(-margin) + ndtr(-margin - 2 * shift), alpha)


def tolerable_bias(size: Floats, error: Floats, alpha: float) -> Floats:
    """Return the bias at which `bias_aware_radius` equals `size`; at most 0 if there is none."""
    from scipy.special import ndtr

    ratio = _in_errors(size, error)

    def miss(margin: Floats) -> Floats:
        margin = np.minimum(margin, ratio)  # a bias is never negative
        return ndtr(-margin) + ndtr(margin - 2 * ratio)

    return size - error * _margin(miss, alpha)


def _in_errors(values: Floats, error: Floats) -> Floats:
    return np.divide(values, error, out=np.full(len(error), np.inf), where=error > 0)


def _margin(miss: Callable[[Any], Floats], alpha: float) -> Any:
    """Solve ``miss(margin) = alpha`` for the standard errors by which a radius exceeds the bias.

    The answer lies between the one-sided and the two-sided normal quantile. Solving for it, and
    not for the radius, stays exact for biases far too large for SciPy's non-central chi-squared.
    """
    from scipy.special import ndtri

    low, high = -ndtri(alpha), -ndtri(alpha / 2)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        short = miss(middle) > alpha
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high
