"""A design and a criterion, prepared once for any number of plans."""

import threading
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastdme._checks import Floats, Ints, as_choice
from fastdme._design import Design
from fastdme._design.view import DesignView
from fastdme._plans import engines
from fastdme._plans.candidates import as_candidates
from fastdme._plans.own import code_digest
from fastdme._plans.problem import pack_given, pack_sites
from fastdme._plans.rules import (
    CRITERIA,
    RULES,
    Rule,
    is_random,
    rule_name,
    watches_blocks,
    watches_region,
    watches_targets,
)
from fastdme._plans.runner import Runner
from fastdme.kernels._plan.plan import BUILT_IN, Task
from fastdme.kernels._plan.state import OWN, Problem, Watches, Watchlist
from fastdme.kernels._runtime.threads import thread_count

#: Up to this many covariates a mesh draws and inserts a point faster than the pivot engine.
QUICK_MESH = 3
#: The steps of a user's rule that go into a study's fingerprint.
SAMPLE_STEPS = 20


class Course(NamedTuple):
    """One replication of a plan."""

    points: Floats  # (S, d) in the user's units
    blocks: Ints  # (S,)
    values: Floats  # (S + 1,) of the criterion
    sites: Ints | None  # (S,) rows of the candidates


class Planner:
    """Checks the arguments that plans and studies share, picks an engine, and runs rules.

    With `lean`, a rule that is not random does without a mesh that is not handy.
    """

    def __init__(
        self,
        design: Design,
        targets: ArrayLike | None = None,
        criterion: str | None = None,
        blocks: ArrayLike | None = None,
        min_blocks: int | None = None,
        candidates: ArrayLike | None = None,
        costs: ArrayLike | None = None,
        max_cost: float | None = None,
        mesh: bool | None = None,
        lean: bool = False,
    ) -> None:
        self.view = view = DesignView(design)
        self.design, self.geometry = design, view.geometry
        if criterion is None:
            criterion = "region" if targets is None else "targets"
        self.criterion = as_choice(criterion, "criterion", CRITERIA)
        if targets is None and criterion == "targets":
            raise ValueError("criterion='targets' needs targets")
        points, self.min_blocks = view.check_targets([] if targets is None else targets, min_blocks)
        self.targets = None if targets is None else points
        if self.min_blocks < design.n_blocks and (targets is None or criterion == "region"):
            raise ValueError("min_blocks applies to targets, not to the feasible region")
        self.blocks = view.check_blocks(np.arange(design.n_blocks) if blocks is None else blocks)
        if not len(self.blocks):
            raise ValueError("blocks is empty; name at least one block, or leave it out")
        self.sites = as_candidates(view, candidates, costs, max_cost)
        if not (mesh is None or isinstance(mesh, bool | np.bool_)):
            raise ValueError(f"mesh must be True, False or None, not {mesh!r}")
        self.mesh, self.lean = None if mesh is None else bool(mesh), lean
        self._covered: tuple[Ints, Floats, Ints] | None = None
        self._runners: dict[tuple[Rule, bool], Runner] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        shared = self.design, self.targets, self.criterion, self.blocks, self.min_blocks
        return Planner, (*shared, *(self.sites or [None] * 3), self.mesh, self.lean)

    def check_rule(self, rule: Rule) -> None:
        rule_name(rule)
        if rule == "targeted" and self.targets is None:
            raise ValueError("rule 'targeted' needs targets; without them, use 'minimax'")

    def covered(self, threads: int) -> tuple[Ints, Floats, Ints]:
        """Return the covered targets, worst first: their rows, losses, and counts of blocks."""
        if self.targets is None:
            raise ValueError("the mean loss is over the targets, so it needs some")
        if self._covered is None:
            found = self.view.covered(self.targets, self.min_blocks, threads)
            rows = np.argsort(-found.loss, kind="stable")[: found.covered.sum()]
            self._covered = rows, found.loss[rows], found.n_blocks[rows].astype(np.int64)
        return self._covered

    def _wants_mesh(self, rule: Rule) -> bool:
        """Choose the engine, as far as that can be done without building a mesh."""
        view, region = self.view, watches_region(rule, self.criterion)
        if self.mesh is not None:
            return self.mesh
        if region and not view.may_have_cells():
            return False
        if isinstance(rule, str) and self.sites is None:
            # The engines' random streams differ, and a stored study must go on as it began.
            quick = self.lean and not is_random(rule)
            return view.mesh_is_handy if quick else self.geometry.meshable
        if self.geometry.engine != "auto":
            return self.geometry.engine == "mesh"
        quick = self.sites is None and self.geometry.d <= QUICK_MESH
        return view.mesh_is_handy and (quick or region or watches_blocks(rule, self.criterion))

    def _uses_mesh(self, rule: Rule, threads: int) -> bool:
        if not self._wants_mesh(rule):
            return False
        geometry, remedy = self.geometry, "leave out mesh=True"
        mesh = geometry.whole_mesh("mesh=True", remedy, threads) if self.mesh else None
        mesh = mesh or geometry.mesh(threads)
        if not np.diff(mesh.starts).all():
            return False
        lack = None
        if watches_region(rule, self.criterion) and self.view.cells(threads) is None:
            lack = f"the exact feasible region is out of reach with {geometry.d} covariates"
        if self.sites is not None and (mesh.simplices[mesh.starts[:-1]] < 0).any():
            lack = "a mesh cannot add sites to a block that is flat"
        if lack and self.mesh:
            raise ValueError(f"{lack}; {remedy}")
        return not lack

    def _runner(self, rule: Rule, threads: int, means: bool = False) -> Runner:
        with self._lock:
            if (rule, means) not in self._runners:
                self.check_rule(rule)
                problem = self._problem(rule, threads, means)
                meshed = self._uses_mesh(rule, threads)
                problem = problem._replace(falls=problem.falls and (meshed or self._on_targets))
                setup = engines.OnMesh if meshed else engines.OnPivots
                made = Runner(rule, problem, setup(self.geometry, problem, threads))
                self._runners[rule, means] = made
            runner = self._runners[rule, means]
            for other in self._runners.values():
                if other is not runner:
                    other.idle.clear()
            return runner

    @property
    def _on_targets(self) -> bool:
        return self.criterion == "targets"

    def _problem(self, rule: Rule, threads: int, means: bool) -> Problem:
        geometry, criterion = self.geometry, self.criterion
        watched, own = watches_targets(rule, criterion), callable(rule)
        targets, losses, counts = np.empty((0, geometry.d)), np.empty(0), np.empty(0, np.int64)
        if watched or means or (own and self.targets is not None):
            rows, losses, counts = self.covered(threads)
            targets = np.asarray(self.targets)[rows]
        listed = self.sites is not None
        widening = listed and watched and bool((counts < self.design.n_blocks).any())
        region, blocks = watches_region(rule, criterion), watches_blocks(rule, criterion)
        return Problem(
            RULES.index(rule) if isinstance(rule, str) else OWN,
            CRITERIA.index(criterion),
            Watches(watched, region, blocks, means or widening, widening),
            not (widening and self._on_targets) and not (listed and criterion == "bound"),
            geometry.box,
            self.blocks,
            Watchlist(geometry.to_box(targets), losses, counts),
            pack_sites(geometry, self.sites),
            pack_given(geometry, self.blocks, targets, self.sites, own),
        )

    def _prepared(self, rule: Rule, threads: int | None) -> Runner:
        """Return the rule's runner, with or without means."""
        return self._runner(rule, thread_count(threads), (rule, True) in self._runners)

    def caveats(self, rule: Rule, threads: int | None = None) -> tuple[str, ...]:
        """Return the keys in `CAVEATS` of what is not exact in the rule's plans."""
        runner = self._prepared(rule, threads)
        watches, setup = runner.problem.watches, runner.setup
        searched = isinstance(setup, engines.OnPivots) and (watches.region or watches.blocks)
        return ("search",) * searched + ("chain",) * setup.chained

    def inputs(self, rules: Iterable[Rule]) -> dict[str, Any]:
        """Return what else the rules' paths depend on, beyond the first five arguments."""
        inputs: dict[str, Any] = {} if self.mesh is None else {"mesh": self.mesh}
        if self.sites is not None:
            inputs |= dict(zip(["candidates", "costs", "max_cost"], self.sites, strict=True))
        for rule in filter(callable, rules):
            # What it calls cannot be compared with another day's, but what it does can.
            course = self.course(rule, SAMPLE_STEPS, 0)
            steps = np.column_stack([course.blocks, self.geometry.to_box(course.points).round(6)])
            inputs[f"code of {rule_name(rule)}"] = code_digest(rule)
            inputs[f"steps of {rule_name(rule)}"] = steps + 0.0  # no negative zero
        return inputs

    def memory(self, rules: Iterable[Rule], steps: int, lanes: int, means: bool = False) -> int:
        """Return about how many more bytes the rules need on so many threads."""
        geometry, targets = self.geometry, 0 if self.targets is None else len(self.targets)
        shared, each, mesh = 0.0, 0.0, 0.0
        for rule in rules:
            watched = targets * (means or watches_targets(rule, self.criterion))
            if self._wants_mesh(rule):
                region = watches_region(rule, self.criterion)
                parts = engines.mesh_memory(geometry, steps, watched, region)
                mesh = 0.0 if self.view.has_mesh else self.view.mesh_bytes
            else:
                parts = engines.pivot_memory(geometry, steps, watched)
            shared += parts[0]
            each = max(each, parts[1] * (lanes if is_random(rule) else min(lanes, 1)))
        return int(mesh + shared + each + lanes * 8 * (4 * targets + steps * (geometry.d + 2)))

    def _task(self, rule: Rule, steps: int, seed: int, start: int, goal: float) -> Task:
        """Return a task without rows."""
        steps = steps if self.sites is None else min(steps, len(self.sites.costs))
        rows, halt = np.empty((0, 0)), np.zeros(1, bool)
        return Task(BUILT_IN, np.uint64(seed), int(start), True, steps, goal, rows, rows, halt)

    def _least_goal(self, rule: Rule) -> float:
        return 0.0 if is_random(rule) else self.geometry.negligible_loss

    def paths(
        self,
        rule: Rule,
        steps: int,
        seed: int,
        start: int,
        stop: int,
        threads: int | None = None,
        means: Floats | None = None,
    ) -> Floats:
        """Return the criterion after each step, a row for each replication from start to stop.

        `means`, of the same shape, is filled with the mean loss of the covered targets.
        """
        threads, paths = thread_count(threads), np.empty((stop - start, steps + 1))
        runner = self._runner(rule, threads, means is not None)
        task = self._task(rule, steps, seed, start, self._least_goal(rule))
        task = task._replace(paths=paths, means=task.means if means is None else paths.copy())
        if len(paths):
            runner.many(task, threads)
        for rows in (paths, task.means):
            rows[:, task.steps + 1 :] = rows[:, task.steps : task.steps + 1]
        if means is not None:
            means[:] = task.means
        return self._with_hindsight(runner, paths)

    def course(
        self,
        rule: Rule,
        steps: int,
        seed: int,
        replication: int = 0,
        goal: float = 0.0,
        threads: int | None = None,
        report: Callable[[int], object] = lambda steps: None,
    ) -> Course:
        """Run one replication, until the criterion is at most `goal`. `report` hears of the steps
        taken, now and then."""
        runner = self._prepared(rule, threads)
        task = self._task(rule, steps, seed, replication, max(goal, self._least_goal(rule)))
        points, blocks, places, values, _ = runner.one(task, report)
        values = self._with_hindsight(runner, values)
        if self.sites is None:
            return Course(points, blocks, values, None)
        sites = runner.problem.sites.rows[places]
        return Course(self.sites.points[sites], blocks, values, sites)

    def _with_hindsight(self, runner: Runner, values: Floats) -> Floats:
        """A loss that a search finds late was there all along, unless a hull has grown."""
        searched = isinstance(runner.setup, engines.OnPivots) and not self._on_targets
        if searched and (self.sites is None or self.criterion == "region"):
            values[..., ::-1] = np.maximum.accumulate(values[..., ::-1], axis=-1)
        return values
