"""The bias-aware normal interval, with a nearest-neighbour variance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Floats
from fastdme._frozen import Frozen
from fastdme._inference.groups import equal_rows, first_rows, group_means
from fastdme._inference.radius import Bools, curvature_for, exceeds
from fastdme._inference.wording import count, entry, number, sections, shown_rows, table

if TYPE_CHECKING:
    from pandas import DataFrame

    from fastdme._inference.result import Estimate

# More neighbours steady the variance, but let more of the mean's slope into it.
NEIGHBOURS = 3
# The customary size below which a mean is not taken to be normal with a known variance.
LARGE_SAMPLE = 30
# Halvings that narrow a bracket of a few standard errors to about 1e-13 of one.
BISECTIONS = 45

GUARANTEES = {
    "large-sample": "Large-sample only, for each group alone, and if the curvature bound holds.",
    "approximate": (
        "Approximate, even in large samples: the curvature was estimated, or groups were matched "
        "at their centroids."
    ),
    "none": (
        "None without a bound on the bias. In large samples, an interval would exclude zero for "
        "any curvature below the group's breakdown value."
    ),
}


@dataclass(frozen=True, eq=False)
class NormalInterval(Frozen):
    """Intervals that hold the effect with probability 1 − alpha in large samples only.

    Arrays have one entry for each group. Without a curvature bound there is no interval, but
    `standard_error` and `breakdown_curvature` are still given.

    Attributes
    ----------
    group, effect : ndarray
        As in the estimate.
    standard_error, radius, lower, upper : ndarray
        The interval is ``effect ± radius``.
    excludes_zero : ndarray of bool
        Whether the interval settles the decision.
    breakdown_curvature : ndarray
        It does so for any curvature below this.
    small_sample : ndarray of bool
        Whether a covered group has under 30 targets or effective donors. Distrust its interval.
    alpha : float
        As in the estimate.
    guarantee : {"large-sample", "approximate", "none"}
        "approximate" if the curvature was estimated or groups were matched at their centroids,
        and "none" without a bias bound.
    """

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

    def to_frame(self) -> "DataFrame":
        """Return a pandas frame with a row for each group, and a column for each field."""
        import pandas as pd

        return pd.DataFrame(vars(self))

    def summary(self) -> str:
        """Return the intervals and their guarantee in plain words."""
        total = len(self.group)
        shown = slice(shown_rows(total))
        fields = ("effect", "standard_error", "lower", "upper", "breakdown_curvature")
        columns = {"group": [str(label) for label in self.group[shown]]} | {
            name.replace("_", " "): [number(value) for value in getattr(self, name)[shown]]
            for name in fields
        }
        notes = [GUARANTEES[self.guarantee]]
        if small := self.small_sample.sum():
            notes.append(
                f"Distrust it in {count(small, 'group')} with under {LARGE_SAMPLE} targets or "
                "effective donors."
            )
        head = (
            f"Bias-aware normal intervals at {100 * (1 - self.alpha):g}%: "
            f"{self.excludes_zero.sum():,} of {count(total, 'group')} exclude zero"
        )
        return sections([head], table(dict(columns), total), entry("Guarantee", notes))


def normal_interval(result: "Estimate") -> NormalInterval:
    """Return ``effect ± se · cv(bias_bound / se)`` for each group."""
    bounds, geometry = result.bounds, result._geometry
    error = _standard_error(result)
    radius = bias_aware_radius(result.bias_bound, error, bounds.alpha)
    room = tolerable_bias(np.abs(result.effect), error, bounds.alpha) - geometry.terms(bounds).slope
    proven = "curvature" not in bounds.estimated and not np.any(geometry.scatter > 0)
    guarantee = "large-sample" if proven else "approximate"
    return NormalInterval(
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


def _standard_error(result: "Estimate") -> Floats:
    design, geometry = result.design, result._geometry
    if min(len(design.donors), len(result.targets)) < 2:
        raise ValueError(
            "the normal interval estimates variances from neighbours, so it needs at least 2 "
            "donors and 2 targets; use the radius instead"
        )
    donors = neighbour_variances(design.scaled(design.donors), result._donor_outcomes)
    targets = neighbour_variances(design.scaled(result.targets), result._target_outcomes)
    variance = geometry.mean(targets) / np.maximum(result.n_targets, 1)
    for groups, weights in geometry.group_weights():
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
