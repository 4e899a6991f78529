"""What users of matching check: the average effect, who carries a group, and balance."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from fastdme._checks import Floats
from fastdme._inference.evaluation import over_targets
from fastdme._inference.findings import Findings
from fastdme._inference.matched import Grouping, concentration, measure
from fastdme._inference.normal import average_error
from fastdme._inference.radius import Bools, Exposure, radius_terms
from fastdme._inference.sampling import Contrasts, Sampling, row_squares


@dataclass(frozen=True)
class Average:
    """The effect on all covered targets taken as one group. Fields are as for an Estimate.

    It is one statement, so `familywise` leaves it alone. It leaves no target idle, so under
    betting its radius is the joint one. `standard_error` leaves out the bias, and is NaN unless
    each arm has two units or clusters. With few clusters, judge it by Student's law with
    `degrees_of_freedom`.
    """

    n_targets: int
    effect: float
    bias_bound: float
    radius: float
    effective_donors: float
    guarantee: str
    standard_error: float = float("nan")
    degrees_of_freedom: float = float("nan")


def _pooled(result: Findings) -> Contrasts:
    if not result.covered.any():
        raise ValueError("no target is covered, so no donor has a weight; see summary() for why")
    return result._matched.pooled


def average(result: Findings) -> Average:
    """Pool the groups. They share donors, so the radius needs the pooled weights."""
    pooled = _pooled(result)
    exposure = Exposure(
        over_targets(result, result.loss),
        over_targets(result, result.distance),
        *concentration(pooled, result._matched.sampling.clusters),
    )
    terms = radius_terms(result.bounds, exposure, result.bounds.alpha)
    error, freedom = average_error(result)
    return Average(
        n_targets=int(result.n_targets.sum()),
        effect=over_targets(result, result.effect),
        bias_bound=float(terms.bias_bound),
        radius=terms.radius.item(),
        effective_donors=1 / row_squares(pooled.donors).item(),
        guarantee=result.guarantee,
        standard_error=error,
        degrees_of_freedom=freedom,
    )


def surrounded(result: Findings, points: Floats, exact: Any) -> Bools:
    """Return which further points the estimate's donors would cover."""
    options = result._matched.matcher.options
    grouping = Grouping(np.zeros(len(points), int), exact=exact)
    return measure(result.design, points, grouping, options, Sampling())[0].target_covered


def target_donors(result: Findings) -> csr_array:
    """Return the (M, N) weights of the targets on the donors."""
    matched = result._matched
    count = len(matched.matcher.sites)
    apart = replace(matched.matcher, site_group=np.arange(count), n_groups=count)
    weights = apart.weights(matched.site_covered)[matched.site_of]
    weights.data *= result.target_covered.repeat(np.diff(weights.indptr))
    weights.eliminate_zeros()
    return weights


def group_donors(result: Findings, position: int) -> Floats:
    """Return each donor's weight in one group."""
    matched = result._matched
    chosen = matched.site_covered & (matched.matcher.site_group == position)
    return matched.matcher.weights(chosen).sum(axis=0)


def balance(result: Findings) -> dict[str, Floats]:
    """Return means, standard deviations and standardised differences, one for each covariate.

    Before and after are donors minus covered targets over one pooled standard deviation, which the
    matching weights do not enter, so that they cannot shrink the difference by inflating it.
    """
    pooled, survey = _pooled(result), result._matched.sampling.survey_weights
    # Working from one donor keeps a constant covariate exactly constant.
    origin = result.design.donors[0]
    donors, targets = result.design.donors - origin, result.targets - origin
    donor_mean, donor_sd = _moments(donors, None)
    matched_mean, matched_sd = _moments(donors, pooled.donors.toarray()[0])
    target_mean, target_sd = _moments(targets, result._matched.target_mass)
    all_mean, all_sd = _moments(targets, survey)

    def difference(gaps: Floats, deviation: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(gaps == 0, 0.0, gaps / np.sqrt((donor_sd**2 + deviation**2) / 2))

    return {
        "all_targets_mean": origin + all_mean,
        "target_mean": origin + target_mean,
        "donor_mean": origin + donor_mean,
        "matched_mean": origin + matched_mean,
        "difference_before": difference(donor_mean - target_mean, target_sd),
        "difference_after": difference(matched_mean - target_mean, target_sd),
        "target_sd": target_sd,
        "donor_sd": donor_sd,
        "matched_sd": matched_sd,
        "difference_all_targets": difference(donor_mean - all_mean, all_sd),
    }


def _moments(points: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    mean = np.average(points, axis=0, weights=weights)
    sizes = None if weights is None else np.abs(weights)
    return mean, np.sqrt(np.average((points - mean) ** 2, axis=0, weights=sizes))
