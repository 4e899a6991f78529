"""The application's result, its report and its figures."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fastdme._checks import Floats
from fastdme._estimates import Estimate
from fastdme._frozen import Frozen
from fastdme._inference import Evaluation
from fastdme._plans import Plan, plan_collection
from fastdme._reports.wording import count, entry, number, sections, table
from fastdme._studies import Study

OUR_RULES = ("targeted", "minimax")
#: As in the paper's refinement panels.
PANEL_RULES, PANEL_STEPS = ("geometric", "random-simplex"), 5


@dataclass(frozen=True, eq=False, repr=False)
class Application(Frozen):
    """The result of `run_application`.

    Attributes
    ----------
    estimate : Estimate
        The decisions on the synthetic outcomes, one for each cell.
    finite_sample, asymptotic : Evaluation
        Those decisions judged by the true effects, with the paper's pointwise boundaries.
    goal : float
        Half the starting budget over the covered targets.
    plans : tuple of Plan
        Each rule that is not random, run until it reaches the goal or adds 1,000 donors.
    study : Study
        Every rule's budget paths over the first steps.
    centre, gradient : ndarray, shape (d,)
        The true effect is ``(x - centre) @ gradient``, in the user's units.
    seed : int
    """

    estimate: Estimate
    finite_sample: Evaluation
    asymptotic: Evaluation
    goal: float
    plans: tuple[Plan, ...]
    study: Study
    centre: Floats
    gradient: Floats
    seed: int

    def __repr__(self) -> str:
        return f"Application({self.estimate!r}, goal={self.goal:.3g})"

    def effect_at(self, points: Any) -> Floats:
        """Return the true effect at points of shape (P, d)."""
        return (self.estimate.design.check_points(points, "points") - self.centre) @ self.gradient

    def to_frame(self) -> Any:
        """Return the estimate's frame, with the true effects and the paper's certificates."""
        return self.estimate.to_frame().assign(
            true_effect=self.finite_sample.true_effect,
            wrong=self.finite_sample.wrong,
            paper_certified=self.finite_sample.certified,
            paper_certified_asymptotic=self.asymptotic.certified,
        )

    def summary(self) -> str:
        """Return what the true effects say of the decisions, and how the plans compare."""
        start = number(2 * self.goal)
        return sections(
            ["Against the true effects"],
            _verdict(self),
            [f"Plans to halve the worst covered target's large-sample budget of {start}"],
            _comparison(self),
        )

    def save_figures(self, folder: str | os.PathLike[str]) -> dict[str, Path | str]:
        """Write every figure as a PNG file. Return each one's path, or why it was not drawn."""
        from fastdme.plots import _sets

        written, skipped = _sets.save(drawings(self, _sets), folder)
        return {path.stem: path for path in written} | skipped


def drawings(application: Application, sets: Any) -> dict[str, Any]:
    """Return the application's figures, made with the module `fastdme.plots._sets`."""
    result = application.estimate
    plan = partial(
        plan_collection,
        result.design,
        steps=PANEL_STEPS,
        criterion="bound",
        curvature=1.0,  # which moves no point
        seed=application.seed,
    )
    return {
        **sets.of_estimate(result, application.effect_at),
        **sets.of_refinements(result.design, [partial(plan, rule=rule) for rule in PANEL_RULES]),
        **sets.of_paths(application.study, application.goal),
    }


def _verdict(application: Application) -> list[str]:
    result, finite, large = application.estimate, application.finite_sample, application.asymptotic
    covered = (
        f"{result.covered.sum():,} of {count(len(result.group), 'cell')} are covered. The true "
        f"effect exceeds the asymptotic radius in {large.certified.sum():,} and the finite-sample "
        f"radius in {finite.certified.sum():,}: these are the paper's certified cells."
    )
    wrong = (
        f"{count(finite.wrong.sum(), 'decision')}. Of those, the paper's rule certifies "
        f"{np.sum(large.wrong & large.certified):,} asymptotically and "
        f"{np.sum(finite.wrong & finite.certified):,} in the finite sample; the rule that needs "
        f"no true effects certifies {np.sum(finite.wrong & result.certified):,}."
    )
    cost = (
        f"Wrong decisions cost {number(finite.mean_compensation)} for each covered target, against "
        f"a bound of {number(result.compensation().bound)}."
    )
    mistakes = [wrong, cost] if finite.wrong.any() else ["No decision is wrong."]
    return entry("Certified", [covered]) + entry("Wrong", mistakes)


def _comparison(application: Application) -> list[str]:
    paths, plans = application.study.paths, {plan.rule: plan for plan in application.plans}
    steps = next(iter(paths.values())).shape[1] - 1
    columns: dict[str, Sequence[str]] = {
        "plan": list(paths),
        "from": ["fastdme" if rule in OUR_RULES else "the paper" for rule in paths],
        f"budget after {steps:,}": [_final_budget(paths[rule][:, -1]) for rule in paths],
        "donors to halve it": [
            _needed(plans[rule]) if rule in plans else _runs_reaching(budgets, application.goal)
            for rule, budgets in paths.items()
        ],
    }
    lines = [*table(columns, len(paths)), ""]
    if (floor := application.plans[0].floor) is not None:
        lines.append(f"No plan can do it with fewer than {count(floor, 'donor')}.")
    lines.append(
        "The targeted plan aims at these targets; geometric and minimax guard every point."
    )
    return lines


def _final_budget(runs: Floats) -> str:
    low, median, high = map(number, np.quantile(runs, [0.1, 0.5, 0.9]))
    return median if len(runs) == 1 else f"{median} (10-90%: {low} to {high})"


def _needed(plan: Plan) -> str:
    return f"{len(plan.points):,}" if plan.reached else f"not reached with {len(plan.points):,}"


def _runs_reaching(budgets: Floats, goal: float) -> str:
    runs, steps = budgets.shape[0], budgets.shape[1] - 1
    return f"{np.sum(budgets[:, -1] <= goal):,} of {count(runs, 'run')} within {steps:,}"
