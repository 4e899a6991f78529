import pandas as pd
import pytest


@pytest.mark.parametrize("again", ["--outcome x2", "--covariates x2", "--treatment name"])
def test_a_role_given_twice_is_refused(command, again):
    run = command(
        f"estimate people.csv --outcome outcome --treatment treated --covariates x1 {again}"
    )
    assert run.status == 2
    assert f"{again.split()[0]}: given twice" in run.err


ESTIMATE = "estimate people.csv --outcome outcome --treatment treated --covariates x1 x2"


def test_a_setting_given_twice_keeps_the_last_and_says_so(command):
    run = command(f"{ESTIMATE} --blocks 2 --blocks 3")
    assert "3 blocks" in run.out
    assert "--blocks was given twice" in run.err


def test_one_remedy_covers_every_mark_of_a_missing_value(command):
    table = pd.read_csv("people.csv").astype(object)
    table.loc[:2, "outcome"] = ["..", "NA", "--"]
    table.loc[3, "x2"] = "no answer"
    table.to_csv("people.csv", index=False)
    remedy = command(ESTIMATE).err.rpartition("give ")[2]
    run = command(f"{ESTIMATE} {remedy}")
    assert run.status == 0
    assert "296 donors" in run.out


def test_a_note_names_the_flag_that_settles_it(command):
    table = pd.read_csv("people.csv")
    table.loc[:3, "outcome"] = -999
    table.to_csv("people.csv", index=False)
    assert "give --missing -999" in command(ESTIMATE).out
    assert "-999" not in command(f"{ESTIMATE} --missing -999").out


def test_a_plans_own_output_names_its_blocks(command):
    table = pd.read_csv("people.csv")
    table.assign(k=["+1", "=b"] * (len(table) // 2)).to_csv("people.csv", index=False)
    plan = "plan people.csv --treatment treated --covariates x1 x2 --block-column k --curvature 1"
    assert command(f"{plan} --steps 6 --output plan.csv").status == 0
    assert "6 of the donors were collected later" in command(f"{plan} --collected plan.csv").out
