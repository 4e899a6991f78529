"""The result of comparing plans."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastdme._checks import Floats, as_bound, as_choice, as_floats
from fastdme._plans.collection import GOAL_SLACK
from fastdme._reports.studies import Aim, Mean, Scope, Standing, plans_report
from fastdme._storage.results import Results
from fastdme._studies import statistics

if TYPE_CHECKING:
    from pandas import DataFrame

#: The one series of a study over designs, with a row of shape (rules, steps + 1) for each design.
DESIGNS = "designs"

_BAND = (0.1, 0.5, 0.9)
_HALF = 0.5


class Study(Results):
    """The budgets that each rule reaches, from `compare_plans` or `compare_over_designs`.

    Wherever a method takes a goal, give a budget as `goal`, or a `share` of each replication's
    starting budget. The default is half of it.

    Attributes
    ----------
    paths : dict of (R, steps + 1) arrays
        For each rule, the budget after each step, in the outcome's units. On a fixed design, a
        rule that is not random has one row. A drawn design that covers nothing has rows of NaN.
    rules : tuple of str
    steps, replications, seed : int
    criterion : str
    curvature : float
    shard : (I, N), or None for a whole study
    numbers : range
        The replications that the R rows belong to.
    """

    kind = "plans"

    def __repr__(self) -> str:
        part = f", shard {self.shard[0]}/{self.shard[1]}" if self.shard else ""
        return (
            f"<Study of {', '.join(self.rules)}: {self.replications:,} replications, "
            f"{self.steps:,} steps{part}>"
        )

    @property
    def rules(self) -> tuple[str, ...]:
        return tuple(self._inputs["rules"])

    @property
    def steps(self) -> int:
        return self._inputs["steps"]

    @property
    def criterion(self) -> str:
        return self._inputs["criterion"]

    @property
    def curvature(self) -> float:
        return self._inputs["curvature"]

    @property
    def paths(self) -> dict[str, Floats]:
        if self._redrawn:
            return dict(zip(self.rules, self._rows[DESIGNS].swapaxes(0, 1), strict=True))
        return {rule: self._rows[rule] for rule in self.rules}

    @property
    def _redrawn(self) -> bool:
        return DESIGNS in self._rows

    def _varies(self, rule: str) -> bool:
        return self._redrawn or self._series[rule].random

    def _moments(self, rule: str, levels: Floats) -> list[statistics.Moments]:
        steps = statistics.columns(self.paths[rule])
        return [statistics.moments(values, levels, self._varies(rule)) for values in steps]

    def bands(self, quantiles: ArrayLike = _BAND) -> dict[str, Floats]:
        """Return, for each rule, Q quantiles of the budget at each step: shape (Q, steps + 1)."""
        levels = _as_levels(quantiles)
        return {
            rule: np.transpose([step.quantiles for step in self._moments(rule, levels)])
            for rule in self.rules
        }

    def steps_to_goal(
        self, goal: float | None = None, *, share: float | None = None
    ) -> dict[str, Floats]:
        """Return, for each rule, the donors that each run needs to reach the goal: shape (R,).

        A run that has not reached it by the last step gets infinity.
        """
        if goal is not None and share is not None:
            raise ValueError("give either goal or share, not both")
        if goal is None:
            goal, share = 0.0, _HALF if share is None else as_bound(share, "share")
        else:
            goal, share = as_bound(goal, "goal"), 0.0
        return {
            rule: statistics.first_passage(paths, goal + (share + GOAL_SLACK) * paths[:, 0])
            for rule, paths in self.paths.items()
        }

    def to_frame(
        self,
        goal: float | None = None,
        *,
        share: float | None = None,
        quantiles: ArrayLike = _BAND,
        per: str = "step",
    ) -> "DataFrame":
        """Return a tidy pandas frame, with a row for each rule and step, or rule and replication.

        With ``per="step"`` the columns are `rule`, `step`, `runs`, the budget's `mean` and its
        quantiles (`q10` and so on), and `reached`, the share of runs at the goal by that step.
        Each estimate has its Monte Carlo standard error beside it, as `mean_se` and so on.

        With ``per="replication"`` they are `rule`, `replication`, `start`, `final` and
        `steps_to_goal`.
        """
        import pandas as pd

        as_choice(per, "per", ("step", "replication"))
        levels = _as_levels(quantiles)
        parts = [
            self._by_step(rule, passages, levels) if per == "step" else self._by_run(rule, passages)
            for rule, passages in self.steps_to_goal(goal, share=share).items()
        ]
        return pd.concat(map(pd.DataFrame, parts), ignore_index=True)

    def _by_step(self, rule: str, passages: Floats, levels: Floats) -> dict[str, Any]:
        mean, error, bands, errors = map(np.array, zip(*self._moments(rule, levels), strict=True))
        columns = {
            "rule": rule,
            "step": np.arange(self.steps + 1),
            "runs": np.count_nonzero(~np.isnan(passages)),
            "mean": mean,
            "mean_se": error,
        }
        for level, band, band_error in zip(levels, bands.T, errors.T, strict=True):
            name = f"q{100 * level:.12g}"
            columns |= {name: band, f"{name}_se": band_error}
        reached, error = statistics.reached_shares(passages, self.steps, self._varies(rule))
        return columns | {"reached": reached, "reached_se": error}

    def _by_run(self, rule: str, passages: Floats) -> dict[str, Any]:
        paths, first = self.paths[rule], self.numbers.start if self._varies(rule) else 0
        return {
            "rule": rule,
            "replication": np.arange(first, first + len(paths)),
            "start": paths[:, 0],
            "final": paths[:, -1],
            "steps_to_goal": passages,
        }

    def summary(self, goal: float | None = None, *, share: float | None = None) -> str:
        """Return a table of the rules: where the budget ends, and how soon it reaches the goal."""
        return plans_report(self._scope(), *self._standings(goal, share))

    def _starts(self) -> Floats:
        return self.paths[self.rules[0]][:, 0]

    def _scope(self) -> Scope:
        run = self.replications, self.steps, self.seed, self.shard, self._redrawn
        empty = int(np.isnan(self._starts()).sum())
        return Scope(*run, self.criterion, self.curvature, len(self.numbers), empty)

    def _standings(
        self, goal: float | None, share: float | None
    ) -> tuple[Aim, dict[str, Standing]]:
        passages, starts = self.steps_to_goal(goal, share=share), self._starts()
        aim = Aim(np.nan, goal, _HALF if share is None else share)
        if np.isnan(starts).all():
            return aim, {}
        standings = {rule: self._standing(rule, passages[rule]) for rule in self.rules}
        return aim._replace(start=float(np.nanmean(starts))), standings

    def _standing(self, rule: str, passages: Floats) -> Standing:
        known, varies = ~np.isnan(passages), self._varies(rule)
        needed = passages[known]
        final = statistics.moments(self.paths[rule][:, -1][known], np.array(_BAND[::2]), varies)
        shares, errors = statistics.reached_shares(needed, self.steps, varies)
        return Standing(
            varies,
            Mean(final.mean, final.mean_error),
            final.quantiles.tolist(),
            Mean(shares[-1], errors[-1]),
            never=int(np.isinf(needed).sum()),
            needed=float(np.quantile(needed, 0.5, method="inverted_cdf")),
        )


def _as_levels(quantiles: ArrayLike) -> Floats:
    levels = as_floats(quantiles, "quantiles").ravel()
    if not ((levels >= 0) & (levels <= 1)).all():
        raise ValueError(f"quantiles must lie between 0 and 1, not {levels.tolist()}")
    return levels
