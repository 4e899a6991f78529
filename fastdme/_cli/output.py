"""What commands give back: reports, tables and figures."""

import argparse
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from fastdme._tables.write import check_table_output, write_table

_INPUTS = ("file", "targets", "collected", "weights")


def add_output_options(parser: argparse.ArgumentParser, rows: str) -> Any:
    """Add --output, whose table has `rows`, and --plots. Return their group."""
    group = parser.add_argument_group("output")
    group.add_argument(
        "--output", metavar="FILE", help=f"write {rows} to a .csv, .tsv, .xlsx or .json file"
    )
    group.add_argument("--plots", metavar="DIR", help="write figures into this folder")
    return group


def input_paths(args: argparse.Namespace) -> list[str]:
    """Return the files that the command reads."""
    return [path for name in _INPUTS if (path := getattr(args, name, None))]


def check_outputs(args: argparse.Namespace) -> None:
    """Refuse a bad --output or --plots now, rather than after the work."""
    if args.output is not None:
        check_table_output(args.output, input_paths(args))
    if args.plots is not None:
        folder = Path(args.plots).absolute()
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise ValueError(f"plots must be a folder that can be written to, and {nearest} is not")


def write_output(frame: Callable[[], Any], args: argparse.Namespace) -> None:
    """If --output was given, write the frame that `frame` returns."""
    if args.output is not None:
        write_table(frame(), args.output, input_paths(args))
        print(f"Wrote {args.output}")


def write_plots(drawings: Callable[[Any], Mapping[str, Any]], args: argparse.Namespace) -> None:
    """If --plots was given, save the figures that `drawings` picks from `fastdme.plots._sets`."""
    if args.plots is None:
        return
    from fastdme.plots import _sets

    written, skipped = _sets.save(drawings(_sets), args.plots, input_paths(args))
    if written:
        print(f"Wrote {', '.join(path.name for path in written)} in {args.plots}")
    for name, reason in skipped.items():
        print(f"Did not draw {name}: {as_flags(reason, args)}")


def as_flags(text: str, args: argparse.Namespace) -> str:
    """Respell the library's keywords as the command's flags: min_blocks=2 as --min-blocks 2."""
    names = "|".join(vars(args))
    targets = getattr(args, "targets", None)
    if targets and targets != getattr(args, "file", None) and text.startswith(targets):
        text = re.sub(r"\b(sheet|footer)=", r"target_\1=", text)

    def flag(found: re.Match[str]) -> str:
        return "--" + found[1].replace("_", "-")

    text = re.sub(rf"^({names})(?= must | is \d)", flag, text)
    text = re.sub(rf"(?<![\w'-])({names})=(?=[\w\"'-])", lambda found: flag(found) + " ", text)
    return re.sub(rf"(?<![\w'-])({names})=", flag, text)
