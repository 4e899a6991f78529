"""Runs one rule's plans, on any number of threads, each with a state that it keeps."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme._plans import own
from fastdme._plans.engines import Setup
from fastdme._plans.rules import Rule
from fastdme.kernels._core.types import FULL, OK
from fastdme.kernels._plan.plan import BUILT_IN, CALLER, Task, advance
from fastdme.kernels._plan.sites import choose_site
from fastdme.kernels._plan.state import (
    BLOCK,
    REFUSED,
    SITE,
    SPENT_RULE,
    STEPS,
    VALUE,
    Problem,
    State,
)
from fastdme.kernels._runtime.jit import pin
from fastdme.kernels._runtime.linking import native_address

#: A single plan first gets room for so many steps, and starts again with more if it needs them.
FIRST_STEPS = 1024
#: Its strides grow until they take about this long, which is the wait for Ctrl-C.
STRIDE_SECONDS = 0.05


class Steps(NamedTuple):
    """One plan, as the kernels leave it."""

    points: Floats
    blocks: Ints
    sites: Ints
    values: Floats
    means: Floats


class Runner:
    def __init__(self, rule: Rule, problem: Problem, setup: Setup) -> None:
        self.rule, self.problem, self.setup = rule, pin(problem), setup
        #: States not in use. A state holds a copy of the design, which is too dear to make twice.
        self.idle: list[tuple[State, int]] = []
        self._growth = 1
        self._chooser: int | None = None

    @contextmanager
    def _state(self, steps: int) -> Iterator[State]:
        try:
            state, growth = self.idle.pop()
        except IndexError:
            state, growth = None, 0
        if state is None or growth < self._growth or len(state.points) < steps:
            state, growth = None, self._growth  # which frees the old one first
            state = pin(self.setup.new_state(steps, growth))
        yield state
        self.idle.append((state, growth))

    def _chooser_for(self, state: State) -> int:
        if self._chooser is None:
            if callable(self.rule):
                self._chooser = own.compiled_chooser(self.rule, self.problem, state)
            elif not len(self.problem.sites.rows):
                self._chooser = BUILT_IN
            else:
                self._chooser = native_address(choose_site, (self.problem, state)) or CALLER
        return self._chooser

    def many(self, task: Task, threads: int) -> None:
        """Fill the paths of a task's replications."""
        with self._state(task.steps) as state:
            task = task._replace(chooser=self._chooser_for(state))
        count = len(task.paths)
        lanes = 1 if task.chooser == CALLER else min(threads, count)
        parts = [_rows(task, count * i // lanes, count * (i + 1) // lanes) for i in range(lanes)]
        if lanes == 1:
            self._fill(task)
            return
        with ThreadPoolExecutor(lanes) as pool:
            try:
                for future in [pool.submit(self._fill, part) for part in parts]:
                    future.result()
            finally:  # after an error or Ctrl-C
                task.halt[0] = True

    def _fill(self, task: Task) -> None:
        while len(task.paths) > 1 and task.chooser != CALLER and not task.halt[0]:
            with self._state(task.steps) as state:
                growth, (row, status) = self._growth, advance(self.problem, state, task)
            if status in (OK, SPENT_RULE):
                return
            task = _rows(task, row, len(task.paths))
            if status != FULL:
                break  # the plan fails again on its own, and then says why
            self._growth = 2 * growth
        for row in range(len(task.paths)):
            alone = self.one(_rows(task, row, row + 1))
            _pad(alone.values, task.paths[row])
            if len(task.means):
                _pad(alone.means, task.means[row])

    def one(self, task: Task, report: Callable[[int], object] = lambda steps: None) -> Steps:
        """Run a task's first replication in short strides. Its paths are left alone."""
        room, in_python = min(task.steps, FIRST_STEPS), False
        while True:
            shape = len(task.means[:1]), room + 1
            part = task._replace(steps=room, paths=np.empty((1, room + 1)), means=np.empty(shape))
            with self._state(room) as state:
                chooser, growth = CALLER if in_python else self._chooser_for(state), self._growth
                status = self._stride(state, part._replace(chooser=chooser), report)
                steps = _steps(state, part)
                if status > OK:
                    raise own.refusal(self.rule, self.problem, state, status, task.offset)
            cut_short = status == OK and len(steps.blocks) == room < task.steps
            if status == FULL:
                self._growth = 2 * growth
            elif status == REFUSED and not in_python:  # Python says what the rule did wrong
                in_python = True
            elif status not in (OK, SPENT_RULE):
                raise ValueError(
                    f"step {len(steps.blocks) + 1} of the plan cannot be measured reliably, since "
                    "a block is flat to about 12 digits but not exactly; drop a covariate that the "
                    "others determine"
                )
            elif cut_short and steps.values[-1] > task.goal:
                room = min(task.steps, 4 * room)
            else:
                return steps

    def _stride(self, state: State, task: Task, report: Callable[[int], object]) -> int:
        problem, stride = self.problem, 1
        status = advance(problem, state, task._replace(steps=0))[1]
        while status == OK and state.totals[VALUE] > task.goal and not task.halt[0]:
            taken, began = int(state.counts[STEPS]), time.perf_counter()
            if taken == task.steps:
                break
            if task.chooser == CALLER:
                self._choose(state, task.offset)
            end = min(taken + stride, task.steps)
            status = advance(problem, state, task._replace(afresh=False, steps=end))[1]
            report(int(state.counts[STEPS]))
            if task.chooser != CALLER and time.perf_counter() - began < STRIDE_SECONDS:
                stride *= 6
        return status

    def _choose(self, state: State, replication: int) -> None:
        if callable(self.rule):
            own.ask(self.rule, self.problem, state, replication)
        else:
            choose_site(self.problem, state)


def _rows(task: Task, first: int, last: int) -> Task:
    rows = slice(first, last)
    return task._replace(offset=task.offset + first, paths=task.paths[rows], means=task.means[rows])


def _steps(state: State, task: Task) -> Steps:
    taken = state.counts[STEPS]
    parts = state.points[:taken], state.record[BLOCK, :taken], state.record[SITE, :taken]
    values, means = task.paths[0, : taken + 1], task.means[:, : taken + 1].ravel()
    return Steps._make(part.copy() for part in (*parts, values, means))


def _pad(values: Floats, out: Floats) -> None:
    out[: len(values)], out[len(values) :] = values, values[-1]
