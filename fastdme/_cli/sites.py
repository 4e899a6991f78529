"""The list of sites that `plan` and `study` may choose from."""

import argparse
import os
from dataclasses import replace
from typing import Any, NamedTuple

from fastdme._checks import as_bound
from fastdme._cli import options
from fastdme._tables.sample import Columns, Sample, Units
from fastdme._tables.sites import Split, read_sites, without_collected


def add_site_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sites, in place of ideal points").add_argument
    add(
        "--candidates",
        metavar="FILE",
        help="a table of sites with the covariates, each usable once; the data's own FILE means "
        "its untreated rows",
    )
    add("--costs", metavar="COLUMN", help="each site's cost (default 1)")
    add(
        "--max-cost",
        type=float,
        metavar="SUM",
        help="the most to spend, with any --collected sites",
    )
    add("--id", metavar="COLUMN", help="the sites' ids (default: their places in the file)")


class Listing(NamedTuple):
    """The sites that are still free, and the money that is left for them."""

    sites: Units | None
    max_cost: float | None

    def arguments(self) -> dict[str, Any]:
        """Return the keywords of `plan_collection` and `compare_plans`."""
        sites = self.sites
        if sites is None:
            return {"max_cost": self.max_cost}
        listed = {"candidates": sites.points, "costs": sites.outcomes, "max_cost": self.max_cost}
        return listed | ({"candidate_exact": sites.strata} if sites.exact else {})


def load_sites(sample: Sample, args: argparse.Namespace) -> tuple[Sample, Listing]:
    """Read the --candidates. The sample gains the remarks on them."""
    if args.candidates is None:
        for name in options.given(args, "costs", "id"):
            raise ValueError(f"{name}= names a column of the sites; give their file as candidates=")
        return sample, Listing(None, args.max_cost)
    source, split = _source(args)
    columns = Columns(sample.covariates, args.costs, None, args.id, exact=sample.exact)
    sites, money = read_sites(source, columns, split), args.max_cost
    notes = sample.donors.notes + sites.notes
    if args.collected is not None:
        collected = options.further_file(args.collected, args)
        sites, spent = without_collected(sites, collected, sample.covariates, args.id)
        if money is not None:
            money = max(as_bound(money, "max_cost") - spent, 0.0)
            notes += (f"The collected sites cost {spent:,.10g}, which leaves {money:,.10g}.",)
    donors, unassigned = replace(sample.donors, notes=notes), sample.unassigned + sites.left_out
    return replace(sample, donors=donors, unassigned=unassigned), Listing(sites, money)


def _source(args: argparse.Namespace) -> tuple[Any, Split | None]:
    """Return the table of sites, and how to tell them from the donors if it holds both."""
    tables = options.table_arguments(args)
    if args.targets is not None and _same_file(args.candidates, args.targets):
        return tables["targets"], None
    if not _same_file(args.candidates, args.file):
        return options.further_file(args.candidates, args), None
    if args.treatment is None:
        raise ValueError("candidates= names the donors' file; mark its other rows by treatment=")
    return tables["table"], Split(args.treatment, args.treated, args.control)


def _same_file(one: str, other: str) -> bool:
    return one == other or (all(map(os.path.exists, (one, other))) and os.path.samefile(one, other))
