"""An estimate as plain data, which every later number and word is a function of."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Floats, Ints
from fastdme._design import Design
from fastdme._frozen import Frozen
from fastdme._inference.bounds import Bounds
from fastdme._inference.matched import MatchedGroups
from fastdme._inference.radius import Bools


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
    source: Source = field(default_factory=Source)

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
        if self.bounds.estimated or np.any(self._matched.scatter > 0):
            return "approximate"
        return "large-sample" if self.bounds.missing_noise else "finite-sample"
