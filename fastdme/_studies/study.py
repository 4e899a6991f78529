"""The result of comparing plans."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastdme._checks import Floats, as_bound, as_choice, as_count, as_floats
from fastdme._plans import Plan, make_plan
from fastdme._plans.collection import GOAL_SLACK
from fastdme._reports.studies import Aim, Mean, Scope, Standing, plans_report
from fastdme._storage.fingerprint import Fingerprint
from fastdme._storage.results import Results
from fastdme._studies import statistics
from fastdme._studies.contest import MEASURING
from fastdme._studies.jobs import DESIGNS, plans_job

if TYPE_CHECKING:
    from pandas import DataFrame

_BAND = (0.1, 0.5, 0.9)
_HALF = 0.5
_MEDIAN = np.array([0.5])


class Study(Results):
    """The budgets that each rule reaches, from `compare_plans` or `compare_over_designs`.

    Wherever a method takes a goal, give a budget as `goal`, or a `share` of each replication's
    starting budget. The default is half of it.

    Attributes
    ----------
    paths : dict of (R, steps + 1) arrays
        For each rule, the budget after each step, in the outcome's units. On a fixed design, a
        rule that is not random has one row. A drawn design that covers nothing has rows of NaN.
    measures : dict of such dicts
        "budget" is `paths`. With `mean_loss=True` there is "mean_loss", over the covered targets
        and in scaled units. With `truth=` there are "compensation", the cost of wrong decisions for
        each covered target, and "certified", their share; every rule then has R rows.
    rules : tuple of str
    steps, replications, seed : int
    criterion : str
    curvature : float
    shard : (I, N), or None for a whole study
    numbers : range
        The replications that the R rows belong to.
    versions : tuple of dict
        The software and the processors that computed them.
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
        return self.measures["budget"]

    @property
    def measures(self) -> dict[str, dict[str, Floats]]:
        runs = self._rows
        if self._redrawn:
            runs = dict(zip(self.rules, runs[DESIGNS].swapaxes(0, 1), strict=True))
        if "measures" not in self._inputs:
            return {"budget": {rule: runs[rule] for rule in self.rules}}
        names = enumerate(["budget", *self._inputs["measures"]])
        return {name: {rule: runs[rule][:, at] for rule in self.rules} for at, name in names}

    @property
    def _redrawn(self) -> bool:
        return DESIGNS in self._inputs

    def _varies(self, rule: str) -> bool:
        return self._redrawn or self._series[rule].random

    def _moments(
        self, rule: str, levels: Floats, measure: str = "budget"
    ) -> list[statistics.Moments]:
        steps = statistics.columns(self.measures[measure][rule])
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
        Then come the means of any other `measures`.
        Each estimate has its Monte Carlo standard error beside it, as `mean_se` and so on.

        With ``per="replication"`` they are `rule`, `replication`, `start`, `final`,
        `steps_to_goal`, and the last value of any other measure.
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
        columns |= {"reached": reached, "reached_se": error}
        for name in self._inputs.get("measures", ()):
            found = self._moments(rule, _MEDIAN, name)
            columns[name] = [each.mean for each in found]
            columns[f"{name}_se"] = [each.mean_error for each in found]
        return columns

    def _by_run(self, rule: str, passages: Floats) -> dict[str, Any]:
        paths, first = self.paths[rule], self.numbers.start if self._varies(rule) else 0
        return {
            "rule": rule,
            "replication": np.arange(first, first + len(paths)),
            "start": paths[:, 0],
            "final": paths[:, -1],
            "steps_to_goal": passages,
        } | {name: self.measures[name][rule][:, -1] for name in self._inputs.get("measures", ())}

    def plan(self, rule: str, replication: int = 0, **arguments: Any) -> Plan:
        """Return the plan of one replication: its points, blocks and budgets.

        A file holds no covariates and no code. So for a study that was loaded, merged, unpickled or
        taken from a grid, give again its `design` and `targets`, or its `draw` and `n_blocks`, and
        any other argument that shapes a plan, such as `blocks`, `candidates` or own `rules`.
        They are checked.
        """
        as_choice(rule, "rule", self.rules)
        if as_count(replication, "replication", least=0) >= self.replications:
            raise ValueError(f"replication must be below {self.replications:,}, not {replication}")
        if not (arguments := self._arguments | arguments):
            wanted = "draw= and n_blocks=" if self._redrawn else "design= and targets="
            raise ValueError(f"this study does not hold its inputs; give {wanted} again")
        stored = {
            name: self._inputs[name]
            for name in ("rules", "steps", "curvature", "seed", "criterion")
        }
        job = plans_job(**stored | arguments)
        inputs = {name: value for name, value in self._inputs.items() if name not in MEASURING}
        given = Fingerprint.of({"kind": self.kind, **job.inputs()})
        if mismatch := given.differences(self._fingerprint._replace(inputs=inputs)):
            raise ValueError(f"these are not the study's inputs: they have {mismatch}")
        planner = job.round(replication).planner
        return make_plan(
            planner,
            job.contest.rules[rule],
            steps=self.steps,
            curvature=self.curvature,
            seed=self.seed,
            replication=replication,
        )

    @cached_property
    def _arguments(self) -> dict[str, Any]:
        """The study's arguments, for `plan`. They may hold code, so no copy gets them."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_arguments"}

    def summary(self, goal: float | None = None, *, share: float | None = None) -> str:
        """Return a table of the rules: where the budget ends, and how soon it reaches the goal."""
        return plans_report(self._scope(), *self._standings(goal, share))

    def _starts(self) -> Floats:
        return self.paths[self.rules[0]][:, 0]

    def _scope(self) -> Scope:
        run = self.replications, self.steps, self.seed, self.shard, self._redrawn
        empty = int(np.isnan(self._starts()).sum())
        return Scope(
            *run,
            self.criterion,
            self.curvature,
            len(self.numbers),
            empty,
            self._details.get("caveats", {}),
            self._inputs.get("max_cost"),
        )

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
            others={
                name: tuple(
                    Mean(*statistics.moments(runs[rule][:, at][known], _MEDIAN, varies)[:2])
                    for at in (0, -1)
                )
                for name, runs in self.measures.items()
                if name != "budget"
            },
        )


def _as_levels(quantiles: ArrayLike) -> Floats:
    levels = as_floats(quantiles, "quantiles").ravel()
    if not ((levels >= 0) & (levels <= 1)).all():
        raise ValueError(f"quantiles must lie between 0 and 1, not {levels.tolist()}")
    return levels
