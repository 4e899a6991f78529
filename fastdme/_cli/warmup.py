"""Compile the kernels now, so that later runs start at once.

Run it before a job array, on a machine with the jobs' kind of processor and two cores or more.
"""

import argparse
import os
import time

import numpy as np

from fastdme._checks import as_count
from fastdme._design import Design, enclosing_ball
from fastdme._estimates import estimate
from fastdme._plans import plan_collection
from fastdme._studies import compare_plans
from fastdme.kernels import enlarge, new_editor
from fastdme.kernels._runtime.folders import folders

#: Meshes are rare beyond this many covariates, and the other kernels are the same for any number.
MESHED = 6


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dimensions",
        nargs="+",
        type=int,
        default=range(1, MESHED + 1),
        metavar="D",
        help="the numbers of covariates to compile for (default: all)",
    )


def run(args: argparse.Namespace) -> None:
    dimensions = {min(as_count(d, "dimensions"), MESHED) for d in args.dimensions}
    if not folders() or not os.access(folders()[-1], os.W_OK):
        raise ValueError("no folder can hold the cache; set FASTDME_CACHE_DIR to a writable one")
    start = time.perf_counter()
    for d in sorted(dimensions):
        _use_every_kernel(d)
    print(f"The kernels are ready in {folders()[-1]}, after {time.perf_counter() - start:.0f} s.")


def _use_every_kernel(d: int) -> None:
    rng = np.random.default_rng(0)
    simplex = np.vstack([np.zeros(d), np.eye(d)])
    donors = np.vstack([simplex, simplex[1:] / 2])
    targets = rng.dirichlet(np.ones(d + 1), 200) @ simplex
    design = Design(donors, engine="mesh")
    design.match(targets)
    design.match(targets, rng.random((len(donors), 2)))
    design.worst_case()
    Design(np.outer(np.arange(3), np.ones(d))).simplices(0)  # Qhull leaves a flat block to us
    enlarge(new_editor(design.packed().mesh, 0, 0), 0, 0)
    estimate(design, rng.random(len(donors)), targets, rng.random(len(targets)))
    plan_collection(design, steps=1, targets=targets, curvature=1, until=0)
    compare_plans(design, targets=targets, rules=["random"], steps=1, replications=8, curvature=1)
    enclosing_ball(donors)
