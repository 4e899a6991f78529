"""Compare collection plans over many random replications.

The random rules run --replications times, and the others once. In a batch job, give --checkpoint
and run the same command again after it is killed. In a job array, give --shard and --save, and
then join the files with `fastdme merge`.
"""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fastdme._cli import options, output, rules, sites
from fastdme._cli.plan import DEFAULT_STEPS, Share, add_mesh_option, parse_goal
from fastdme._plans import CRITERIA
from fastdme._storage.files import save
from fastdme._studies import Grid, Study, compare_plans
from fastdme._tables.designs import block_numbers
from fastdme._tables.write import check_output

_PASSED_ON = (
    *("steps", "replications", "curvature", "criterion", "min_blocks"),
    *("seed", "threads", "checkpoint", "shard", "mesh", "mean_loss"),
)


def _parse_shard(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"([0-9]+)/([0-9]+)", text)):
        raise argparse.ArgumentTypeError(f"give I/N, such as 3/100; not {text!r}")
    return int(found[1]), int(found[2])


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_table_options(parser)
    add = parser.add_argument_group("study").add_argument
    add("--curvature", type=float, required=True, metavar="C", help="as for plan")
    add(
        "--rules",
        nargs="+",
        type=rules.parse_rule,
        default=["geometric", "random"],
        metavar="RULE",
        help=f"any of {rules.CHOICES} (default: the first two)",
    )
    add("--steps", type=int, default=DEFAULT_STEPS, metavar="S", help="donors to add (default 20)")
    add("--replications", type=int, default=1000, metavar="R", help="in all (default 1000)")
    add("--criterion", choices=CRITERIA, help="whose loss sets the budget")
    add("--only-blocks", nargs="+", metavar="BLOCK", help="the blocks that may get donors")
    add("--min-blocks", type=int, metavar="M", help="blocks that must cover a target (default all)")
    add("--mean-loss", action="store_true", help="also record the mean loss over the targets")
    add_mesh_option(add)
    sites.add_site_options(parser)
    add = parser.add_argument_group("running, which changes no result").add_argument
    add("--threads", type=int, metavar="N", help="default: every core that is allowed")
    add("--checkpoint", metavar="DIR", help="keep finished work here, and resume from it")
    add("--shard", type=_parse_shard, metavar="I/N", help="run the I-th of N parts, from 1")
    add("--quiet", action="store_true", help="show no progress")
    options.add_design_options(parser)
    add_result_options(parser)


def add_result_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say what to report of a study, and where."""
    add = output.add_output_options(parser, "the table of budgets").add_argument
    add("--per", choices=("step", "replication"), help="its rows, for each rule (default step)")
    add(
        "--goal",
        type=parse_goal,
        metavar="GOAL",
        help="a budget, or a share of the starting one: 25%%, half (default half)",
    )
    add("--save", metavar="FILE", help="write the whole study, for merge and fastdme.load")


def run(args: argparse.Namespace) -> None:
    if args.shard is not None and args.save is None:
        raise ValueError("a shard is only of use in a file that merge can read; add --save FILE")
    check_results(args, output.input_paths(args))
    sample, design = options.load_design(args)
    sample, listing = sites.load_sites(sample, args)
    try:
        study = compare_plans(
            design,
            rules=list(map(rules.load_rule, args.rules)),
            targets=None if sample.targets is None else sample.targets.points,
            blocks=args.only_blocks and block_numbers(design, args.only_blocks),
            **listing.arguments(),
            progress=not args.quiet,
            **options.given(args, *_PASSED_ON),
        )
    except (KeyboardInterrupt, SystemExit):
        if args.checkpoint is not None:
            note = f"finished work is in {args.checkpoint}; the same command resumes it"
            print(f"fastdme study: {note}", file=sys.stderr)
        raise
    give_results(study, args, output.remarks(sample, args))


def check_results(args: argparse.Namespace, inputs: Sequence[str]) -> None:
    """Refuse a bad path now, rather than after the work."""
    output.check_outputs(args)
    files = [path for path in (args.save, args.output) if path is not None]
    for path in files:
        check_output(path, inputs)
    places = [*files, *options.given(args, "checkpoint").values()]
    if len({Path(path).resolve() for path in places}) < len(places):
        raise ValueError(f"{' and '.join(places)} must all be different paths")


def give_results(study: Any, args: argparse.Namespace, remarks: Sequence[str] = ()) -> None:
    """Save, print and draw a study. Saving comes first, but its failure loses no summary."""
    goal = (
        {"share": args.goal.value} if isinstance(args.goal, Share) else options.given(args, "goal")
    )
    try:
        if args.save is not None:
            save(study, args.save)
    finally:
        print(*remarks, study.summary(**goal), sep="\n")
    if args.save is not None:
        print(f"Wrote {args.save}")
    output.write_output(lambda: study.to_frame(**goal, **options.given(args, "per")), args)
    output.write_plots(lambda sets: _figures(sets, study, args.goal), args)


def _figures(sets: Any, study: Study | Grid, goal: float | Share | None) -> Any:
    return (
        sets.of_grid(study)
        if isinstance(study, Grid)
        else sets.of_paths(study, _goal_line(study, goal))
    )


def _goal_line(study: Study, goal: float | Share | None) -> float | None:
    """Return the goal as one budget, unless it is a share of starts that differ."""
    goal = Share(0.5) if goal is None else goal
    if not isinstance(goal, Share):
        return goal
    starts = study.paths[study.rules[0]][:, 0]
    return goal.value * starts[0] if (starts == starts[0]).all() else None
