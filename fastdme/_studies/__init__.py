"""The kinds of study."""

from fastdme._studies.decisions import DecisionStudy, study_decisions
from fastdme._studies.designs import compare_over_designs
from fastdme._studies.grid import Grid, compare_over_grid
from fastdme._studies.plans import compare_plans
from fastdme._studies.study import Study
from fastdme._studies.truth import Truth

__all__ = [
    "DecisionStudy",
    "Grid",
    "Study",
    "Truth",
    "compare_over_designs",
    "compare_over_grid",
    "compare_plans",
    "study_decisions",
]
