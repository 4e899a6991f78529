"""The list of sites that `plan` and `study` may choose from."""

import argparse
import os
from dataclasses import replace
from typing import Any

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
    add("--max-cost", type=float, metavar="SUM", help="the most to spend")
    add("--id", metavar="COLUMN", help="the sites' ids (default: their places in the file)")


def load_sites(sample: Sample, args: argparse.Namespace) -> tuple[Sample, Units | None]:
    """Read the --candidates that are still free. The sample gains the remarks on them."""
    if args.candidates is None:
        for name in options.given(args, "costs", "id"):
            raise ValueError(f"{name}= names a column of the sites; give their file as candidates=")
        return sample, None
    tables, split = options.table_arguments(args), None
    source = options.further_file(args.candidates, args)
    if args.targets is not None and _same_file(args.candidates, args.targets):
        source = tables["targets"]
    elif _same_file(args.candidates, args.file):
        if args.treatment is None:
            raise ValueError(
                "candidates= names the donors' file; mark its other rows by treatment="
            )
        source, split = tables["table"], Split(args.treatment, args.treated, args.control)
    columns = Columns(sample.covariates, args.costs, None, args.id, exact=sample.exact)
    sites = read_sites(source, columns, split)
    if args.collected is not None:
        collected = options.further_file(args.collected, args)
        sites = without_collected(sites, collected, sample.covariates, args.id)
    donors = replace(sample.donors, notes=sample.donors.notes + sites.notes)
    return replace(sample, donors=donors, unassigned=sample.unassigned + sites.left_out), sites


def site_arguments(sites: Units | None, args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of `plan_collection` and `compare_plans`."""
    listed: dict[str, Any]
    listed = {} if sites is None else {"candidates": sites.points, "costs": sites.outcomes}
    if sites is not None and sites.exact:
        listed["candidate_exact"] = sites.strata
    return listed | options.given(args, "max_cost")


def _same_file(one: str, other: str) -> bool:
    return one == other or (all(map(os.path.exists, (one, other))) and os.path.samefile(one, other))
