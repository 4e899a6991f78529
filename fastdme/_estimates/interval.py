"""The result of `Estimate.normal_interval`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from fastdme._inference.normal import Intervals
from fastdme._reports import intervals

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class NormalInterval(Intervals):
    """Intervals that hold the effect with probability 1 − alpha in large samples only.

    Arrays have one entry for each group. Without a curvature bound, `lower` and `upper` are NaN,
    and only the interval that assumes no bias is given.

    Attributes
    ----------
    group, effect : ndarray
        As in the estimate.
    standard_error, radius, lower, upper : ndarray
        The interval is ``effect ± radius``.
    excludes_zero : ndarray of bool
        Whether the interval settles the decision.
    breakdown_curvature : ndarray
        It does so for any curvature below this.
    small_sample : ndarray of bool
        Whether a covered group has too few targets or effective donors (under 30, or more if the
        outcome is skewed or rare), or too few clusters. Distrust its interval.
    lower_if_unbiased, upper_if_unbiased : ndarray
        The ordinary interval, which needs no bound but assumes that matching leaves no bias.
    degrees_of_freedom : ndarray
        Of Student's law, which allows for few clusters. Infinite without clusters.
    alpha, familywise
        As in the estimate.
    guarantee : {"large-sample", "approximate", "none"}
        "approximate" if the curvature was estimated or groups were matched at their centroids,
        and "none" without a bias bound.
    """

    def to_frame(self) -> "DataFrame":
        """Return a pandas frame with a row for each group, and a column for each field."""
        import pandas as pd

        return pd.DataFrame(vars(self))

    def summary(self) -> str:
        """Return the intervals and their guarantee in plain words."""
        return intervals.summary(self)
