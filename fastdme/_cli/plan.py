"""Plan where to collect new donors, to lower the worst-case cost of a wrong decision.

With targets, that budget is for the worst covered target, and --rule targeted lowers it fastest.
Without, it is for the worst point that all blocks cover, and --rule minimax does.
"""

import argparse
import math
import sys
from typing import Any, NamedTuple

import numpy as np

from fastdme._cli import options, output, rules, sites
from fastdme._design import Design
from fastdme._estimates import estimate
from fastdme._inference.bounds import estimated_curvature
from fastdme._plans import CRITERIA, Plan, plan_collection
from fastdme._plans.rules import Rule
from fastdme._reports.fieldwork import GroupCosts, group_costs_report, rival_report
from fastdme._reports.wording import count, number
from fastdme._tables.designs import block_numbers, design_for, unit_options
from fastdme._tables.sample import Sample, Units, read_sample

DEFAULT_STEPS, STEPS_TO_A_GOAL = 20, 1000
_SHOWN_STEPS = 25
#: The rule that aims at each budget, where that is not the default one.
_RIVALS = {"targets": "targeted", "region": "minimax"}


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


def add_mesh_option(add: Any) -> None:
    about = "plan on triangulations, or without them (default: by the design's size)"
    add("--mesh", action=argparse.BooleanOptionalAction, help=about)


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_sample_options(
        options.add_table_options(parser), "clusters", "exact", "survey_weights"
    )
    add = parser.add_argument_group("plan").add_argument
    add(
        "--curvature",
        type=options.number_or("estimate"),
        required=True,
        metavar="C",
        help="a number, or estimate; it scales the budgets, and does not move the points",
    )
    about = f"{rules.CHOICES} (default geometric, the paper's)"
    add("--rule", type=rules.parse_rule, help=about)
    add("--criterion", choices=CRITERIA, help="whose loss sets the budget")
    add(
        "--until",
        type=parse_goal,
        metavar="GOAL",
        help="stop at this budget, or at a share of the starting one: 25%%, half",
    )
    add(
        "--steps",
        type=int,
        metavar="S",
        help="the most donors (default 20; 1000 with --until or --max-cost)",
    )
    add("--only-blocks", nargs="+", metavar="BLOCK", help="the blocks that may get donors")
    add("--min-blocks", type=int, metavar="M", help="blocks that must cover a target (default all)")
    add("--shortest", action="store_true", help="drop the donors that later steps made needless")
    add("--replication", type=int, metavar="R", help="which run of a random rule, as in study")
    add("--threads", type=int, metavar="N", help="default: every core that is allowed")
    add_mesh_option(add)
    sites.add_site_options(parser)
    add = parser.add_argument_group(
        "as given to estimate, to get its blocks from --blocks auto and to follow its figures"
    ).add_argument
    add("--cells", type=int, nargs="+", metavar="N", help="quantile bins of each covariate")
    add("--groups", metavar="COLUMN", help="each target's group")
    add("--at", choices=("targets", "centroids"), help="where to match (default targets)")
    add("--donor-noise", type=float, metavar="U", help="on a donor's distance from its mean")
    add("--target-noise", type=float, metavar="U", help="on a target's distance from its mean")
    add("--alpha", type=float, help="the error rate of a certificate (default 0.05)")
    add("--inequality", choices=("paper", "joint"), help="give joint for betting, too")
    add("--familywise", action="store_true", help="spend --alpha on all the groups together")
    options.add_design_options(parser, auto=True)
    output.add_output_options(parser, "the points to collect")


def run(args: argparse.Namespace) -> None:
    output.check_outputs(args)
    sample = read_sample(
        **options.table_arguments(args), block_column=args.block_column, groups=args.groups
    )
    settings = _as_for_estimate(args)
    original = design_for(sample, args.blocks, options.given(args, *options.LAYOUT), settings)
    sample, design = options.with_collected(sample, original, args)
    targets = None if sample.targets is None else sample.targets.points
    curvature = _curvature(sample, design, args)
    sample, listing = sites.load_sites(sample, args)
    listed, rule = listing.sites, rules.load_rule(args.rule or "geometric")
    terms = _terms(original, sample, rule, curvature, args) | listing.arguments()
    plan = plan_collection(design, rule=rule, **terms)
    reports = [plan.summary()]
    if args.rule is None and plan.criterion in _RIVALS and len(plan.points):
        rival = plan_collection(design, rule=_RIVALS[plan.criterion], **terms)
        reports.append(rival_report(plan, rival))
    if targets is not None and len(plan.points):
        settings["curvature"] = curvature
        before, after = (_group_costs(each, sample, settings) for each in (design, plan.design))
        grouped = args.groups is not None or args.cells is not None
        reports.append(group_costs_report(before, after, grouped=grouped))
    if len(plan.points):
        frame = _frame(plan, listed)
        reports.append(_first_steps(frame, budget=frame.columns[-1 if listed is None else -2]))
    print(_data_line(design, targets), *_choices(design, curvature, args), sep="\n")
    print(*output.remarks(sample, args), "", "\n\n".join(filter(None, reports)), sep="\n")
    output.write_output(lambda: _frame(plan, listed), args)
    output.write_plots(
        lambda sets: sets.of_plan(design, plan, targets) | sets.of_sites(plan, listed), args
    )


def _as_for_estimate(args: argparse.Namespace) -> dict[str, Any]:
    """Return the options of `estimate` that bear on its blocks and on its bounds."""
    if args.groups is not None and args.cells is not None:
        raise ValueError("give either groups= or cells=, not both")
    bounds = "curvature", "donor_noise", "target_noise", "alpha", "inequality", "familywise"
    shared = options.given(args, *bounds, "at", "min_blocks", "threads")
    return shared | {"cells": options.one_or_all(args.cells)}


def _curvature(sample: Sample, design: Design, args: argparse.Namespace) -> float:
    if args.curvature != "estimate":
        return args.curvature
    if sample.donors.outcomes is None:
        raise ValueError("curvature=estimate fits the donors' outcomes; name them with outcome=")
    return estimated_curvature(design, sample.donors.outcomes)


def _terms(
    original: Design, sample: Sample, rule: Rule, curvature: float, args: argparse.Namespace
) -> dict[str, Any]:
    """Return the arguments of `plan_collection`, but for the design and the rule."""
    terms = options.given(args, "criterion", "min_blocks", "seed", "threads", "mesh")
    terms["curvature"] = curvature
    if sample.targets is not None:
        terms |= {"targets": sample.targets.points, "exact": sample.targets.strata}
    until = args.until
    if isinstance(until, Share):
        # Before any --collected donors, so that the goal stays put as the fieldwork goes on.
        start = plan_collection(original, rule=rule, steps=0, **terms)
        until = until.value * start.budget[0]
    usual = DEFAULT_STEPS if until is None and args.max_cost is None else STEPS_TO_A_GOAL
    terms |= options.given(args, "shortest", "replication")
    return terms | {
        "steps": usual if args.steps is None else args.steps,
        "until": until,
        "blocks": args.only_blocks and block_numbers(original, args.only_blocks),
        "progress": sys.stderr.isatty(),
    }


def _group_costs(design: Design, sample: Sample, settings: dict[str, Any]) -> GroupCosts:
    """Return the bounds that `estimate` prints. They depend on no outcome."""
    targets, units = sample.need_targets(), unit_options(sample)
    if units["donor_clusters"] is not None:  # each planned donor counts as a cluster of its own
        planned = [f"planned {k}" for k in range(len(design.donors) - len(sample.donors.points))]
        units["donor_clusters"] = [*units["donor_clusters"], *planned]
    data: Any = design, np.zeros(len(design.donors)), targets.points, np.zeros(len(targets.points))
    units |= settings | {"exact": targets.strata}
    bounds = estimate(*data, **units).compensation()
    return GroupCosts(bounds.asymptotic, bounds.bound)


def _choices(design: Design, curvature: float, args: argparse.Namespace) -> list[str]:
    notes = []
    if args.blocks == "auto":
        notes.append(f"The number of blocks, {design.n_blocks:,}, was chosen from the covariates.")
    if args.curvature == "estimate":
        notes.append(
            f"The curvature, {number(curvature)}, was estimated from the outcomes, so the budgets "
            "are approximate."
        )
    return notes


def _data_line(design: Any, targets: Any) -> str:
    aim = "no targets" if targets is None else count(len(targets), "target")
    return (
        f"{count(len(design.donors), 'donor')} in {count(design.n_blocks, 'block')}; {aim}. "
        f"Covariates: {', '.join(design.covariates)}; scale: {design.scale}."
    )


def _frame(plan: Plan, listed: Units | None) -> Any:
    """Return the plan's frame, with the sites' own ids in place of their rows."""
    frame = plan.to_frame()
    if listed is None:
        return frame
    site = frame.columns[-3 - plan.points.shape[1]]
    frame[site] = listed.ids[plan.sites].tolist()
    return frame if listed.id_name in frame else frame.rename(columns={site: listed.id_name})


def _first_steps(frame: Any, budget: str) -> str:
    shown = frame.head(_SHOWN_STEPS).to_string(
        index=False, float_format="{:.7g}".format, formatters={budget: number}
    )
    hidden = len(frame) - _SHOWN_STEPS
    return shown + f"\n... and {hidden:,} more, which --output writes" * (hidden > 0)
