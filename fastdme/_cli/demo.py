"""Run the whole method on a simulated population. It needs no file."""

import argparse
import shlex
from typing import Any

import numpy as np

from fastdme._application import Application, run_application
from fastdme._cli import application, options, output
from fastdme._simulate import simulate
from fastdme._tables.write import check_table_output, write_table


def configure(parser: argparse.ArgumentParser) -> None:
    application.add_procedure_options(parser)
    parser.set_defaults(at="targets")  # the choice that carries the guarantee
    parser.add_argument(
        "--save-data", metavar="FILE", help="write the data behind the report, for other commands"
    )


def run(args: argparse.Namespace) -> None:
    output.check_outputs(args)
    if args.save_data is not None:
        check_table_output(args.save_data)
    population = simulate(seed=args.seed)
    table = population.to_frame()
    sizes: dict[str, Any] = {
        "curvature": population.curvature,
        "noise": population.donor_noise,
        "effect_sd": float(population.effects.std()),
        **options.given(args, *application.SETTINGS),
    }
    done = run_application(
        table,
        outcome="outcome",
        treatment="treated",
        covariates=["x1", "x2"],
        cells=options.one_or_all(args.cells),
        **sizes,
    )
    application.report(done, args)
    if args.save_data is not None:
        write_table(_as_reported(table, done), args.save_data, filter(None, [args.output]))
        print(f"Wrote {args.save_data}. These give the estimate, and the whole report, again:")
        bounds = dict.fromkeys(["donor_noise", "target_noise"], sizes["noise"])
        shared = {"curvature": sizes["curvature"], **options.given(args, "at", "inequality")}
        print(_command("estimate", {"block_column": "block"} | shared | bounds, args))
        print(_command("application", sizes, args))


def _as_reported(table: Any, done: Application) -> Any:
    """Return the population with the outcomes and the blocks that the application drew."""
    result = done.estimate
    return table.assign(
        outcome=np.append(result._donor_outcomes, result._target_outcomes),
        true_effect=done.effect_at(table),
        block=np.append(result.design.labels.astype(object), [None] * len(result.targets)),
    )


def _command(name: str, flags: dict[str, Any], args: argparse.Namespace) -> str:
    words = ["fastdme", name, args.save_data, "--outcome", "outcome", "--treatment", "treated"]
    words += ["--covariates", "x1", "x2", "--cells", *args.cells]
    for flag, value in flags.items():
        words += [f"--{flag.replace('_', '-')}", value]
    return "  " + shlex.join(map(str, words))
