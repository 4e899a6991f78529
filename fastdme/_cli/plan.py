"""Plan where to collect new donors, to lower the worst-case budget.

With targets, the budget is that of the worst covered target, and --rule targeted lowers it fastest.
Without, it is that of the worst point that all blocks cover, and --rule minimax does.
"""

import argparse
import math
import sys
from typing import Any, NamedTuple

from fastdme._cli import options, output
from fastdme._plans import CRITERIA, RULES, Plan, plan_collection
from fastdme._reports.wording import count, number
from fastdme._tables.designs import block_numbers

DEFAULT_STEPS, STEPS_TO_A_GOAL = 20, 1000
_SHOWN_STEPS = 25


class Share(NamedTuple):
    """A goal as a share of the starting budget."""

    value: float


def parse_goal(text: str) -> float | Share:
    """Read a budget such as 2.5, or a share of the starting budget such as 50% or half."""
    try:
        if text == "half":
            return Share(0.5)
        value = float(text.removesuffix("%"))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise argparse.ArgumentTypeError(f"give a budget, a share like 50%, or half; not {text!r}")
    return Share(value / 100) if text.endswith("%") else value


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_table_options(parser)
    add = parser.add_argument_group("plan").add_argument
    add(
        "--curvature",
        type=float,
        required=True,
        metavar="C",
        help="as for estimate; it scales the budgets, and does not move the points",
    )
    add("--rule", choices=RULES, help="how to pick each point (default geometric, the paper's)")
    add("--criterion", choices=CRITERIA, help="whose loss sets the budget")
    add(
        "--until",
        type=parse_goal,
        metavar="GOAL",
        help="stop at this budget, or at a share of the starting one: 25%%, half",
    )
    add("--steps", type=int, metavar="S", help="the most donors (default 20; 1000 with --until)")
    add("--only-blocks", nargs="+", metavar="BLOCK", help="the blocks that may get donors")
    add("--min-blocks", type=int, metavar="M", help="blocks that must cover a target (default all)")
    add("--threads", type=int, metavar="N", help="default: every core that is allowed")
    options.add_design_options(parser)
    output.add_output_options(parser, "the points to collect")


def run(args: argparse.Namespace) -> None:
    output.check_outputs(args)
    sample, original = options.load_original(args)
    sample, design = options.with_collected(sample, original, args)
    targets = None if sample.targets is None else sample.targets.points
    shared = options.given(args, "curvature", "rule", "criterion", "min_blocks", "seed", "threads")
    shared["targets"] = targets
    until = args.until
    if isinstance(until, Share):
        # Before any --collected donors, so that the goal stays put as the fieldwork goes on.
        until = until.value * plan_collection(original, steps=0, **shared).budget[0]
    usual = DEFAULT_STEPS if until is None else STEPS_TO_A_GOAL
    plan = plan_collection(
        design,
        steps=usual if args.steps is None else args.steps,
        until=until,
        blocks=args.only_blocks and block_numbers(design, args.only_blocks),
        progress=sys.stderr.isatty(),
        **shared,
    )
    print(_data_line(design, targets), *output.remarks(sample, args), "", plan.summary(), sep="\n")
    if len(plan.points):
        print(f"\n{_first_steps(plan)}")
    output.write_output(plan.to_frame, args)
    output.write_plots(lambda sets: sets.of_plan(design, plan, targets), args)


def _data_line(design: Any, targets: Any) -> str:
    aim = "no targets" if targets is None else count(len(targets), "target")
    return (
        f"{count(len(design.donors), 'donor')} in {count(design.n_blocks, 'block')}; {aim}. "
        f"Covariates: {', '.join(design.covariates)}; scale: {design.scale}."
    )


def _first_steps(plan: Plan) -> str:
    frame = plan.to_frame()
    budget = frame.columns[-1]
    shown = frame.head(_SHOWN_STEPS).to_string(
        index=False, float_format="{:.7g}".format, formatters={budget: number}
    )
    hidden = len(frame) - _SHOWN_STEPS
    return shown + f"\n... and {hidden:,} more, which --output writes" * (hidden > 0)
