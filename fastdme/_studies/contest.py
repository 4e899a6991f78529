"""The rules that a study of plans compares, and what it records of them on one design."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from fastdme._checks import Floats, as_bound, as_count
from fastdme._plans import Planner, is_random, rule_name
from fastdme._running.job import as_seed, stream
from fastdme._studies.inputs import planner_inputs
from fastdme._studies.truth import Judge, Truth, as_truth, truth_inputs

#: Sets the noise's stream apart from the one that draws a replication's design.
_NOISE = 1
#: The inputs that decide what is measured along a plan, and not the plan.
MEASURING = {"measures", "true means", "true effects", *(each.name for each in fields(Truth))}


@dataclass(frozen=True)
class Contest:
    """The rules by name, and the terms on which they run."""

    rules: dict[str, Any]
    steps: int
    curvature: float
    seed: int
    mean_loss: bool
    truth: Truth | None

    @classmethod
    def checked(
        cls, rules: Any, steps: Any, curvature: Any, seed: Any, mean_loss: Any, truth: Any
    ) -> "Contest":
        several = isinstance(rules, Iterable) and not isinstance(rules, str)
        listed = list(rules) if several else [rules]
        names = tuple(rule_name(rule, "rules") for rule in listed)
        if not names or len(set(names)) < len(names):
            raise ValueError(f"rules must name at least one rule, and none twice, not {names}")
        terms = as_count(steps, "steps", least=0), as_bound(curvature, "curvature"), as_seed(seed)
        return cls(dict(zip(names, listed, strict=True)), *terms, bool(mean_loss), as_truth(truth))

    @property
    def measures(self) -> list[str]:
        """What is recorded beside the budget."""
        return ["mean_loss"] * self.mean_loss + ["compensation", "certified"] * bool(self.truth)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one run of one rule."""
        return (1 + len(self.measures), self.steps + 1) if self.measures else (self.steps + 1,)

    def varies(self, name: str) -> bool:
        """Tell whether a rule's runs on one design differ."""
        return self.truth is not None or is_random(self.rules[name])


class Round:
    """A contest on one design."""

    def __init__(self, contest: Contest, planner: Planner) -> None:
        self.contest, self.planner = contest, planner
        for rule in contest.rules.values():
            planner.check_rule(rule)
        if contest.measures and planner.targets is None:
            raise ValueError("mean_loss and truth are measured at the targets; give targets")
        #: The one plan of each rule that is not random, when only the noise is redrawn.
        self._fixed: dict[str, tuple[Floats, Callable[..., Floats]]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Round, (self.contest, self.planner)

    def inputs(self) -> dict[str, Any]:
        """Return what the runs depend on. An option at its default adds nothing."""
        contest, planner = self.contest, self.planner
        inputs = {"rules": list(contest.rules)}
        inputs |= {name: getattr(contest, name) for name in ("steps", "curvature", "seed")}
        inputs |= planner_inputs(planner) | planner.inputs(list(contest.rules.values()))
        if contest.measures:
            inputs["measures"] = contest.measures
        if contest.truth is not None and planner.targets is not None:
            inputs |= truth_inputs(contest.truth, planner.design, planner.targets)
        return inputs

    def caveats(self, threads: int | None) -> dict[str, list[str]]:
        """Return, for each rule that has any, the ways in which it is not exact."""
        found = {
            name: self.planner.caveats(rule, threads) for name, rule in self.contest.rules.items()
        }
        return {name: list(each) for name, each in found.items() if each}

    def memory(self, lanes: int) -> int:
        """Return the bytes that so many threads need."""
        contest, planner = self.contest, self.planner
        needed = planner.memory(
            list(contest.rules.values()), contest.steps, lanes, contest.mean_loss
        )
        if contest.truth is not None and planner.targets is not None:
            needed += Judge.bytes_for(planner.design, len(planner.targets), contest.steps)
        return needed

    def runs(self, name: str, numbers: range, threads: int | None) -> Floats:
        """Return a rule's rows for these replications."""
        contest = self.contest
        if contest.truth is None:
            return self._losses(name, numbers, threads).reshape(len(numbers), *contest.shape)
        rows = np.empty((len(numbers), *contest.shape))
        for row, number in zip(rows, numbers, strict=True):
            row[:-2], judge = self._fixed.get(name) or self._judged(name, number, threads)
            judged = judge(stream(contest.seed, number, _NOISE))
            row[-2:] = np.pad(judged, ((0, 0), (0, row.shape[1] - judged.shape[1])), "edge")
        return rows

    def _losses(self, name: str, numbers: range, threads: int | None) -> Floats:
        """Return the budgets and any mean losses, with shape (runs, 1 or 2, steps + 1)."""
        contest, rule = self.contest, self.contest.rules[name]
        span = (numbers.start, numbers.stop) if is_random(rule) else (0, 1)
        means = np.empty((len(numbers), contest.steps + 1)) if contest.mean_loss else None
        paths = self.planner.paths(rule, contest.steps, contest.seed, *span, threads, means)
        paths *= contest.curvature / 2
        return paths[:, None] if means is None else np.stack([paths, means], axis=1)

    def _judged(
        self, name: str, number: int, threads: int | None
    ) -> tuple[Floats, Callable[..., Floats]]:
        contest, rule = self.contest, self.contest.rules[name]
        losses = self._losses(name, range(number, number + 1), threads)[0]
        course = self.planner.course(rule, contest.steps, contest.seed, number, threads=threads)
        found = losses, self._judge.along(course.points, course.blocks)
        if not is_random(rule):
            self._fixed[name] = found
        return found

    @cached_property
    def _judge(self) -> Judge:
        truth, planner = self.contest.truth, self.planner
        assert truth is not None
        assert planner.targets is not None
        covered = np.sort(planner.covered(1)[0])
        return Judge(truth, self.contest.curvature, planner.design, planner.targets[covered])
