"""What users of matching check: the average effect, who carries a group, and balance."""

from dataclasses import dataclass

import numpy as np

from fastdme._checks import Floats
from fastdme._inference.evaluation import over_targets
from fastdme._inference.findings import Findings
from fastdme._inference.radius import radius_terms


@dataclass(frozen=True)
class Average:
    """The effect on all covered targets taken as one group. Fields are as for an Estimate."""

    n_targets: int
    effect: float
    bias_bound: float
    radius: float
    effective_donors: float
    guarantee: str


def _overall_weights(result: Findings) -> Floats:
    """Return each donor's mean weight over all covered targets."""
    if not result.covered.any():
        raise ValueError("no target is covered, so no donor has a weight; see summary() for why")
    total = np.zeros(len(result.design.donors))
    for groups, weights in result._matched.group_weights():
        total += result.n_targets[groups] @ weights
    return total / result.n_targets.sum()


def average(result: Findings) -> Average:
    """Pool the groups. They share donors, so the radius needs the pooled weights."""
    squares = float(np.square(_overall_weights(result)).sum())
    size = int(result.n_targets.sum())
    terms = radius_terms(
        result.bounds,
        loss=over_targets(result, result.loss),
        distance=over_targets(result, result.distance),
        squares=squares,
        size=size,
    )
    return Average(
        n_targets=size,
        effect=over_targets(result, result.effect),
        bias_bound=float(terms.bias_bound),
        radius=float(terms.radius),
        effective_donors=1 / squares,
        guarantee=result.guarantee,
    )


def group_donors(result: Findings, position: int) -> Floats:
    """Return each donor's weight in one group."""
    matched = result._matched
    chosen = matched.site_covered & (matched.matcher.site_group == position)
    weights = np.zeros(len(result.design.donors))
    for _, row in matched.matcher.group_weights(chosen):
        weights += row.toarray()[0]
    return weights


def balance(result: Findings) -> dict[str, Floats]:
    """Return means, standard deviations and standardised differences, one for each covariate.

    Both differences are donors minus covered targets over one unweighted, pooled standard
    deviation, so that weighting cannot shrink them by inflating it.
    """
    weights, donors = _overall_weights(result), result.design.donors
    targets = result.targets[result.target_covered]
    # Working from one donor keeps a constant covariate exactly constant.
    origin = donors[0]
    donors, targets = donors - origin, targets - origin
    matched = weights @ donors
    pooled = np.sqrt((donors.var(axis=0) + targets.var(axis=0)) / 2)
    gaps = np.stack([donors.mean(axis=0), matched]) - targets.mean(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        before, after = np.where(gaps == 0, 0.0, gaps / pooled)
    return {
        "all_targets_mean": result.targets.mean(axis=0),
        "target_mean": origin + targets.mean(axis=0),
        "donor_mean": origin + donors.mean(axis=0),
        "matched_mean": origin + matched,
        "difference_before": before,
        "difference_after": after,
        "target_sd": targets.std(axis=0),
        "donor_sd": donors.std(axis=0),
        "matched_sd": np.sqrt(np.abs(weights) @ (donors - matched) ** 2),
    }
