"""Collection plans: where to find new donors, to lower the worst case."""

from fastdme._plans.collection import plan_collection
from fastdme._plans.names import CRITERIA, RANDOM_RULES, RULES
from fastdme._plans.planner import Planner
from fastdme._plans.result import Plan

__all__ = ["CRITERIA", "RANDOM_RULES", "RULES", "Plan", "Planner", "plan_collection"]
