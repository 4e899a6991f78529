"""Our rules against the paper's, on real data."""

import pandas as pd
import pytest

from fastdme import Design, plan_collection

VILLAGES, PUPILS = "smartcards_villages.csv", "balsakhi_pupils.csv"


@pytest.mark.parametrize(
    ("file", "covariates", "rule"),
    [
        (VILLAGES, ["log_population", "female_share"], "targeted"),
        (VILLAGES, ["lat", "lon"], "targeted"),
        (PUPILS, ["pre_math", "pre_verbal"], "targeted"),
        (VILLAGES, ["log_population", "female_share"], "minimax"),
        (PUPILS, ["pre_math", "pre_verbal"], "minimax"),
    ],
)
def test_a_fifth_of_the_geometric_plans_donors_halve_the_budget(real_data, file, covariates, rule):
    table = pd.read_csv(real_data / file)
    design = Design(table.loc[table.treated == 1, covariates], 40)
    targets = table.loc[table.treated == 0, covariates] if rule == "targeted" else None
    half = design.worst_case(targets).upper / 2
    terms = {"targets": targets, "curvature": 2, "until": half, "steps": 2000}
    ours, geometric = (plan_collection(design, rule=name, **terms) for name in (rule, "geometric"))
    assert ours.reached
    assert ours.design.worst_case(targets).lower <= half
    assert ours.floor <= len(ours.points) <= len(geometric.points) / 5
