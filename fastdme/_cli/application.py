"""Rehearse the method on your covariates, with simulated outcomes whose truth is known.

This is the paper's application: quantile cells, balanced blocks, a synthetic effect, certificates,
and collection plans that compete to halve the budget. Your outcome only sets the scale.
"""

import argparse
from functools import partial

from fastdme._application import Application, run_application
from fastdme._application.result import drawings
from fastdme._cli import options, output

SETTINGS = ("blocks", "at", "steps", "replications", "seed", "threads", "inequality")


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_sample_options(options.add_table_options(parser, outcome=True), "clusters")
    add = parser.add_argument_group("simulated outcomes, in the outcome's units").add_argument
    add("--curvature", type=float, metavar="C", help="default: that of a quadratic fit")
    add("--noise", type=float, metavar="U", help="its bound (default: the outcome's deviation)")
    add("--effect-sd", type=float, metavar="S", help="over the targets (default: the same)")
    add_procedure_options(parser)


def add_procedure_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that the demo shares."""
    add = parser.add_argument_group("procedure").add_argument
    add("--cells", type=int, nargs="+", default=[5], metavar="N", help="quantile bins (default 5)")
    add("--blocks", type=int, metavar="K", help="the number of donor blocks (default 40)")
    add("--at", choices=("centroids", "targets"), help="where to match a cell")
    add("--inequality", choices=("paper", "joint"), help="behind the radius (default paper)")
    add("--steps", type=int, metavar="S", help="donors that a random plan adds (default 20)")
    add("--replications", type=int, metavar="R", help="runs of the random plan (default 200)")
    add("--seed", type=int, default=0, help="of all that is random (default 0)")
    add("--threads", type=int, metavar="N", help="default: every core that is allowed")
    output.add_output_options(parser, "each cell's results")


def run(args: argparse.Namespace) -> None:
    output.check_outputs(args)
    sizes = options.given(args, "curvature", "noise", "effect_sd", *SETTINGS)
    cells = options.one_or_all(args.cells)
    report(run_application(**options.table_arguments(args), cells=cells, **sizes), args)


def report(application: Application, args: argparse.Namespace) -> None:
    """Print the application, and write what the options ask for."""
    result = application.estimate
    print(output.for_shell(result, args).summary())
    print("\nThe flags named above are those of fastdme estimate, which uses real outcomes.")
    print(f"\n{application.summary()}")
    output.write_output(application.to_frame, args)
    output.write_plots(partial(drawings, application), args)
