"""Join the shards of a job array into one study, and report on it.

The result has the same bits as one run of the whole study. Shards that are missing, repeated,
damaged or from another study are named. Given one whole study, it reports on that.
"""

import argparse

from fastdme._cli import options
from fastdme._cli.study import add_result_options, check_results, give_results
from fastdme._running.merging import merge
from fastdme._studies import Grid, Study


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="what study --save wrote")
    add_result_options(parser)


def run(args: argparse.Namespace) -> None:
    check_results(args, args.files)
    study = merge(args.files)
    if not isinstance(study, Study | Grid) and (unfit := options.given(args, "goal", "plots")):
        raise ValueError(f"--{next(iter(unfit))} is for studies of plans, not of {study.kind}")
    give_results(study, args)
