"""Estimate effects, decide for each group of targets, and certify the decisions.

Donors had the innovation, and targets did not. Without --curvature and noise bounds you still get
effects, decisions and the curvature at which each would stop being certified.
"""

import argparse
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastdme._cli import matching, options, output
from fastdme._estimates import Estimate
from fastdme._inference.bounds import INEQUALITIES
from fastdme._inference.findings import EFFECT_SIGNS
from fastdme._inference.normal import too_few
from fastdme._reports.frames import beside
from fastdme._reports.wording import count, number
from fastdme._tables.fitting import fit
from fastdme._tables.names import as_text, listing
from fastdme._tables.sample import Columns, read_units
from fastdme._tables.write import check_table_output, write_table

_PASSED_ON = (
    *("id", "groups", "blocks", "block_column", *options.LAYOUT, *matching.PASSED_ON),
    *("curvature", "donor_noise", "target_noise", "slope", "effect_bound", "alpha", "budget"),
    *("inequality", "familywise", "effect_on", "donor_clusters", "target_clusters"),
)
_SHOWN_DONORS = 20


def configure(parser: argparse.ArgumentParser) -> None:
    roles = options.add_table_options(parser, outcome=True)
    options.add_sample_options(roles, "clusters", "exact", "survey_weights")
    for arm in ("donor", "target"):
        roles.add_argument(f"--{arm}-clusters", metavar="COLUMN", help=f"for the {arm}s alone")
    roles.add_argument(
        "--effect-on",
        choices=list(EFFECT_SIGNS),
        help="who the targets are (default untreated); treated gives the ATT",
    )
    _add_bounds(parser)
    matching.add_options(parser, roles).add_argument(
        "--weights", metavar="FILE", help="your own weights, in columns target, donor and weight"
    )
    add = matching.add_output_options(parser, "the results").add_argument
    add("--normal-interval", action="store_true", help="add narrower, large-sample intervals")
    add("--diagnostics", action="store_true", help="report the average's radius, and balance")
    add("--donors-of", nargs="+", metavar="GROUP", help="list the donors of these groups or ids")
    add(
        "--assign",
        nargs=2,
        metavar=("NEW", "OUT"),
        help="put the people of the file NEW into the cells, and write their decisions to OUT",
    )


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
    add(
        "--inequality",
        choices=INEQUALITIES,
        help="behind the radius (default paper); joint is shorter, betting needs --outcome-range",
    )
    add("--familywise", action="store_true", help="spend --alpha on all the groups together")
    add("--budget", type=float, metavar="B", help="what you can afford mistakes to cost a target")


def run(args: argparse.Namespace) -> None:
    matching.check_outputs(args)
    if args.assign is not None:
        if args.cells is None:
            raise ValueError("--assign needs --cells, whose boundaries say where a person belongs")
        check_table_output(args.assign[1], _taken(args))
    result = fit(
        **options.table_arguments(args),
        **options.given(args, *_PASSED_ON),
        cells=options.one_or_all(args.cells),
        outcome_range=options.one_or_all(args.outcome_range),
        collected=options.further_file(args.collected, args),
        weights=options.further_file(args.weights, args),
    )
    result = output.for_shell(result, args)
    reports, interval = [result.summary()], None
    if args.normal_interval and (lacking := too_few(result)):
        reports.append(f"There is no normal interval, which needs {lacking}.")
    elif args.normal_interval:
        interval = result.normal_interval()
        reports.append(interval.summary())
    if args.diagnostics and result.covered.any():
        reports.append(_diagnostics(result))
    reports += [report for name in args.donors_of or () for report in _donors_of(result, name)]
    print("\n\n".join(reports))
    output.write_output(lambda: _frame(result, interval, matching.per(args)), args)
    matching.save_weights(result, args)
    if args.assign is not None:
        _assign(result, args)
    output.write_plots(lambda sets: sets.of_estimate(result), args)


def _taken(args: argparse.Namespace) -> list[str]:
    others = args.assign[0], args.output, args.save_weights
    return [*output.input_paths(args), *filter(None, others)]


def _assign(result: Estimate, args: argparse.Namespace) -> None:
    import pandas as pd

    names = result.design.covariates or ()
    columns = Columns(names, None, None, args.id, exact=result.source.exact_columns)
    people = read_units(options.further_file(args.assign[0], args), columns, "new people")
    decided = dict(result.assign(people.points, exact=people.strata))
    frame = pd.DataFrame(beside(decided, [(people.id_name, people.ids)]) | decided)
    write_table(frame, args.assign[1], _taken(args))
    remarks = [f"Left out {count(rows, 'row')}: {why}." for why, rows in people.left_out]
    for remark in (*remarks, *people.notes):
        print(output.as_flags(remark, args))
    print(f"Wrote {args.assign[1]}: {frame['covered'].sum():,} of {len(frame):,} get a decision")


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
    return (
        f"Average effect on the {count(average.n_targets, 'covered target')}: "
        f"{number(average.effect)}, "
        f"with radius {radius}\n({number(average.effective_donors)} effective donors; guarantee: "
        f"{average.guarantee}).\n\n{matching.balance(result)}"
    )


def _donors_of(result: Estimate, written: str) -> Iterator[str]:
    """Describe the group of the target with that id, and the group with that label."""
    source, labels = result.source, list(map(as_text, result.group.tolist()))
    ids = np.array(list(map(as_text, np.asarray(source.target_ids).tolist())))
    named = {}
    if as_text(written) in labels:
        named[labels.index(as_text(written))] = f"Group {written}"
    if not (named and result._labelled):  # a label that the user chose comes before an id
        for position in result.membership[ids == as_text(written)].tolist():
            named[position] = f"Group {labels[position]}, which holds {source.id_name} {written},"
    if not named:
        raise ValueError(
            f"donors_of must name groups or a target's {source.id_name}, and {written!r} is none "
            f"of {listing(labels if result._labelled else ids.tolist())}"
        )
    for position, name in reversed(named.items()):
        donors = result.donor_weights(result.group[position])
        shown = donors.head(_SHOWN_DONORS)
        if donors.empty:
            yield f"{name} is not covered, so no donor carries it."
        else:
            yield (
                f"{name} is carried by {len(donors):,} donors. These {len(shown)} have "
                f"{shown['weight'].sum():.0%} of the weight:\n"
                + shown.to_string(index=False, float_format=number)
            )
