"""The bias-aware normal interval, and the standard errors behind it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Floats, Ints
from fastdme._design.strata import StratifiedDesign
from fastdme._frozen import Frozen
from fastdme._inference.findings import Findings
from fastdme._inference.radius import Bools, curvature_for, exceeds
from fastdme._inference.sampling import Clusters, Contrasts, indicator, row_squares
from fastdme._inference.variances import cluster_residuals, linear_residuals, neighbour_variances
from fastdme.kernels._runtime.threads import thread_count

# The customary size below which a mean is not taken to be normal with a known variance.
LARGE_SAMPLE = 30
# Cochran's rule: a mean of skewed outcomes needs this many units for each squared unit of skewness.
UNITS_PER_SKEWNESS = 25
# A mean of two-valued outcomes needs this many of the rarer value.
FEWEST_EVENTS = 5
# With fewer degrees of freedom, the clusters say too little about their own variance.
FEWEST_FREEDOM = 5
# Beyond both this many covariates and this many units, a search for neighbours takes minutes.
SEARCHABLE_COVARIATES, SEARCHABLE_UNITS = 8, 2000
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
    lower_if_unbiased: Floats
    upper_if_unbiased: Floats
    degrees_of_freedom: Floats
    familywise: bool


class Arm(NamedTuple):
    """The units of one arm, in scaled covariates."""

    points: Floats
    outcomes: Floats
    strata: Ints | None


#: Gives a batch of estimates their variances, and the degrees of freedom of those.
Estimator = Callable[[Contrasts], tuple[Floats, Any]]


def intervals(result: Findings) -> Intervals:
    """Return ``effect ± se · cv(bias_bound / se)`` for each group."""
    bounds, matched, arms = result.bounds, result._matched, _arms(result)
    clusters, alpha = matched.sampling.clusters, matched.level(bounds)
    if (lacking := too_few(result)) is not None:
        raise ValueError(
            f"the normal interval estimates the noise's variance, so it needs {lacking}; use the "
            "radius instead"
        )
    estimator = _estimator(result, arms, clusters)
    variance, freedom = np.full((2, len(result.group)), np.nan)
    small = np.zeros(len(result.group), bool)
    doubts = [_doubt(arm) for arm in arms]
    for batch in matched.contrasts():
        variance[batch.groups], freedom[batch.groups] = estimator(batch)
        small[batch.groups] = doubts[0](batch.donors) | doubts[1](batch.targets)
    error, tails = np.sqrt(variance), None if clusters is None else freedom
    radius = bias_aware_radius(result.bias_bound, error, alpha, tails)
    room = tolerable_bias(np.abs(result.effect), error, alpha, tails) - result._terms.slope
    plain = -_law(tails)[1](alpha / 2) * error
    return Intervals(
        group=result.group,
        effect=result.effect,
        standard_error=error,
        radius=radius,
        lower=result.effect - radius,
        upper=result.effect + radius,
        excludes_zero=exceeds(result.effect, radius),
        breakdown_curvature=curvature_for(room, result.loss),
        small_sample=small | (freedom < FEWEST_FREEDOM),
        alpha=bounds.alpha,
        guarantee=_guarantee(result),
        lower_if_unbiased=result.effect - plain,
        upper_if_unbiased=result.effect + plain,
        degrees_of_freedom=freedom,
        familywise=bounds.familywise,
    )


def _guarantee(result: Findings) -> str:
    """The noise bounds play no part here, so a breach of them says nothing of the interval."""
    bias = result.bias_bound[result.covered]
    if result.bounds.curvature is None or (len(bias) and np.isnan(bias).all()):
        return "none"
    proven = "curvature" not in result.bounds.estimated and not np.any(result._matched.scatter > 0)
    return "large-sample" if proven else "approximate"


def too_few(result: Findings) -> str | None:
    """Say what a standard error needs that this sample lacks, if anything."""
    if min(len(result.design.donors), len(result.targets)) < 2:
        return "at least 2 donors and 2 targets"
    clusters = result._matched.sampling.clusters
    if clusters is not None and min(np.ptp(clusters.donors), np.ptp(clusters.targets)) == 0:
        return "at least 2 clusters among the donors and 2 among the targets"
    return None


def average_error(result: Findings) -> tuple[float, float]:
    """Return the standard error of the average effect, and its degrees of freedom."""
    if too_few(result) is not None:
        return math.nan, math.nan
    matched, arms = result._matched, _arms(result)
    clusters, (n, m) = matched.sampling.clusters, (len(arm.points) for arm in arms)
    # Every summary has this number, so it must never be slow.
    if result.design.n_covariates > SEARCHABLE_COVARIATES and max(n, m) > SEARCHABLE_UNITS:
        clusters = clusters or Clusters.of_one(n, m)
    estimator = _estimator(result, arms, clusters)
    variance, freedom = estimator(matched.pooled)
    return math.sqrt(variance.item()), np.asarray(freedom).item()


def _arms(result: Findings) -> tuple[Arm, Arm]:
    design = result.design
    stratum = design.stratum if isinstance(design, StratifiedDesign) else None
    return (
        Arm(design.scaled(design.donors), result._donor_outcomes, stratum),
        Arm(design.scaled(result.targets), result._target_outcomes, result._matched.stratum),
    )


def _estimator(result: Findings, arms: tuple[Arm, Arm], clusters: Clusters | None) -> Estimator:
    if clusters is not None:
        return _from_clusters(arms, clusters)
    threads = thread_count(result._matched.matcher.options.threads)
    donors, targets = (neighbour_variances(*arm, threads) for arm in arms)
    return lambda batch: (batch.donors.power(2) @ donors + batch.targets.power(2) @ targets, np.inf)


def _from_clusters(arms: tuple[Arm, Arm], clusters: Clusters) -> Estimator:
    """Sum each cluster's weighted residuals. The degrees of freedom are Satterthwaite's, for the
    hardest case, in which a cluster's units share one shock."""
    codes = clusters[:2]
    shocks = [
        indicator(own, clusters.total, cluster_residuals(arm.points, arm.outcomes, own, arm.strata))
        for arm, own in zip(arms, codes, strict=True)
    ]
    unspent = [1 - 1 / len(np.unique(own)) for own in codes]

    def estimator(batch: Contrasts) -> tuple[Floats, Floats]:
        donors, targets = (each.power(2) for each in batch.by_cluster(clusters))
        spread = row_squares(donors / unspent[0] ** 0.5 + targets / unspent[1] ** 0.5)
        freedom = np.maximum((donors + targets).sum(axis=1) ** 2 / spread, 1)
        return row_squares(batch.donors @ shocks[0] - batch.targets @ shocks[1]), freedom

    return estimator


def _doubt(arm: Arm) -> Callable[[Any], Bools]:
    """Return the test of whether rows of weights on this arm give means too far from normal."""
    residuals = linear_residuals(*arm)[0]
    span = np.ptp(arm.outcomes)
    # Residuals of rounding size have a skewness, but no noise stands behind it.
    noisy = (deviation := residuals.std()) > 1e-9 * span
    skewness = np.mean((residuals / deviation) ** 3) if noisy else 0.0
    needed = max(LARGE_SAMPLE, UNITS_PER_SKEWNESS * skewness**2)
    high = arm.outcomes == arm.outcomes.max()
    two_valued = (high | (arm.outcomes == arm.outcomes.min())).all()

    def doubt(weights: Any) -> Bools:
        size, share = (1 + 1e-9) / row_squares(weights), weights @ high.astype(float)
        return (size < needed) | (
            two_valued & (size * np.minimum(share, 1 - share) < FEWEST_EVENTS)
        )

    return doubt


def _law(freedom: Floats | None) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """Return the distribution function of the normal or of Student's law, and its inverse."""
    from scipy.special import ndtr, ndtri, stdtr, stdtrit

    if freedom is None:
        return ndtr, ndtri
    return lambda value: stdtr(freedom, value), lambda chance: stdtrit(freedom, chance)


def bias_aware_radius(
    bias: Floats, error: Floats, alpha: float, freedom: Floats | None = None
) -> Floats:
    """Return the 1 − `alpha` quantile of ``|bias + error · T|``, for a normal or Student's T."""
    (below, quantile), shift = _law(freedom), _in_errors(bias, error)

    def miss(margin: Floats) -> Floats:
        return below(-margin) + below(-margin - 2 * shift)

    return bias + error * _margin(miss, quantile, alpha)


def tolerable_bias(
    size: Floats, error: Floats, alpha: float, freedom: Floats | None = None
) -> Floats:
    """Return the bias at which `bias_aware_radius` equals `size`; at most 0 if there is none."""
    (below, quantile), ratio = _law(freedom), _in_errors(size, error)

    def miss(margin: Floats) -> Floats:
        margin = np.minimum(margin, ratio)  # a bias is never negative
        return below(-margin) + below(margin - 2 * ratio)

    return size - error * _margin(miss, quantile, alpha)


def _in_errors(values: Floats, error: Floats) -> Floats:
    return np.divide(values, error, out=np.full(len(error), np.inf), where=error > 0)


def _margin(miss: Callable[[Any], Floats], quantile: Callable[[Any], Any], alpha: float) -> Any:
    """Solve ``miss(margin) = alpha`` for the standard errors by which a radius exceeds the bias.

    The answer lies between the one-sided and the two-sided quantile. Solving for it, and not for
    the radius, stays exact for biases far too large for SciPy's non-central chi-squared.
    """
    low, high = -quantile(alpha), -quantile(alpha / 2)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        short = miss(middle) > alpha
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high
