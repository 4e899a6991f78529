"""What the commands `estimate` and `coverage` share: how targets are grouped and matched."""

import argparse
from typing import Any

from fastdme._cli import options, output
from fastdme._estimates import Estimate
from fastdme._reports.wording import number
from fastdme._tables.write import check_table_output, write_table

#: The options that go to `estimate` as they are.
PASSED_ON = ("at", "min_blocks", "outside", "threads")


def add_options(parser: argparse.ArgumentParser, roles: Any) -> Any:
    """Add the options of groups, design and matching. Return the last group."""
    roles.add_argument("--id", metavar="COLUMN", help="ids to keep in the output")
    add = parser.add_argument_group("groups (by default, targets of equal covariates)").add_argument
    add("--cells", type=int, nargs="+", metavar="N", help="quantile bins of each covariate")
    add("--groups", metavar="COLUMN", help="each target's group")
    add("--at", choices=("targets", "centroids"), help="where to match (default targets)")
    options.add_design_options(parser, auto=True)
    group = parser.add_argument_group("matching")
    add = group.add_argument
    add("--min-blocks", type=int, metavar="M", help="blocks that must cover a target (default all)")
    add("--outside", choices=("skip", "project"), help="targets beyond the donors (default skip)")
    add("--threads", type=int, metavar="N", help="default: every core that is allowed")
    return group


def add_output_options(parser: argparse.ArgumentParser, rows: str) -> Any:
    """Add the usual outputs, their rows, and the weights. Return their group."""
    group = output.add_output_options(parser, rows)
    add = group.add_argument
    add("--per", choices=("group", "target"), help="its rows (default: target with --id, or group)")
    add("--save-weights", metavar="FILE", help="write every weight, in the form of --weights")
    return group


def per(args: argparse.Namespace) -> str:
    """Return what a row of --output stands for."""
    return args.per or ("group" if args.id is None else "target")


def check_outputs(args: argparse.Namespace) -> None:
    """Refuse a bad path now, rather than after the work."""
    output.check_outputs(args)
    if args.save_weights is not None:
        check_table_output(args.save_weights, _taken(args))


def save_weights(result: Estimate, args: argparse.Namespace) -> None:
    """If --save-weights was given, write them."""
    if args.save_weights is not None:
        write_table(result.all_weights(), args.save_weights, _taken(args))
        print(f"Wrote {args.save_weights}")


def _taken(args: argparse.Namespace) -> list[str]:
    return [*output.input_paths(args), *filter(None, [args.output])]


def balance(result: Estimate) -> str:
    """Return the table of balance."""
    means = ["covariate", "target_mean", "donor_mean", "matched_mean"]
    differences = ["difference_all_targets", "difference_before", "difference_after"]
    table = result.balance()[means + differences]
    table = table.assign(**(table[differences].round(3) + 0.0))  # adding 0 turns -0 into 0
    return "Balance, with differences in standard deviations:\n" + table.to_string(
        index=False, float_format=number
    )
