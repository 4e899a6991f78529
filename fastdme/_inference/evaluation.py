"""The cost of wrong decisions: its bound beforehand, and its value given the true effects."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastdme._checks import Floats, as_choice, as_outcomes
from fastdme._frozen import Frozen
from fastdme._inference.bounds import Bounds
from fastdme._inference.findings import Findings
from fastdme._inference.radius import Bools, exceeds, is_wrong, radius_terms


@dataclass(frozen=True)
class Compensation:
    """Bounds on the expected compensation for each covered target, in the outcome's units.

    Each is NaN if nothing is covered, or if a bound that it needs is not known.

    Attributes
    ----------
    boundary : float
        The largest radius: the paper's uniform certification boundary.
    bound : float
        The larger of `boundary` and alpha times `effect_bound`, if that was given (Corollary 1).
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
    """

    true_effect: Floats
    boundary: Floats
    certified: Bools
    wrong: Bools
    compensation: Floats
    mean_compensation: float


def largest(values: Floats) -> float:
    """Return the largest of `values`, or NaN if there are none or one is not known."""
    return float(values.max()) if len(values) else math.nan


def compensation_bound(boundary: float, bounds: Bounds) -> float:
    """Return Corollary 1's bound.

    The boundary alone is a bound too, since the chance of a wrong decision falls faster than the
    effect grows. That is why `effect_bound` may be missing.
    """
    return float(np.maximum(boundary, bounds.alpha * (bounds.effect_bound or 0.0)))


def compensation(result: Findings, over: str) -> Compensation:
    """Bound the compensation over the result's groups, or over the feasible region."""
    if as_choice(over, "over", ["groups", "region"]) == "groups":
        boundary = largest(result.radius[result.covered])
        asymptotic = largest(result.bias_bound[result.covered])
    else:
        boundary, asymptotic = _region_radii(result)
    bound = compensation_bound(boundary, result.bounds)
    affordable = None if result.budget is None or math.isnan(bound) else bound <= result.budget
    return Compensation(boundary, bound, asymptotic, affordable, result.guarantee)


def _region_radii(result: Findings) -> tuple[float, float]:
    matcher, blocks = result._matched.matcher, result.design.n_blocks
    if (
        matcher.own_weights is not None
        or matcher.options.outside != "skip"
        or matcher.options.min_blocks not in (None, blocks)
    ):
        raise ValueError(
            "the region is where every block covers a point with Delaunay weights, so it does not "
            "bound an estimate made with weights, min_blocks or outside='project'; use the bound "
            "over the groups, or estimate without those options"
        )
    sizes = result.n_targets[result.covered]
    terms = radius_terms(
        result.bounds,
        loss=result.design.worst_case().upper,
        distance=0.0,
        squares=1 / blocks,  # the most there can be: every block gives all its share to one donor
        size=sizes.min() if len(sizes) else 1,
    )
    return float(terms.radius), float(terms.bias_bound)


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
    return Evaluation(
        true_effect=truth,
        boundary=limit,
        certified=exceeds(truth, limit),
        wrong=wrong,
        compensation=cost,
        mean_compensation=over_targets(result, cost),
    )


def over_targets(result: Findings, values: Floats) -> float:
    """Average one value for each group over all covered targets."""
    covered = result.covered
    if not covered.any():
        return math.nan
    return float(np.average(values[covered], weights=result.n_targets[covered]))
