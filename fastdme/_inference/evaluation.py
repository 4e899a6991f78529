"""The cost of wrong decisions: its bound beforehand, and its value given the true effects."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastdme._checks import Floats, as_choice, as_outcomes
from fastdme._frozen import Frozen
from fastdme._inference.findings import Findings
from fastdme._inference.radius import (
    Bools,
    Exposure,
    exceeds,
    expected_cost,
    is_wrong,
    radius_terms,
)


@dataclass(frozen=True)
class Compensation:
    """Bounds on the expected cost of a wrong decision for a group, in the outcome's units.

    The cost is for each target, on average, against the best single decision for its group. It
    does not bound the loss of a target whose own effect has the other sign.

    Each is NaN if nothing is covered, or if a bound that it needs is not known.

    Attributes
    ----------
    boundary : float
        The largest radius: the paper's uniform certification boundary.
    bound : float
        The larger of `boundary` and alpha times `effect_bound`, if that was given (Corollary 1).
        With the joint or the betting inequality, the sharper bound of the manual's method page.
    asymptotic : float
        The largest bias bound, which is all that remains in large samples (Corollary 2).
    affordable : bool or None
        Whether `bound` is within the budget; None if either is not known.
    guarantee : str
        As for the estimate.
    """

    boundary: float
    bound: float
    asymptotic: float
    affordable: bool | None
    guarantee: str


@dataclass(frozen=True, eq=False)
class Evaluation(Frozen):
    """Decisions judged by the true effects. Arrays have one entry for each group.

    Attributes
    ----------
    true_effect : ndarray
        The mean over the group's covered targets.
    boundary : ndarray
        What its size must exceed.
    certified : ndarray of bool
        Whether it does. Such a decision is wrong with probability at most alpha.
    wrong : ndarray of bool
        Whether the decision differs from the one that the true effect asks for.
    compensation : ndarray
        The size of the true effect where the decision is wrong, and 0 where it is right.
    mean_compensation : float
        Its mean over the covered targets.
    target_compensation : ndarray, shape (M,)
        The size of each target's own effect where its group's decision is wrong for it, and 0
        where it is right. NaN if the target is not covered.
    mean_target_compensation : float
        Its mean over the covered targets, which no `Compensation` bounds.
    """

    true_effect: Floats
    boundary: Floats
    certified: Bools
    wrong: Bools
    compensation: Floats
    mean_compensation: float
    target_compensation: Floats
    mean_target_compensation: float


def largest(values: Floats) -> float:
    """Return the largest of `values`, or NaN if there are none or one is not known."""
    return float(values.max()) if len(values) else math.nan


def compensation(result: Findings, over: str) -> Compensation:
    """Bound the compensation over the result's groups, or over the feasible region."""
    bounds, matched = result.bounds, result._matched
    if as_choice(over, "over", ["groups", "region"]) == "groups":
        exposure, terms, guarded = matched.exposure, result._terms, result.covered
    else:
        exposure, guarded = _worst_in_region(result), np.array([True])
        terms = radius_terms(bounds, exposure, matched.level(bounds))
    boundary = largest(terms.radius[guarded])
    if bounds.inequality == "paper":
        # The boundary alone is a bound too, since the chance of a wrong decision falls faster
        # than the effect grows. That is why `effect_bound` may be missing.
        bound = float(np.maximum(boundary, matched.level(bounds) * (bounds.effect_bound or 0.0)))
    else:
        bound = largest(expected_cost(bounds, exposure, terms.bias_bound)[guarded])
    affordable = None if result.budget is None or math.isnan(bound) else bound <= result.budget
    asymptotic = largest(terms.bias_bound[guarded])
    return Compensation(boundary, bound, asymptotic, affordable, result.guarantee)


def _worst_in_region(result: Findings) -> Exposure:
    matched, blocks = result._matched, result.design.n_blocks
    matcher = matched.matcher
    if (
        matcher.own_weights is not None
        or matcher.options.outside != "skip"
        or matcher.options.min_blocks not in (None, blocks)
        or matched.sampling.clusters is not None
        or result.exact is not None
    ):
        raise ValueError(
            "the region is where every block covers a point with Delaunay weights on independent "
            "donors, so it does not bound an estimate made with weights, min_blocks, clusters, "
            "exact or outside='project'; use the bound over the groups, or estimate without those "
            "options"
        )
    sizes = matched.exposure.size[result.covered]
    return Exposure(
        loss=np.array([result.design.worst_case().upper]),
        distance=0.0,
        squares=1 / blocks,  # the most there can be: every block gives all its share to one donor
        size=sizes.min() if len(sizes) else 1,
    )


def evaluate(result: Findings, true_effects: Any, boundary: str, asymptotic: bool) -> Evaluation:
    """Apply the paper's certificate, and total the compensation that the decisions cost."""
    effects = as_outcomes(true_effects, "true_effects", len(result.targets))
    truth = result._matched.mean(effects)
    if as_choice(boundary, "boundary", ["uniform", "pointwise", "region"]) == "pointwise":
        limit = result.bias_bound if asymptotic else result.radius
    else:
        worst = compensation(result, "region" if boundary == "region" else "groups")
        limit = np.where(result.covered, worst.asymptotic if asymptotic else worst.boundary, np.nan)
    wrong = is_wrong(result.effect, truth)
    cost = np.abs(truth) * wrong
    own_cost = np.abs(effects) * is_wrong(result.effect[result.membership], effects)
    return Evaluation(
        true_effect=truth,
        boundary=limit,
        certified=exceeds(truth, limit),
        wrong=wrong,
        compensation=cost,
        mean_compensation=over_targets(result, cost),
        target_compensation=np.where(result.target_covered, own_cost, np.nan),
        mean_target_compensation=over_targets(result, result._matched.mean(own_cost)),
    )


def over_targets(result: Findings, values: Floats) -> float:
    """Average one value for each group over all covered targets."""
    covered = result.covered
    if not covered.any():
        return math.nan
    return float(np.average(values[covered], weights=result._matched.mass[covered]))
