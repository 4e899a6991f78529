"""What commands give back: reports, tables and figures."""

import argparse
import re
from collections.abc import Callable
from typing import Any

from fastdme._tables.write import check_table_output, write_table

_INPUTS = ("file", "targets", "collected", "weights")


def add_output_options(parser: argparse.ArgumentParser, rows: str) -> Any:
    """Add --output, whose table has `rows`, and --plots. Return their group."""
    group = parser.add_argument_group("output")
    group.add_argument(
        "--output", metavar="FILE", help=f"write {rows} to a .csv, .tsv, .xlsx or .json file"
    )
    return group


def input_paths(args: argparse.Namespace) -> list[str]:
    """Return the files that the command reads."""
    return [path for name in _INPUTS if (path := getattr(args, name, None))]


def check_outputs(args: argparse.Namespace) -> None:
    """Refuse a bad --output or --plots now, rather than after the work."""
    if args.output is not None:
        check_table_output(args.output, input_paths(args))


def write_output(frame: Callable[[], Any], args: argparse.Namespace) -> None:
    """If --output was given, write the frame that `frame` returns."""
    if args.output is not None:
        write_table(frame(), args.output, input_paths(args))
        print(f"Wrote {args.output}")


def as_flags(text: str, args: argparse.Namespace) -> str:
    """Respell the library's keywords as the command's flags: min_blocks=2 as --min-blocks 2."""
    names = "|".join(vars(args))

    def flag(found: re.Match[str]) -> str:
        return "--" + found[1].replace("_", "-")

    text = re.sub(rf"^({names})(?= must )", flag, text)
    text = re.sub(rf"(?<![\w'-])({names})=(?=[\w\"'-])", lambda found: flag(found) + " ", text)
    return re.sub(rf"(?<![\w'-])({names})=", flag, text)
