"""What commands give back: reports, tables and figures."""

import argparse
import json
import os
import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastdme._tables.sample import Sample
from fastdme._tables.write import check_table_output, write_table

_INPUTS = ("file", "targets", "collected", "candidates", "weights")


def add_output_options(parser: argparse.ArgumentParser, rows: str) -> Any:
    """Add --output, whose table has `rows`, and --plots. Return their group."""
    group = parser.add_argument_group("output")
    group.add_argument(
        "--output", metavar="FILE", help=f"write {rows} to a .csv, .tsv, .xlsx or .json file"
    )
    group.add_argument("--plots", metavar="DIR", help="write figures into this folder")
    group.add_argument(
        "--plot-format", choices=("png", "pdf", "svg"), default="png", help="default png"
    )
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

    written, skipped = _sets.save(drawings(_sets), args.plots, input_paths(args), args.plot_format)
    if written:
        print(f"Wrote {', '.join(path.name for path in written)} in {args.plots}")
    for name, reason in skipped.items():
        print(f"Did not draw {name}: {as_flags(reason, args)}")


def for_shell(result: Any, args: argparse.Namespace) -> Any:
    """Return a result whose report names flags, also in its notes on the reading."""
    texts = {
        kind: tuple(as_flags(text, args) for text in getattr(result.source, kind))
        for kind in ("notes", "warnings")
    }
    return replace(result, source=replace(result.source, **texts, command_line=True))


def remarks(sample: Sample, args: argparse.Namespace) -> list[str]:
    """Return what a command should say about the reading."""
    return [as_flags(remark, args) for remark in sample.remarks()]


def describe_error(error: Exception, args: argparse.Namespace) -> str:
    """Return an error as one line in the command's own words."""
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return " ".join(as_flags(str(error), args).splitlines()) or "out of memory"


def as_flags(text: str, args: argparse.Namespace) -> str:
    """Respell the library's keywords as the command's flags: min_blocks=2 as --min-blocks 2."""
    names = "|".join(vars(args))
    targets = getattr(args, "targets", None)
    if targets and targets != getattr(args, "file", None) and text.startswith(targets):
        text = re.sub(r"\b(sheet|footer)=", r"target_\1=", text)

    def flag(found: re.Match[str]) -> str:
        return "--" + found[1].replace("_", "-")

    text = re.sub(r'(?<=missing=)(\[".*?"\]|"(\\.|[^"\\])*")', _as_words, text)
    text = re.sub(rf"^({names})(?= must | is \d)", flag, text)
    text = re.sub(rf"(?<![\w'-])({names})=(?=[\w\"'-]|\.\.)", lambda found: flag(found) + " ", text)
    return re.sub(rf"(?<![\w'-])({names})=", flag, text)


def _as_words(found: re.Match[str]) -> str:
    """Write marks for the shell. A space keeps one such as -- from being taken for a flag."""
    try:
        marks = json.loads(found[0])
    except ValueError:
        return found[0]
    marks = [marks] if isinstance(marks, str) else marks
    padded = (re.sub(r"^(?=-.)(?!-\d*\.?\d+$)", " ", mark) for mark in marks)
    return " ".join(map(shlex.quote, padded))
