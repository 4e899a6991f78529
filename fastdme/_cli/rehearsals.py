"""Tiny jobs that between them use every kernel. Run as a program, it does those that are named."""

import gc
import sys
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from fastdme import kernels, native
from fastdme._checks import Floats
from fastdme._design import Design, enclosing_ball
from fastdme._design.geometry import MATCH_UNROLLED
from fastdme._estimates import estimate
from fastdme._plans import plan_collection
from fastdme.kernels._runtime.folders import save_failures

#: It stands for every number of covariates that has no kernels of its own.
OTHER = max(MATCH_UNROLLED) + 1


def rehearsals_for(dimensions: Iterable[int]) -> list[str]:
    """Name the jobs for these numbers of covariates. Those that others wait for come first.

    The parts of a job share inner functions, which a process compiles only once.
    """
    matching = {d if d in MATCH_UNROLLED else OTHER for d in dimensions}
    one = min(matching)  # since the kernels of plans are the same for all
    unrolled = [f"match:{d}" for d in sorted(matching - {OTHER})]
    jobs = unrolled, [f"match:{OTHER}", f"native:{OTHER}"], [f"pivots:{one}"], [f"mesh:{one}"]
    return [" ".join(parts) for parts in jobs if parts]


def first_plan(d: int) -> str:
    """Name the job that compiles a plan on a mesh."""
    return f"plan:{min(d, OTHER)}"


def rehearse(job: str) -> None:
    for name, d in (part.split(":") for part in job.split()):
        for step in _JOBS[name]:
            step(int(d))


def _points(count: int, d: int) -> Floats:
    """Return the corners of a simplex, and then points inside it."""
    corners = np.vstack([np.zeros(d), np.eye(d)])
    return np.vstack([corners, np.random.default_rng(0).dirichlet([1] * (d + 1), count) @ corners])


def _match(d: int) -> None:
    donors, targets = _points(2000, d), _points(40, d)
    design = Design(donors, 2)
    estimate(design, donors[:, 0], targets, targets[:, 0], cells=2, min_blocks=1)
    design.weights(targets)
    Design(targets).simplices(0)  # a mesh too is fitted by a kernel for its d


def _first_plan(d: int) -> None:
    """Plan without matching, so as not to wait for the process that compiles that."""
    design = Design(_points(4, d), engine="mesh")
    plan_collection(design, steps=1, curvature=1, criterion="bound")
    plan_collection(design, rule="random", steps=1, curvature=1, criterion="region")


def _plan(d: int, mesh: bool) -> None:
    design, targets = Design(_points(4, d)), _points(9, d)[d + 1 :] * 0.9
    plan = partial(plan_collection, design, steps=1, curvature=1, mesh=mesh)
    for rule in "random", "minimax", "geometric":
        plan(rule=rule)
    for sites in None, targets:
        plan(rule="targeted", targets=targets, candidates=sites, until=0)


def _edit_mesh(d: int) -> None:
    Design(np.outer(np.arange(3), np.ones(d))).simplices(0)  # Qhull leaves a flat block to us
    kernels.enlarge(kernels.new_editor(Design(_points(1, d)).packed().mesh, 0, 0), 0, 0)
    enclosing_ball(_points(1, d))


def _native(d: int) -> None:
    native.match_pointer(), native.weights_pointer(), native.ball_pointer()


_JOBS: dict[str, list[Callable[[int], None]]] = {
    "match": [_match],
    "plan": [_first_plan],
    "mesh": [_first_plan, _edit_mesh, partial(_plan, mesh=True)],
    "pivots": [partial(_plan, mesh=False)],
    "native": [_native],
}

if __name__ == "__main__":
    gc.disable()  # it would take a tenth of the time, and the process is short
    for job in sys.argv[1:]:
        rehearse(job)
    for failure in save_failures[:1]:
        sys.exit(f"{failure.filename}: {failure.strerror}")
