from pathlib import Path

import pandas as pd
import pytest

import fastdme
from fastdme._reports.wording import number

PLAN = "plan people.csv --treatment treated --covariates x1 x2 --curvature 8 --blocks 4"


@pytest.fixture
def square(command):
    """The corners of a square in metres. With c = 2 its centre's budget is 0.5."""
    Path("square.csv").write_text("east,north,team\n0,0,7\n100,0,7\n0,100,7\n100,100,7\n")
    return lambda flags: command(f"plan square.csv --covariates east north --curvature 2 {flags}")


@pytest.mark.parametrize("goal", ["half", "50%", "0.25"])
def test_the_centre_halves_a_squares_budget(square, goal):
    run = square(f"--until {goal} --output out.csv")
    assert "The goal of 0.25 is reached" in run.out
    rows = pd.read_csv("out.csv")[["east", "north", "budget"]]
    assert rows.values.ravel().tolist() == pytest.approx([50, 50, 0.25])


@pytest.mark.parametrize("blocks", ["", "--block-column team"])
def test_a_plan_that_was_carried_out_leaves_nothing_to_do(square, blocks):
    square(f"{blocks} --until half --output done.xlsx")
    run = square(f"{blocks} --until half --collected done.xlsx")
    assert "1 of the donors were collected later" in run.out
    assert "meets the goal of 0.25 already" in run.out


def test_a_plan_keeps_to_the_blocks_allowed(command):
    command(f"{PLAN} --rule random --steps 12 --only-blocks 1 3 --output out.csv")
    blocks = pd.read_csv("out.csv")["block"]
    assert (len(blocks), set(blocks)) == (12, {1, 3})


def test_the_plans_budget_is_the_estimates_largest_bias_bound(command):
    command(f"{PLAN} --rule targeted --until half --output plan.csv")
    plan = pd.read_csv("plan.csv")
    plan.assign(outcome=0).to_csv("new.csv")
    estimate = PLAN.replace("plan", "estimate") + " --outcome outcome"
    command(f"{estimate} --output before.csv")
    command(f"{estimate} --collected new.csv --output after.csv")
    before, after = (pd.read_csv(name).bias_bound.max() for name in ("before.csv", "after.csv"))
    assert after == pytest.approx(plan.budget.iloc[-1])
    assert after <= before / 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--until soon", "a share like 50%"),
        ("--until=-5%", "a share like 50%"),
        ("--only-blocks 9", "there is no block '9'"),
        ("--rule targeted", "targets"),
        ("--steps -1", "--steps must be"),
        ("--collected square.csv", "no column 'block'"),
        ("--blocks auto", "there are no targets"),
    ],
)
def test_bad_input_costs_one_line(square, flags, message):
    run = square(flags)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err


def test_the_default_rule_is_set_beside_the_one_that_aims_at_the_budget(command):
    command(f"{PLAN} --until 80% --rule targeted --output targeted.csv")
    run = command(f"{PLAN} --until 80% --output default.csv")
    few, many = (len(pd.read_csv(name)) for name in ("targeted.csv", "default.csv"))
    said = f"--rule targeted reaches the goal with {few} donors, against these {many}."
    assert said in " ".join(run.out.split())
    assert "For comparison" not in command(f"{PLAN} --until 80% --rule geometric").out


@pytest.mark.parametrize("curvature", ["8", "estimate"])
def test_a_plan_has_the_blocks_and_the_figures_of_the_estimate(command, curvature):
    shared = (
        "people.csv --treatment treated --covariates x1 x2 --outcome outcome --cells 3 "
        f"--blocks auto --curvature {curvature} --donor-noise 1 --target-noise 1"
    )
    run = command(f"plan {shared} --rule targeted --steps 30 --output plan.csv")
    bounds = {"curvature": curvature if curvature == "estimate" else 8}
    bounds |= {"donor_noise": 1, "target_noise": 1}
    roles = {"treatment": "treated", "covariates": ["x1", "x2"], "outcome": "outcome", "cells": 3}
    before = fastdme.fit("people.csv", blocks="auto", **roles, **bounds)
    blocks, bounds["curvature"] = before.design.n_blocks, before.bounds.curvature
    collected = pd.read_csv("plan.csv").assign(outcome=0)
    after = fastdme.fit("people.csv", blocks=blocks, collected=collected, **roles, **bounds)
    old, new = before.compensation(), after.compensation()
    said = " ".join(run.out.split())
    assert f"The number of blocks, {blocks}," in said
    assert f"from {number(old.asymptotic)} to {number(new.asymptotic)} in large samples" in said
    assert f"from {number(old.bound)} to {number(new.bound)} with this sample's noise" in said


def test_an_estimated_curvature_needs_outcomes(command):
    run = command(PLAN.replace("--curvature 8", "--curvature estimate"))
    assert run.status == 2
    assert "name them with --outcome" in run.err
