"""An estimate as plain data, which every later number and word is a function of."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Floats, Ints
from fastdme._design import Design
from fastdme._frozen import Frozen
from fastdme._inference.bounds import Bounds
from fastdme._inference.cells import Cells, recognise_cells
from fastdme._inference.matched import MatchedGroups
from fastdme._inference.radius import Bools, Terms
from fastdme._inference.refutation import Breach, find_breaches

#: What turns the donors' prediction less the targets' mean into the effect, by who the targets are.
EFFECT_SIGNS = {"untreated": 1, "treated": -1}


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
    arms : (str, str), optional
        Which rows became the donors and which the targets, as in ``("arm = 1", "arm = 0")``.
    warnings : tuple of str
        Sentences that the report puts first.
    exact_columns : tuple of str
        The columns whose values make the strata.
    """

    outcome: str | None = None
    target_ids: NDArray[Any] | None = None
    donor_ids: NDArray[Any] | None = None
    id_name: str = "id"
    left_out: tuple[tuple[str, int], ...] = ()
    notes: tuple[str, ...] = ()
    command_line: bool = False
    arms: tuple[str, str] | None = None
    warnings: tuple[str, ...] = ()
    exact_columns: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Findings(Frozen):
    """The fields of an `Estimate`, which describes them."""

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
    _matched: MatchedGroups
    _donor_outcomes: Floats
    _target_outcomes: Floats
    _labelled: bool
    _terms: Terms
    _cells: Cells | None
    exact: NDArray[Any] | None
    effect_on: str
    source: Source = field(default_factory=Source)

    @cached_property
    def cells(self) -> Cells | None:
        """The grid, if the groups are quantile cells. Its ``edges`` are in the user's units."""
        if self._cells is not None or not self._labelled:
            return self._cells
        return recognise_cells(self.targets, self.group[self.membership])

    @cached_property
    def _breaches(self) -> tuple[Breach, ...]:
        arms = self._donor_outcomes, self.targets, self._target_outcomes
        return find_breaches(self.design, *arms, self._matched.stratum, self.bounds)

    @property
    def guarantee(self) -> str:
        """What stands behind the certificates.

        "finite-sample"
            A theorem, if the bounds hold, the noise of different units or clusters is
            independent, and nothing that is not matched confounds the comparison.
        "large-sample"
            A noise bound is missing, so only `certified_asymptotic` is filled in (Theorem 2).
        "approximate"
            No theorem: a bound was estimated from the outcomes, or groups were matched at their
            centroids.
        "none"
            Nothing can be certified: there is no curvature bound, or every group has a projected
            target and there is no slope bound.
        "refuted"
            The outcomes prove a bound false, so the certificates mean nothing. The summary names
            the unit. Bounds that are not refuted may still be false.
        """
        return "refuted" if self._breaches else self._promise

    @property
    def _promise(self) -> str:
        """The guarantee if the bounds are true."""
        bias = self.bias_bound[self.covered]
        if self.bounds.curvature is None or (len(bias) and np.isnan(bias).all()):
            return "none"
        if self.bounds.estimated or np.any(self._matched.scatter > 0):
            return "approximate"
        return "large-sample" if self.bounds.missing_noise else "finite-sample"
