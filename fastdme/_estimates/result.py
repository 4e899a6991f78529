"""The result of `estimate`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fastdme._estimates.interval import NormalInterval
from fastdme._inference import diagnostics, evaluation, normal
from fastdme._inference.findings import Findings
from fastdme._reports import frames, summary

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Findings):
    """Effects, decisions and certificates for G groups of M targets.

    Numbers are NaN, and flags False, for a group that is not covered and where a bound that they
    need is not known. Effects and radii are in the outcome's units.

    Attributes
    ----------
    group : ndarray, shape (G,)
        The labels, or numbers from 0 if targets were grouped by equal covariates.
    n_targets, n_uncovered : ndarray of int, shape (G,)
        How many of the group's targets are covered, and how many are not. All that follows
        speaks for the covered ones alone.
    covered : ndarray of bool, shape (G,)
        Whether any is covered.
    effect, bias_bound, radius : ndarray, shape (G,)
        The estimate, its asymptotic radius (Theorem 2) and its finite-sample radius, by the
        chosen inequality.
    innovate, certified, certified_asymptotic : ndarray of bool, shape (G,)
        Whether ``effect >= 0``, ``abs(effect) > radius`` and ``abs(effect) > bias_bound``.
    breakdown_curvature : ndarray, shape (G,)
        The decision is certified for any curvature below this. A noise bound that is not known
        counts as 0 here, which flatters it.
    loss, distance : ndarray, shape (G,)
        The mean loss, and the mean distance to the hulls, in scaled units.
    effective_donors : ndarray, shape (G,)
        How many equally weighted donors would average out as much noise.
    centroid : ndarray, shape (G, d)
        The mean covariates of all the group's targets, covered or not, in the user's units.
    design : Design
        The donors.
    targets, membership, target_covered : ndarray, shapes (M, d), (M,) and (M,)
        Each target's covariates, its group's position in `group`, and whether it is covered.
    bounds : Bounds
        The `curvature`, `donor_noise`, `target_noise`, `slope`, `effect_bound` and `alpha` that
        were used, the names of those that were `estimated`, the `inequality` and `familywise`.
    budget : float or None
        The budget that `compensation` is compared with.
    exact : ndarray, shape (M,), or None
        Each target's stratum.
    effect_on : {"untreated", "treated"}
        Who the targets are.
    """

    def __repr__(self) -> str:
        return (
            f"Estimate(groups={len(self.group)}, covered={self.covered.sum()}, "
            f"innovate={self.innovate.sum()}, certified={self.certified.sum()}, "
            f"guarantee={self.guarantee!r})"
        )

    def summary(self) -> str:
        """Return a report in plain words: the decisions, their guarantee, and what to change."""
        return summary.summary(self)

    def to_frame(self, *, per: str = "group") -> "DataFrame":
        """Return a pandas frame with a row for each group, or with `per="target"` each target.

        Columns take the fields' names, and `centroid` becomes one ``mean_<covariate>`` each. A
        cell holds ``from_<covariate> <= x < below_<covariate>``, with NaN for an open end. A
        target's row holds its id, its covariates, `target_covered`, and its group's results.
        """
        return frames.to_frame(self, per)

    def assign(self, people: Any, *, exact: Any = None) -> "DataFrame":
        """Put new people into the cells, and return a row for each with its cell's decision.

        Parameters
        ----------
        people : array_like or data frame, shape (P, d)
        exact : array_like, shape (P,), optional
            Their strata, if the estimate has any.

        Returns
        -------
        DataFrame
            The covariates, the cell as `group`, its `effect`, `radius`, `innovate` and
            `certified`, and a `decision` in words. A person has none, and `covered` is False, if
            donors do not surround them or their cell has no covered target. A certificate speaks
            for the mean of the cell's original targets, not for any one person.
        """
        return frames.assign(self, people, exact)

    def compensation(self, *, over: str = "groups") -> evaluation.Compensation:
        """Bound the expected cost of a wrong decision for any group (Corollaries 1 and 2).

        Parameters
        ----------
        over : {"groups", "region"}
            Guard these groups, or any group in the feasible region that is no smaller than the
            smallest here. The second runs ``design.worst_case()``.
        """
        return evaluation.compensation(self, over)

    def evaluate(
        self, true_effects: Any, *, boundary: str = "uniform", asymptotic: bool = False
    ) -> evaluation.Evaluation:
        """Judge the decisions by the true effects, with the paper's own certificate.

        Parameters
        ----------
        true_effects : array_like, shape (M,)
            The effect at each target's covariates, which only a simulation knows.
        boundary : {"uniform", "pointwise", "region"}
            What a true effect must exceed: the largest radius of these groups, the group's own
            radius (as in the paper's application), or a bound on the radius in the whole region.
        asymptotic : bool
            Whether to use the bias bound in place of the radius.
        """
        return evaluation.evaluate(self, true_effects, boundary, asymptotic)

    def normal_interval(self) -> NormalInterval:
        """Return bias-aware normal intervals, which need no noise bounds but large groups."""
        return NormalInterval(**vars(normal.intervals(self)))

    def average(self) -> diagnostics.Average:
        """Return the mean effect on all covered targets, with its radius and standard error."""
        return diagnostics.average(self)

    def donor_weights(self, group: Any) -> "DataFrame":
        """Return the donors that carry the group with this label, heaviest first."""
        return frames.donor_weights(self, group)

    def all_weights(self) -> "DataFrame":
        """Return a row of `target`, `donor` and `weight` for each pair that has a weight.

        Units go by their ids, so `fit` takes the frame back as `weights`.
        """
        return frames.all_weights(self)

    def balance(self) -> "DataFrame":
        """Compare each covariate between targets and donors, before and after weighting.

        `difference_before` and `difference_after` set the donors against the covered targets, in
        pooled standard deviations. `difference_all_targets` is the usual figure before matching,
        against all targets.
        """
        return frames.balance(self)
