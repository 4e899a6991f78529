"""The estimator: effects, decisions and certificates for groups of targets."""

from typing import Any

import numpy as np

from fastdme._checks import as_outcomes
from fastdme._design import Design
from fastdme._estimates.result import Estimate
from fastdme._inference import radius
from fastdme._inference.bounds import optional_bound, resolve_bounds
from fastdme._inference.matched import measure
from fastdme._inference.matcher import MatchOptions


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
) -> Estimate:
    """Estimate the innovation's effect on each group of targets, decide, and certify.

    If the bounds hold, then with probability at least 1 − `alpha` a group's estimate is within
    its radius of the mean effect on its covered targets. Without `curvature` and both noise
    bounds nothing is certified, but effects, decisions and breakdown curvatures are still given.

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
        A label for each target, chosen without regard to outcomes; see `quantile_cells`. By
        default, targets with equal covariates form a group.
    curvature : float or "estimate", optional
        A bound on the spectral norm of the mean outcome's Hessian, in outcome units per squared
        scaled unit. "estimate" takes it from a quadratic fit, which forfeits the guarantee.
    donor_noise, target_noise : float, optional
        Bounds on how far an outcome lies from its mean given the covariates.
    alpha : float
        The chance, at most, that a given group's decision is both certified and wrong.
    outcome_range : (float, float) or "observed", optional
        Limits that no outcome can pass. Half their distance serves for any noise bound not given.
        "observed" uses the extremes of the sample, which forfeits the guarantee.
    effect_bound : float, optional
        A bound on the size of any effect, for Corollary 1's bound on compensation.
    budget : float, optional
        The compensation for each target that can be afforded, in outcome units.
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
    treated = as_outcomes(donor_outcomes, "donor_outcomes", len(design.donors))
    untreated = as_outcomes(target_outcomes, "target_outcomes", len(points))
    budget = optional_bound(budget, "budget")
    bounds = resolve_bounds(
        {
            "curvature": curvature,
            "donor_noise": donor_noise,
            "target_noise": target_noise,
            "slope": slope,
            "effect_bound": effect_bound,
        },
        alpha=alpha,
        outcome_range=outcome_range,
        scaled_donors=design.scaled(design.donors),
        outcomes={"donor_outcomes": treated, "target_outcomes": untreated},
    )
    matched, prediction = measure(
        design,
        points,
        MatchOptions(min_blocks, outside, threads),
        treated,
        groups=groups,
        at=at,
        weights=weights,
    )
    effect = prediction - matched.mean(untreated)
    terms = matched.terms(bounds)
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
        _donor_outcomes=treated,
        _target_outcomes=untreated,
        _labelled=groups is not None,
    )


def check_design(design: Any) -> None:
    """Refuse anything but a Design, such as the donors themselves."""
    if not isinstance(design, Design):
        raise ValueError(
            f"design must be a fastdme.Design, not {type(design).__name__}; build one with "
            "fastdme.Design(donors, blocks)"
        )
