"""Estimate effects, decide for each group of targets, and certify the decisions.

Donors had the innovation, and targets did not. Without --curvature and noise bounds you still get
effects, decisions and the curvature at which each would stop being certified.
"""

import argparse
import math
from typing import Any

from fastdme._cli import options, output
from fastdme._estimates import Estimate
from fastdme._reports.wording import count, number
from fastdme._tables.fitting import fit
from fastdme._tables.names import as_text, listing

_PASSED_ON = (
    *("id", "groups", "blocks", "block_column", *options.LAYOUT),
    *("curvature", "donor_noise", "target_noise", "slope", "effect_bound", "alpha", "budget"),
    *("at", "min_blocks", "outside", "threads"),
)
_SHOWN_DONORS = 20


def configure(parser: argparse.ArgumentParser) -> None:
    roles = options.add_table_options(parser, outcome=True)
    roles.add_argument("--id", metavar="COLUMN", help="ids to keep in the output")
    add = parser.add_argument_group("groups (by default, targets of equal covariates)").add_argument
    add("--cells", type=int, nargs="+", metavar="N", help="quantile bins of each covariate")
    add("--groups", metavar="COLUMN", help="each target's group")
    add("--at", choices=("targets", "centroids"), help="where to match (default targets)")
    _add_bounds(parser)
    options.add_design_options(parser, auto=True)
    add = parser.add_argument_group("matching").add_argument
    add("--min-blocks", type=int, metavar="M", help="blocks that must cover a target (default all)")
    add("--outside", choices=("skip", "project"), help="targets beyond the donors (default skip)")
    add("--weights", metavar="FILE", help="your own weights, in columns target, donor and weight")
    add("--threads", type=int, metavar="N", help="default: every core that is allowed")
    add = output.add_output_options(parser, "the results").add_argument
    add("--per", choices=("group", "target"), help="its rows (default: target with --id, or group)")
    add("--normal-interval", action="store_true", help="add narrower, large-sample intervals")
    add("--diagnostics", action="store_true", help="report the average effect, and balance")
    add("--donors-of", nargs="+", metavar="GROUP", help="list the donors that carry these groups")


def _add_bounds(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("bounds, in the outcome's units").add_argument
    add(
        "--curvature",
        type=options.number_or("estimate"),
        metavar="C",
        help="on the mean outcome's second derivative in scaled covariates, or estimate",
    )
    add("--donor-noise", type=float, metavar="U", help="on a donor's distance from its mean")
    add("--target-noise", type=float, metavar="U", help="on a target's distance from its mean")
    add(
        "--outcome-range",
        type=options.number_or("observed"),
        nargs="+",
        metavar="END",
        help="LOW HIGH, or observed: gives the noise bounds",
    )
    add("--slope", type=float, metavar="S", help="on the gradient, for --outside project")
    add("--effect-bound", type=float, metavar="T", help="on the size of any effect")
    add("--alpha", type=float, help="the error rate of a certificate (default 0.05)")
    add("--budget", type=float, metavar="B", help="the compensation you can afford for a target")


def run(args: argparse.Namespace) -> None:
    output.check_outputs(args)
    result = fit(
        **options.table_arguments(args),
        **options.given(args, *_PASSED_ON),
        cells=options.one_or_all(args.cells),
        outcome_range=options.one_or_all(args.outcome_range),
        collected=options.further_file(args.collected, args),
        weights=options.further_file(args.weights, args),
    )
    result = output.for_shell(result, args)
    interval = result.normal_interval() if args.normal_interval else None
    reports = [result.summary()]
    if interval is not None:
        reports.append(interval.summary())
    if args.diagnostics and result.covered.any():
        reports.append(_diagnostics(result))
    reports += [_donors_of(result, group) for group in args.donors_of or ()]
    print("\n\n".join(reports))
    per = args.per or ("group" if args.id is None else "target")
    output.write_output(lambda: _frame(result, interval, per), args)
    output.write_plots(lambda sets: sets.of_estimate(result), args)


def _frame(result: Estimate, interval: Any, per: str) -> Any:
    frame = result.to_frame(per=per)
    if interval is None:
        return frame
    extra = interval.to_frame().drop(columns=["group", "effect"]).add_prefix("normal_")
    if per == "target":
        extra = extra.iloc[result.membership].reset_index(drop=True)
    return frame.rename(columns={name: f"{name}_" for name in extra}).join(extra)


def _diagnostics(result: Estimate) -> str:
    average = result.average()
    radius = "unknown" if math.isnan(average.radius) else number(average.radius)
    columns = ["covariate", "target_mean", "donor_mean", "matched_mean"]
    differences = ["difference_before", "difference_after"]
    balance = result.balance()[columns + differences]
    balance = balance.assign(**(balance[differences].round(3) + 0.0))  # adding 0 turns -0 into 0
    return (
        f"Average effect on the {count(average.n_targets, 'covered target')}: "
        f"{number(average.effect)}, "
        f"with radius {radius}\n({number(average.effective_donors)} effective donors; guarantee: "
        f"{average.guarantee}).\n\nBalance, with differences in standard deviations:\n"
        + balance.to_string(index=False, float_format=number)
    )


def _donors_of(result: Estimate, written: str) -> str:
    groups = {as_text(label): label for label in result.group.tolist()}
    if as_text(written) not in groups:
        raise ValueError(
            f"donors_of must name groups, and {written!r} is none of {listing(list(groups))}"
        )
    donors = result.donor_weights(groups[as_text(written)])
    if donors.empty:
        return f"Group {written} is not covered, so no donor carries it."
    shown = donors.head(_SHOWN_DONORS)
    return (
        f"Group {written} is carried by {len(donors):,} donors. These {len(shown)} have "
        f"{shown['weight'].sum():.0%} of the weight:\n"
        + shown.to_string(index=False, float_format=number)
    )
