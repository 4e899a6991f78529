"""The result of `estimate`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Floats, Ints
from fastdme._design import Design
from fastdme._frozen import Frozen
from fastdme._inference import diagnostics, evaluation, frames, normal, report
from fastdme._inference.bounds import Bounds
from fastdme._inference.geometry import Geometry
from fastdme._inference.radius import Bools

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Source(Frozen):
    """Where an estimate's data came from, for its report and frames.

    Attach one with ``dataclasses.replace(result, source=Source(...))``.

    Attributes
    ----------
    outcome : str, optional
        The outcome's name.
    target_ids, donor_ids : ndarray, shapes (M,) and (N,), optional
        The user's own ids. The arrays become read-only, so pass copies.
    id_name : str
        What to call the column of ids.
    left_out : tuple of (str, int)
        Rows that were not used, by reason, as in ``(("missing outcome", 12),)``.
    notes : tuple of str
        Further sentences for the report.
    command_line : bool
        Whether advice should spell options as flags: ``--min-blocks 20`` for ``min_blocks=20``.
    """

    outcome: str | None = None
    target_ids: NDArray[Any] | None = None
    donor_ids: NDArray[Any] | None = None
    id_name: str = "id"
    left_out: tuple[tuple[str, int], ...] = ()
    notes: tuple[str, ...] = ()
    command_line: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Frozen):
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
        The estimate, its asymptotic radius (Theorem 2) and its finite-sample radius (Theorem 1).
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
        were used, and the names of those that were `estimated`.
    budget : float or None
        The budget that `compensation` is compared with.
    """

    group: NDArray[Any]
    n_targets: Ints
    n_uncovered: Ints
    covered: Bools
    effect: Floats
    bias_bound: Floats
    radius: Floats
    innovate: Bools
    certified: Bools
    certified_asymptotic: Bools
    breakdown_curvature: Floats
    loss: Floats
    distance: Floats
    effective_donors: Floats
    centroid: Floats
    design: Design
    targets: Floats
    membership: Ints
    target_covered: Bools
    bounds: Bounds
    budget: float | None
    _geometry: Geometry
    _donor_outcomes: Floats
    _target_outcomes: Floats
    _labelled: bool
    source: Source = field(default_factory=Source)

    def __repr__(self) -> str:
        return (
            f"Estimate(groups={len(self.group)}, covered={self.covered.sum()}, "
            f"innovate={self.innovate.sum()}, certified={self.certified.sum()}, "
            f"guarantee={self.guarantee!r})"
        )

    @property
    def guarantee(self) -> str:
        """What stands behind the certificates.

        "finite-sample"
            Theorem 1, if the given bounds hold.
        "large-sample"
            A noise bound is missing, so only `certified_asymptotic` is filled in (Theorem 2).
        "approximate"
            No theorem: a bound was estimated from the outcomes, or groups were matched at their
            centroids.
        "none"
            Nothing can be certified: there is no curvature bound, or every group has a projected
            target and there is no slope bound.
        """
        bias = self.bias_bound[self.covered]
        if self.bounds.curvature is None or (len(bias) and np.isnan(bias).all()):
            return "none"
        if self.bounds.estimated or np.any(self._geometry.scatter > 0):
            return "approximate"
        return "large-sample" if self.bounds.missing_noise else "finite-sample"

    def summary(self) -> str:
        """Return a report in plain words: the decisions, their guarantee, and what to change."""
        return report.summary(self)

    def to_frame(self, *, per: str = "group") -> "DataFrame":
        """Return a pandas frame with a row for each group, or with `per="target"` each target.

        Columns take the fields' names, and `centroid` becomes one ``mean_<covariate>`` each. A
        target's row holds its id, its covariates, `target_covered`, and its group's results.
        """
        return frames.to_frame(self, per)

    def compensation(self, *, over: str = "groups") -> evaluation.Compensation:
        """Bound the expected compensation for each covered target (Corollaries 1 and 2).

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

    def normal_interval(self) -> normal.NormalInterval:
        """Return bias-aware normal intervals, which need no noise bounds but large groups."""
        return normal.normal_interval(self)

    def average(self) -> diagnostics.Average:
        """Return the mean effect on all covered targets, with its own radius."""
        return diagnostics.average(self)

    def donor_weights(self, group: Any) -> "DataFrame":
        """Return the donors that carry the group with this label, heaviest first."""
        return diagnostics.donor_weights(self, group)

    def balance(self) -> "DataFrame":
        """Compare each covariate between covered targets and donors, before and after weighting."""
        return diagnostics.balance(self)
