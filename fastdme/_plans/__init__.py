"""Collection plans: where to find new donors, to lower the worst case."""

from fastdme._plans.collection import make_plan, plan_collection
from fastdme._plans.planner import Course, Planner
from fastdme._plans.result import Plan
from fastdme._plans.rules import CAVEATS, CRITERIA, RANDOM_RULES, RULES, Rule, is_random, rule_name

__all__ = [
    "CAVEATS",
    "CRITERIA",
    "RANDOM_RULES",
    "RULES",
    "Course",
    "Plan",
    "Planner",
    "Rule",
    "is_random",
    "make_plan",
    "plan_collection",
    "rule_name",
]
