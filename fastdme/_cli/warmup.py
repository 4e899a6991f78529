"""Compile the kernels now, so that later runs start at once.

Run it before a job array, on a machine with the jobs' kind of processor and two cores or more.
"""

import argparse
import time

from fastdme._checks import as_count
from fastdme._cli.compiling import cache_folder, compile_all
from fastdme._cli.rehearsals import OTHER, rehearsals_for


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dimensions",
        nargs="+",
        type=int,
        default=range(1, OTHER + 1),
        metavar="D",
        help="the numbers of covariates to compile for (default: all)",
    )


def run(args: argparse.Namespace) -> None:
    jobs = rehearsals_for([as_count(d, "dimensions") for d in args.dimensions])
    if cache_folder() is None:
        raise ValueError("no folder can hold the cache; set FASTDME_CACHE_DIR to a writable one")
    start = time.perf_counter()
    compile_all(jobs)
    print(f"The kernels are ready in {cache_folder()}, after {time.perf_counter() - start:.0f} s.")
