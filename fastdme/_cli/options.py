"""Options that several commands share. Each flag is named as the library's keyword."""

import argparse
import sys
from collections.abc import Callable
from typing import Any

from fastdme._design import Design
from fastdme._tables.designs import add_collected, build_design
from fastdme._tables.sample import Sample, read_sample
from fastdme._tables.table import TableFile

_FILE_SETTINGS = ("encoding", "delimiter", "decimal", "missing", "date_order")
_FORMATS = "text, Excel, Stata, SPSS, SAS or Parquet, compressed or not; - is standard input"
LAYOUT = ("scale", "partition", "seed", "engine")


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return those of the options that were set, so that the library's defaults hold otherwise."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def one_or_all(values: list[Any] | None) -> Any:
    """Return the only value of an option that takes one or several, or else all of them."""
    return values[0] if values is not None and len(values) == 1 else values


def number_or(word: str, kind: type = float) -> Callable[[str], Any]:
    """Return an argparse type that takes a number, or `word` itself."""

    def parse(text: str) -> Any:
        try:
            return word if text == word else kind(text)
        except ValueError:
            wanted = "a whole number" if kind is int else "a number"
            raise argparse.ArgumentTypeError(f"give {wanted} or {word}, not {text!r}") from None

    return parse


class Once(argparse.Action):
    """Store a value, and let no second one replace it in silence, as argparse would.

    A column named twice is an error. Any other flag only warns, since scripts override a setting
    by giving it again.
    """

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        earlier = vars(namespace).setdefault("flags_seen", {}).setdefault(self.dest, values)
        if earlier is not values and earlier != values:  # NaN differs from itself
            advice = "its values belong after one flag" if self.nargs else "a run takes one"
            if self.metavar == "COLUMN":
                raise argparse.ArgumentError(self, f"given twice, but {advice}")
            print(f"fastdme: warning: {flag} was given twice; the last counts", file=sys.stderr)
        setattr(namespace, self.dest, values)


def add_table_options(parser: argparse.ArgumentParser, *, outcome: bool = False) -> Any:
    """Add the file, the roles of its columns and how to read it. Return the group of roles.

    `outcome` says whether the command needs an outcome.
    """
    parser.add_argument("file", metavar="FILE", help=_FORMATS)
    roles = parser.add_argument_group("columns")
    add = roles.add_argument
    add("--covariates", nargs="+", required=True, metavar="COLUMN", help="what to match on")
    about = "more is better" if outcome else "leave out rows without it, as estimate does"
    add("--outcome", required=outcome, metavar="COLUMN", help=about)
    add("--treatment", metavar="COLUMN", help="1, true, yes or treated marks a donor")
    add("--treated", metavar="VALUE", help="the treatment's value for donors, if another")
    add("--control", metavar="VALUE", help="the treatment's value for targets, if another")
    add("--targets", metavar="FILE", help="a file of targets; FILE then holds only donors")
    add("--target-outcome", metavar="COLUMN", help="the targets' outcome, if named otherwise")
    add = parser.add_argument_group("reading, needed only if an error asks for it").add_argument
    add("--encoding", metavar="NAME", help="a text file's code page, such as cp1252")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="what separates fields, or tab")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--missing", nargs="+", action="extend", metavar="MARK", help="such as -99 or ?")
    add("--date-order", choices=("dmy", "mdy"), help="whether the day or the month comes first")
    add("--footer", type=int, metavar="N", help="rows at the end of FILE that are not data")
    add("--target-footer", type=int, metavar="N", help="the same for --targets")
    add("--sheet", metavar="NAME", help="the sheet of FILE")
    add("--target-sheet", metavar="NAME", help="the sheet of --targets")
    return roles


def add_sample_options(roles: Any, *names: str) -> None:
    """Add those of clusters, exact and survey_weights that the command can honour."""
    settings: dict[str, dict[str, Any]] = {
        "clusters": {"help": "units that were assigned together, or share shocks"},
        "exact": {"nargs": "+", "default": (), "help": "match only within equal values of these"},
        "survey_weights": {"help": "how many people each target stands for"},
    }
    for name in names:
        flag = "--" + name.replace("_", "-")
        roles.add_argument(flag, metavar="COLUMN", **settings[name])


def _delimiter(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def add_design_options(parser: argparse.ArgumentParser, *, auto: bool = False) -> None:
    """Add the options of `Design`. `auto` says whether the command can choose the blocks."""
    add = parser.add_argument_group("design").add_argument
    about = "the number of donor blocks" + ", or auto" * auto + " (default 1)"
    add("--blocks", type=number_or("auto", int) if auto else int, metavar="K", help=about)
    add("--block-column", metavar="COLUMN", help="each donor's block, in place of --blocks")
    add("--collected", metavar="FILE", help="donors gathered after a plan, each with its block")
    add("--scale", choices=("unit", "std", "none"), help="of the covariates (default unit)")
    add("--partition", choices=("balanced", "random"), help="into blocks (default balanced)")
    add("--seed", type=int, default=0, help="of all that is random (default 0)")
    add("--engine", choices=("auto", "mesh", "pivot"), help="changes the speed, not the answer")


def table_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords that say which tables and columns to read."""
    settings = given(args, *_FILE_SETTINGS)
    tables = {"table": TableFile(args.file, sheet=args.sheet, footer=args.footer, **settings)}
    if args.targets is not None:
        tables["targets"] = TableFile(
            args.targets, sheet=args.target_sheet, footer=args.target_footer, **settings
        )
    roles = ("covariates", "outcome", "treatment", "treated", "control", "target_outcome")
    return tables | given(args, *roles, "clusters", "exact", "survey_weights")


def further_file(path: str | None, args: argparse.Namespace) -> TableFile | None:
    """Return a further file, which shares the data's code page and marks but not their layout."""
    shared = given(args, "encoding", "decimal", "missing", "date_order")
    return None if path is None else TableFile(path, **shared)


def load_original(args: argparse.Namespace) -> tuple[Sample, Design]:
    """Read the tables and build the design, as it was before any --collected donors."""
    sample = read_sample(**table_arguments(args), block_column=args.block_column)
    return sample, build_design(sample, args.blocks, **given(args, *LAYOUT))


def with_collected(
    sample: Sample, design: Design, args: argparse.Namespace
) -> tuple[Sample, Design]:
    """Add the --collected donors, if there are any."""
    if args.collected is None:
        return sample, design
    return add_collected(
        sample,
        design,
        further_file(args.collected, args),
        args.outcome,
        getattr(args, "clusters", None),
    )


def load_design(args: argparse.Namespace) -> tuple[Sample, Design]:
    """Read the tables and build the design that the options describe."""
    return with_collected(*load_original(args), args)
