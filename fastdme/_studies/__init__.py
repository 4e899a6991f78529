"""The kinds of study."""

from fastdme._studies.decisions import DecisionStudy, study_decisions
from fastdme._studies.designs import compare_over_designs
from fastdme._studies.plans import compare_plans
from fastdme._studies.study import Study

__all__ = ["DecisionStudy", "Study", "compare_over_designs", "compare_plans", "study_decisions"]
