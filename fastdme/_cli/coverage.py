"""Check which targets the donors cover, and how closely. It needs no outcome.

Use it before the outcomes are in, or to settle covariates, blocks and cells without seeing them.
"""

import argparse
from typing import Any

from fastdme._cli import matching, options, output
from fastdme._estimates import Estimate
from fastdme._reports.summary import coverage
from fastdme._tables.fitting import Setup, estimate_sample
from fastdme._tables.sample import read_sample

#: The columns of an estimate's frame that need outcomes or bounds.
_OF_OUTCOMES = (
    *("effect", "bias_bound", "radius", "innovate"),
    *("certified", "certified_asymptotic", "breakdown_curvature"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    roles = options.add_table_options(parser)
    options.add_sample_options(roles, "clusters", "exact", "survey_weights")
    matching.add_options(parser, roles)
    matching.add_output_options(parser, "coverage and losses")


def run(args: argparse.Namespace) -> None:
    matching.check_outputs(args)
    columns = options.given(args, "id", "groups", "block_column")
    sample = read_sample(**options.table_arguments(args), **columns)
    layout, collected = (
        options.given(args, *options.LAYOUT),
        options.further_file(args.collected, args),
    )
    setup = Setup(args.blocks, layout, collected, args.outcome, args.clusters, args.groups)
    settings = options.given(args, *matching.PASSED_ON) | {"cells": options.one_or_all(args.cells)}
    result = output.for_shell(estimate_sample(sample, setup, settings), args)
    print(coverage(result))
    if result.covered.any():
        print(f"\n{matching.balance(result)}")
    output.write_output(lambda: _frame(result, matching.per(args)), args)
    matching.save_weights(result, args)
    output.write_plots(lambda sets: _drawings(sets.of_estimate(result)), args)


def _drawings(of_estimate: dict[str, Any]) -> dict[str, Any]:
    return {name: of_estimate[name] for name in ("triangulations", "loss_map")}


def _frame(result: Estimate, per: str) -> Any:
    return result.to_frame(per=per).drop(columns=list(_OF_OUTCOMES))
