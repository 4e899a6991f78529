"""Drops the donors that later steps of a plan made needless."""

import copy
from typing import Any

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme._design.view import DesignView
from fastdme._plans.planner import Course, Planner
from fastdme._plans.rules import Rule
from fastdme._plans.stages import members_of, separate


def shorten(planner: Planner, rule: Rule, course: Course, goal: float, threads: int) -> Course:
    """Return a part of a course that reaches `goal`, and would not with any one donor less.

    Donors are tried in ever smaller groups, since a long plan can often spare most of them. The
    dearest go first, and among equals the earliest.
    """
    if planner.criterion != "targets" and "search" not in planner.caveats(rule, threads):
        planner = copy.copy(planner)
        planner.mesh = True  # so that no search judges a part of a course that was exact
    trial, steps = _Trial(planner, course, goal, threads), np.arange(len(course.blocks))
    if planner.sites is not None:
        steps = np.argsort(-planner.sites.costs[course.sites], kind="stable")
    # A site that widens a hull can raise a loss, and so be all that makes another one needed.
    while _thin(trial, steps[trial.kept[steps]]) and planner.sites is not None:
        pass
    return course if trial.kept.all() else trial.replay(trial.kept)


def _thin(trial: "_Trial", steps: Ints) -> bool:
    """Drop those of the steps that can be spared, and tell whether there were any."""
    groups = [steps] if len(steps) else []
    while groups:
        group = groups.pop()
        if not trial.drop(group) and len(group) > 1:
            groups += np.array_split(group, 2)[::-1]
    return not trial.kept[steps].all()


class _Trial:
    """The donors that are kept so far, and the block losses that they leave at some witnesses."""

    def __init__(self, planner: Planner, course: Course, goal: float, threads: int) -> None:
        self._planner, self._course, self._goal, self._threads = planner, course, goal, threads
        self._donors = np.vstack([planner.design.donors, course.points])
        self._members, self._script = members_of(planner.design), _Script()
        self._witnesses = self._choose_witnesses()
        self.kept = np.ones(len(course.blocks), bool)
        self._losses = planner.view.block_losses(self._witnesses, threads)
        self._losses = self._changed(np.unique(course.blocks), self.kept)

    def _choose_witnesses(self) -> Floats:
        """Return points that must stay within the goal. For "targets" there are no others."""
        planner = self._planner
        if planner.criterion != "targets":
            points = self._course.points
            inside = np.isfinite(planner.view.block_losses(points, self._threads)).all(axis=1)
            return points[inside]
        rows, losses, counts = planner.covered(self._threads)
        # A site that brings one more block into a target's mean can raise it.
        may_rise = (counts < planner.design.n_blocks) & (planner.sites is not None)
        return np.asarray(planner.targets)[rows[(losses > self._goal) | may_rise]]

    def _changed(self, blocks: Ints, kept: np.ndarray) -> Floats:
        """Return the losses, with these blocks holding the new donors that are `kept`."""
        design, losses = self._planner.design, self._losses.copy()
        added = [np.flatnonzero(kept & (self._course.blocks == block)) for block in blocks]
        members = [
            np.append(self._members[block], len(design.donors) + steps)
            for block, steps in zip(blocks, added, strict=True)
        ]
        if members:
            view = DesignView(separate(design, self._donors, members))
            losses[:, blocks] = view.block_losses(self._witnesses, self._threads)
        return losses

    def drop(self, steps: Ints) -> bool:
        """Drop these steps if the goal is reached without them, and tell whether it is."""
        kept = self.kept.copy()
        kept[steps] = False
        losses = self._changed(np.unique(self._course.blocks[steps]), kept)
        if (np.nansum(losses, axis=1) > self._goal * np.isfinite(losses).sum(axis=1)).any():
            return False
        if self._planner.criterion != "targets" and self.replay(kept).values[-1] > self._goal:
            return False
        self.kept, self._losses = kept, losses
        return True

    def replay(self, kept: np.ndarray) -> Course:
        course = self._course
        places = course.points if course.sites is None else course.sites
        self._script.steps = list(zip(course.blocks[kept], places[kept], strict=True))
        found = self._planner.course(self._script, int(kept.sum()), 0, threads=self._threads)
        return found._replace(points=course.points[kept][: len(found.points)])


class _Script:
    """A rule that takes given steps."""

    steps: list[tuple[int, Any]]

    def __call__(self, state: Any, stream: Any) -> tuple[int, Any]:
        return self.steps[state.step]
