"""What users of matching check: the average effect, who carries a group, and balance."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastdme._checks import Floats
from fastdme._inference.evaluation import over_targets
from fastdme._inference.frames import beside, covariate_names
from fastdme._inference.radius import radius_terms

if TYPE_CHECKING:
    from pandas import DataFrame

    from fastdme._inference.result import Estimate


@dataclass(frozen=True)
class Average:
    """The effect on all covered targets taken as one group. Fields are as for an Estimate."""

    n_targets: int
    effect: float
    bias_bound: float
    radius: float
    effective_donors: float
    guarantee: str


def _overall_weights(result: "Estimate") -> Floats:
    """Return each donor's mean weight over all covered targets."""
    if not result.covered.any():
        raise ValueError("no target is covered, so no donor has a weight; see summary() for why")
    total = np.zeros(len(result.design.donors))
    for groups, weights in result._geometry.group_weights():
        total += result.n_targets[groups] @ weights
    return total / result.n_targets.sum()


def average(result: "Estimate") -> Average:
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


def donor_weights(result: "Estimate", group: Any) -> "DataFrame":
    """Return the id, covariates, block, outcome and weight of each donor that `group` uses."""
    import pandas as pd

    geometry, design = result._geometry, result.design
    position = pd.Index(result.group).get_indexer([group])[0]
    if position < 0:
        raise ValueError(f"group must be one of the labels in the result's .group, not {group!r}")
    chosen = geometry.site_covered & (geometry.matcher.site_group == position)
    weights = np.zeros(len(design.donors))
    for _, row in geometry.matcher.group_weights(chosen):
        weights += row.toarray()[0]
    donors = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > 0)]
    own = {
        "block": design.block_labels[design.labels[donors]],
        "outcome": result._donor_outcomes[donors],
        "weight": weights[donors],
    }
    ids = result.source.donor_ids
    named = [
        (result.source.id_name, donors if ids is None else ids[donors]),
        *zip(covariate_names(design), design.donors[donors].T, strict=True),
    ]
    return pd.DataFrame(beside(own, named) | own)


def balance(result: "Estimate") -> "DataFrame":
    """Return means, standard deviations and standardised differences, a row for each covariate.

    Both differences are donors minus covered targets over one unweighted, pooled standard
    deviation, so that weighting cannot shrink them by inflating it.
    """
    import pandas as pd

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
    return pd.DataFrame(
        {
            "covariate": covariate_names(result.design),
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
    )
