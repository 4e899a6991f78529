"""A contest as work for the runner: on one design, or on a new one in each replication."""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.extending import is_jitted

from fastdme._checks import Floats, as_count
from fastdme._design import Design
from fastdme._design.region import EmptyRegionError
from fastdme._design.worst import UncoveredError
from fastdme._plans import Planner
from fastdme._running.job import stream
from fastdme._simulate import Population
from fastdme._storage.fingerprint import Fingerprint
from fastdme._storage.rows import Chunk, Series
from fastdme._studies.contest import Contest, Round

#: The one series of a study over designs, with a row for each design that holds every rule's run.
DESIGNS = "designs"

_PLANNER_OPTIONS = ("criterion", "blocks", "min_blocks", "candidates", "costs", "max_cost", "mesh")


@dataclass(frozen=True)
class OnOneDesign:
    first: Round

    @property
    def contest(self) -> Contest:
        return self.first.contest

    @property
    def threaded(self) -> bool:
        """Whether all the work is in compiled code."""
        own = filter(callable, self.contest.rules.values())
        return self.contest.truth is None and all(map(is_jitted, own))

    def fresh(self) -> "OnOneDesign":
        """Return the job without the meshes and the scratch space that it has gathered."""
        return OnOneDesign(Round(self.contest, copy.deepcopy(self.first.planner)))

    def round(self, replication: int) -> Round:
        return self.first

    def series(self) -> dict[str, Series]:
        contest = self.contest
        return {name: Series(contest.shape, contest.varies(name)) for name in contest.rules}

    def inputs(self) -> dict[str, Any]:
        return self.first.inputs()

    def details(self, threads: int) -> dict[str, Any]:
        return _details(self.first, threads)

    def memory(self, lanes: int) -> int:
        return self.first.memory(lanes) if self.threaded else lanes * self.first.memory(1)

    def compute(self, chunk: Chunk, threads: int | None) -> Floats:
        return self.first.runs(chunk.series, range(chunk.start, chunk.stop), threads)


@dataclass(frozen=True)
class OnDrawnDesigns:
    threaded = False

    contest: Contest
    draw: Callable[[np.random.Generator], Any]
    n_blocks: int | None
    options: dict[str, Any]

    def fresh(self) -> "OnDrawnDesigns":
        return self

    def round(self, replication: int) -> Round:
        rng = stream(self.contest.seed, replication)
        drawn = self.draw(rng)
        if isinstance(drawn, Population):
            drawn = drawn.donors, drawn.targets if len(drawn.targets) else None
        pair = drawn if isinstance(drawn, tuple) else (drawn, None)
        if len(pair) != 2 or pair[0] is None:
            raise ValueError(
                "draw must return a Population, a pair (donors, targets), or donors alone"
            )
        design, targets = pair
        if not isinstance(design, Design):
            design = Design(design, self.n_blocks or 1, seed=int(rng.integers(2**63)))
        elif self.n_blocks is not None:
            raise ValueError("draw returns a Design, which has its own blocks; leave out n_blocks")
        return Round(self.contest, Planner(design, targets, **self.options))

    def series(self) -> dict[str, Series]:
        return {DESIGNS: Series((len(self.contest.rules), *self.contest.shape))}

    def inputs(self) -> dict[str, Any]:
        # A function cannot be compared with one from another day, but what it draws can.
        first, second = self.round(0).inputs(), self.round(0).inputs()
        if Fingerprint.of(first).inputs != Fingerprint.of(second).inputs:
            raise ValueError(
                "draw must give the same design for the same generator, or no study can be "
                "repeated; take every random number from its argument"
            )
        return first | {DESIGNS: "drawn"}

    def details(self, threads: int) -> dict[str, Any]:
        with suppress(EmptyRegionError, UncoveredError):
            return _details(self.round(0), threads)
        return {}

    def memory(self, lanes: int) -> int:
        return lanes * self.round(0).memory(1)

    def compute(self, chunk: Chunk, threads: int | None) -> Floats:
        rows = np.empty((chunk.size, *self.series()[DESIGNS].shape))
        for row, number in zip(rows, range(chunk.start, chunk.stop), strict=True):
            try:
                drawn, only = self.round(number), range(number, number + 1)
                row[:] = [drawn.runs(name, only, threads)[0] for name in self.contest.rules]
            except (EmptyRegionError, UncoveredError):
                row[:] = np.nan
            except Exception as error:
                error.add_note(f"in replication {number} of the study")
                raise
        return rows


def _details(first: Round, threads: int) -> dict[str, Any]:
    caveats = first.caveats(threads)
    return {"caveats": caveats} if caveats else {}


PlansJob = OnOneDesign | OnDrawnDesigns


def plans_job(
    *,
    rules: Any,
    steps: int,
    curvature: float,
    seed: int = 0,
    mean_loss: bool = False,
    truth: Any = None,
    **source: Any,
) -> PlansJob:
    """Check the arguments of `compare_over_designs` if there is a `draw`, or of `compare_plans`."""
    contest = Contest.checked(rules, steps, curvature, seed, mean_loss, truth)
    options = {name: source.pop(name) for name in _PLANNER_OPTIONS if name in source}
    own = ("draw", "n_blocks") if "draw" in source else ("design", "targets")
    if own[0] not in source or source.keys() - own:
        raise ValueError(
            "a study takes a design with its targets, or a draw with its n_blocks, but got "
            + (", ".join(source) or "neither")
        )
    if "design" in source:
        return OnOneDesign(Round(contest, Planner(**source, **options)))
    if not callable(draw := source["draw"]):
        raise ValueError(
            f"draw must be a function of a random generator, not {type(draw).__name__}; for one "
            "fixed design use compare_plans"
        )
    n_blocks = source.get("n_blocks")
    n_blocks = None if n_blocks is None else as_count(n_blocks, "n_blocks")
    return OnDrawnDesigns(contest, draw, n_blocks, options)
