"""Delaunay matching: certified policy decisions, and where to collect donors next."""

from fastdme._application import Application, run_application
from fastdme._design import Design, EnclosingBall, Match, WorstCase, enclosing_ball
from fastdme._design.strata import StratifiedDesign
from fastdme._estimates import Estimate, estimate
from fastdme._inference import choose_blocks, quantile_cells
from fastdme._plans import Plan, plan_collection
from fastdme._running.forking import allowed_cores
from fastdme._running.merging import merge
from fastdme._simulate import Population, simulate
from fastdme._storage.files import load, save
from fastdme._studies import (
    DecisionStudy,
    Grid,
    Study,
    Truth,
    compare_over_designs,
    compare_over_grid,
    compare_plans,
    study_decisions,
)
from fastdme._tables.fitting import fit
from fastdme._tables.table import TableFile
from fastdme._version import __version__

__all__ = [
    "Application",
    "DecisionStudy",
    "Design",
    "EnclosingBall",
    "Estimate",
    "Grid",
    "Match",
    "Plan",
    "Population",
    "StratifiedDesign",
    "Study",
    "TableFile",
    "Truth",
    "WorstCase",
    "__version__",
    "allowed_cores",
    "choose_blocks",
    "compare_over_designs",
    "compare_over_grid",
    "compare_plans",
    "enclosing_ball",
    "estimate",
    "fit",
    "load",
    "merge",
    "plan_collection",
    "quantile_cells",
    "run_application",
    "save",
    "simulate",
    "study_decisions",
]
