"""The estimator: effects, decisions and certificates for groups of targets."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastdme._checks import as_choice, as_outcomes
from fastdme._design import Design
from fastdme._estimates.result import Estimate
from fastdme._inference import radius
from fastdme._inference.betting import final_terms
from fastdme._inference.bounds import as_claim, optional_bound, resolve_bounds
from fastdme._inference.cells import cut_cells
from fastdme._inference.findings import EFFECT_SIGNS
from fastdme._inference.matched import Grouping, measure
from fastdme._inference.matcher import MatchOptions
from fastdme._inference.sampling import as_sampling


def estimate(
    design: Design,
    donor_outcomes: Any,
    targets: Any,
    target_outcomes: Any,
    *,
    groups: Any = None,
    curvature: float | str | None = None,
    donor_noise: float | None = None,
    target_noise: float | None = None,
    alpha: float = 0.05,
    outcome_range: tuple[float, float] | str | None = None,
    effect_bound: float | None = None,
    budget: float | None = None,
    at: str = "targets",
    min_blocks: int | None = None,
    outside: str = "skip",
    slope: float | None = None,
    weights: Any = None,
    threads: int | None = None,
    cells: int | Sequence[int] | None = None,
    inequality: str = "paper",
    familywise: bool = False,
    donor_clusters: Any = None,
    target_clusters: Any = None,
    survey_weights: Any = None,
    exact: Any = None,
    effect_on: str = "untreated",
) -> Estimate:
    """Estimate the innovation's effect on each group of targets, decide, and certify.

    If the bounds hold, the noise of different units or clusters is independent, and nothing
    unmatched confounds the comparison, then a group's decision is both certified and wrong with
    probability at most `alpha`. Without `curvature` and both noise bounds nothing is certified,
    but effects, decisions and breakdown curvatures are still given.

    Parameters
    ----------
    design : Design
        The N donors, who had the innovation.
    donor_outcomes : array_like, shape (N,)
        Their outcomes. More is better.
    targets : array_like or data frame, shape (M, d)
        Covariates of the units that did not have it, in the donors' own units.
    target_outcomes : array_like, shape (M,)
        Their outcomes.
    groups : array_like, shape (M,), optional
        A label for each target, chosen without regard to outcomes. It should follow from the
        covariates or from `exact`, since donors are not matched on it. By default, targets
        with equal covariates form a group.
    curvature : float or "estimate", optional
        A bound on the spectral norm of the mean outcome's Hessian, in outcome units per squared
        scaled unit. "estimate" takes it from a quadratic fit, which forfeits the guarantee.
    donor_noise, target_noise : float, optional
        Bounds on how far an outcome lies from its mean given the covariates, with any shock that
        its cluster shares.
    alpha : float
        The chance, at most, that a given group's decision is both certified and wrong.
    outcome_range : (float, float) or "observed", optional
        Limits that no outcome can pass. Half their distance serves for any noise bound not given.
        "observed" uses the extremes of the sample, which forfeits the guarantee.
    effect_bound : float, optional
        A bound on the size of any effect, for Corollary 1's bound on compensation.
    budget : float, optional
        What can be afforded for each target, in outcome units; see `Estimate.compensation`.
    at : {"targets", "centroids"}
        Match each target, or each group once at its mean point, as the paper's application does.
        The radius at a centroid leaves out the curvature inside the group.
    min_blocks : int, optional
        Cover a target that this many blocks cover. By default all must.
    outside : {"skip", "project"}
        Leave a target outside a block's hull uncovered, or match the hull's nearest point.
    slope : float, optional
        A bound on the norm of the mean outcome's gradient, in outcome units per scaled unit. A
        group with a projected target has no radius without it.
    weights : array_like or sparse array, shape (M, N), optional
        Weights to use in place of Delaunay's, chosen without regard to outcomes. A row must be
        all zero (not covered), or be non-negative, sum to 1 and reproduce its target.
    threads : int, optional
        How many threads to use. Results do not depend on it.
    cells : int or sequence of d ints, optional
        Group the targets by this many quantile bins of each covariate, in place of `groups`; see
        `quantile_cells`. The result gives their boundaries, and can `assign` new people.
    inequality : {"paper", "joint", "betting"}
        With "paper", ``effect ± radius`` also holds the true effect with probability 1 − `alpha`.
        "joint" guards only the side that can make a certificate wrong, and is never longer.
        "betting" also learns the noise's real size. It needs `outcome_range`, and must be chosen
        before the outcomes are seen.
    familywise : bool
        Whether `alpha` is the chance of any certified, wrong decision among all the groups.
    donor_clusters, target_clusters : array_like, shapes (N,) and (M,), optional
        Labels of units that were assigned together or share shocks. Equal labels in the two arms
        name one cluster. An arm without labels has independent units.
    survey_weights : array_like, shape (M,), optional
        How much each target counts in its group and in averages. One of weight 0 is not covered.
    exact : array_like, shape (M,), optional
        Each target's stratum, if `design` is a `StratifiedDesign`.
    effect_on : {"untreated", "treated"}
        With "treated", the targets had the innovation and the donors did not. The effect is still
        the outcome with it less the outcome without.

    Returns
    -------
    Estimate
        One entry for each group: sorted by label, or without `groups` in order of first
        appearance.

    Examples
    --------
    >>> design = Design([0.0, 1.0])
    >>> result = estimate(
    ...     design, [4.0, 6.0], [0.5], [3.0], curvature=8, donor_noise=0, target_noise=0
    ... )
    >>> result.effect, result.radius, result.certified, result.breakdown_curvature
    (array([2.]), array([1.]), array([ True]), array([16.]))
    """
    check_design(design)
    points = design.check_points(targets)
    of_donors = as_outcomes(donor_outcomes, "donor_outcomes", len(design.donors))
    of_targets = as_outcomes(target_outcomes, "target_outcomes", len(points))
    sign = EFFECT_SIGNS[as_choice(effect_on, "effect_on", list(EFFECT_SIGNS))]
    if groups is not None and cells is not None:
        raise ValueError("give either groups= or cells=, not both")
    grid = None if cells is None else cut_cells(points, cells)
    grouping = Grouping(groups if grid is None else grid.assign(points), at, exact)
    sampling = as_sampling(
        donor_clusters, target_clusters, survey_weights, len(of_donors), len(points)
    )
    budget = optional_bound(budget, "budget")
    bounds = resolve_bounds(
        {
            "curvature": curvature,
            "donor_noise": donor_noise,
            "target_noise": target_noise,
            "slope": slope,
            "effect_bound": effect_bound,
        },
        claim=as_claim(alpha, inequality, familywise),
        outcome_range=outcome_range,
        design=design,
        outcomes={"donor_outcomes": of_donors, "target_outcomes": of_targets},
    )
    options = MatchOptions(min_blocks, outside, threads)
    matched, prediction = measure(design, points, grouping, options, sampling, of_donors, weights)
    effect = sign * prediction - sign * matched.mean(of_targets)
    terms = final_terms(matched, bounds, (of_donors, of_targets))
    sizes = np.bincount(matched.membership, minlength=len(effect))
    return Estimate(
        group=matched.labels,
        n_targets=matched.size,
        n_uncovered=sizes - matched.size,
        covered=matched.size > 0,
        effect=effect,
        bias_bound=terms.bias_bound,
        radius=terms.radius,
        innovate=radius.innovates(effect),
        certified=radius.exceeds(effect, terms.radius),
        certified_asymptotic=radius.exceeds(effect, terms.bias_bound),
        breakdown_curvature=radius.breakdown_curvature(effect, terms, matched.loss),
        loss=matched.loss,
        distance=matched.distance,
        effective_donors=1 / matched.squares,
        centroid=matched.centroid,
        design=design,
        targets=points,
        membership=matched.membership,
        target_covered=matched.target_covered,
        bounds=bounds,
        budget=budget,
        _matched=matched,
        _donor_outcomes=of_donors,
        _target_outcomes=of_targets,
        _labelled=grouping.groups is not None,
        _terms=terms,
        _cells=grid,
        exact=None if exact is None else np.array(exact),
        effect_on=effect_on,
    )


def check_design(design: Any) -> None:
    """Refuse anything but a Design, such as the donors themselves."""
    if not isinstance(design, Design):
        raise ValueError(
            f"design must be a fastdme.Design, not {type(design).__name__}; build one with "
            "fastdme.Design(donors, blocks)"
        )
