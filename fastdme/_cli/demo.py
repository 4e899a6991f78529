"""Run the whole method on a simulated population. It needs no file."""

import argparse

from fastdme._application import run_application
from fastdme._cli import application, options, output
from fastdme._simulate import simulate
from fastdme._tables.write import check_table_output, write_table


def configure(parser: argparse.ArgumentParser) -> None:
    application.add_procedure_options(parser)
    parser.set_defaults(at="targets")  # the choice that carries the guarantee
    parser.add_argument(
        "--save-data", metavar="FILE", help="write a population like it, to try other commands on"
    )


def run(args: argparse.Namespace) -> None:
    output.check_outputs(args)
    if args.save_data is not None:
        check_table_output(args.save_data)
    population = simulate(seed=args.seed)
    table = population.to_frame()
    done = run_application(
        table,
        outcome="outcome",
        treatment="treated",
        covariates=["x1", "x2"],
        cells=options.one_or_all(args.cells),
        curvature=population.curvature,
        noise=population.donor_noise,
        effect_sd=float(population.effects.std()),
        **options.given(args, *application.SETTINGS),
    )
    application.report(done, args)
    if args.save_data is not None:
        write_table(table, args.save_data, filter(None, [args.output]))
        print(f"Wrote {args.save_data}")
