"""Delaunay matching: certified policy decisions, and where to collect donors next."""

from fastdme._design import Design, Match
from fastdme._inference import Estimate, choose_blocks, estimate, quantile_cells
from fastdme._simulate import Population, simulate
from fastdme._tables.fitting import fit
from fastdme._tables.table import TableFile
from fastdme._version import __version__

__all__ = [
    "Design",
    "Estimate",
    "Match",
    "Population",
    "TableFile",
    "__version__",
    "choose_blocks",
    "estimate",
    "fit",
    "quantile_cells",
    "simulate",
]
