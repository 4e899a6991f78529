from pathlib import Path

import pandas as pd
import pytest

import fastdme

VILLAGES = """code,x,treated,fee
A,0,1,
B,4,1,
C,8,1,
007,2,0,5
+254,6.5,0,2.5
Z,7.9,0,
"""
DATA = "villages.csv --treatment treated --covariates x --curvature 2 --scale none"
PLAN = f"plan {DATA} --rule targeted"
LISTED = "--candidates villages.csv --costs fee --id code"


@pytest.fixture(autouse=True)
def villages(command):
    Path("villages.csv").write_text(VILLAGES)


def read(name):
    return pd.read_csv(name, dtype={"code": str})


def test_a_plan_lists_the_sites_own_ids_with_the_cost_so_far(command):
    run = command(f"{PLAN} {LISTED} --until 1 --output plan.xlsx")
    plan = pd.read_excel("plan.xlsx", engine="calamine", dtype={"code": str})
    assert plan[["code", "x", "cost"]].values.tolist() == [["007", 2, 5], ["+254", 6.5, 7.5]]
    assert plan.budget.tolist() == pytest.approx([2.5 * 1.5, 1.4 * 0.1])
    assert "Left out 1 row(s): candidates missing fee." in run.out


@pytest.mark.parametrize("ids", ["--id code", ""])
def test_a_site_that_was_collected_is_not_offered_again(command, ids):
    flags = f"plan {DATA} --rule random --candidates villages.csv {ids}"
    command(f"{flags} --steps 2 --output first.csv")
    run = command(f"{flags} --collected first.csv --output rest.csv")
    assert sorted([*read("first.csv").x, *read("rest.csv").x]) == [2, 6.5, 7.9]
    assert "2 row(s): candidates already collected" in run.out


def test_a_plan_stops_when_the_money_runs_out(command):
    Path("sites.csv").write_text("x,fee\n6.5,3\n2,4\n")
    command(f"{PLAN} --candidates sites.csv --costs fee --max-cost 6 --output plan.csv")
    assert read("plan.csv")[["x", "cost"]].values.tolist() == [[2, 4]]


def test_collected_sites_count_toward_the_money(command):
    Path("sites.csv").write_text("x,fee\n6.5,3\n2,4\n")
    flags = f"{PLAN} --candidates sites.csv --costs fee --max-cost 6"
    command(f"{flags} --output plan.csv")
    run = command(f"{flags} --collected plan.csv")
    assert "cost 4, which leaves 2." in run.out
    assert "adds 0 donors" in run.out


def test_a_replication_of_a_study_on_sites_is_planned_again_by_its_number(command):
    command(f"study {DATA} {LISTED} --rules random --steps 1 --mean-loss --save study.npz")
    study = fastdme.load("study.npz")
    assert list(study.measures) == ["budget", "mean_loss"]
    for number in range(6):
        command(
            f"plan {DATA} {LISTED} --rule random --steps 1 --replication {number} --output p.csv"
        )
        assert read("p.csv").budget[0] == pytest.approx(study.paths["random"][number, 1])


@pytest.mark.parametrize(
    ("sites", "flags", "message"),
    [
        ("", "--costs fee", "give their file as --candidates"),
        ("x,code\n1,a\n2,a\n", "--candidates sites.csv --id code", "list each site once"),
        ("x,code\n1,a\n2,\n", "--candidates sites.csv --id code", "have no code"),
        ("x,fee\n1,-99\n2,1\n", "--candidates sites.csv --costs fee", "costs -99"),
        ("y\n1\n", "--candidates sites.csv", "no column 'x'"),
        ("x\n1\n", "--candidates sites.csv --output sites.csv", "sites.csv"),
        ("", "--shortest", "give --until"),
    ],
)
def test_bad_input_costs_one_line(command, sites, flags, message):
    Path("sites.csv").write_text(sites)
    run = command(f"{PLAN} {flags}")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err


def test_a_site_serves_only_its_own_stratum(command):
    Path("people.csv").write_text("x,sex,treated\n0,f,1\n4,f,1\n0,m,1\n4,m,1\n2,f,0\n")
    Path("sites.csv").write_text("code,x,sex\nhe,2,m\nshe,3,f\n")
    flags = "--exact sex --candidates sites.csv --id code --output plan.csv"
    command(f"{PLAN.replace('villages', 'people')} {flags}")
    assert read("plan.csv").code.tolist() == ["she"]
    assert read("plan.csv").budget.tolist() == pytest.approx([2 * 1])


def test_the_figures_of_a_plan_on_sites_include_their_map(command):
    Path("square.csv").write_text("x,y,treated\n0,0,1\n0,1,1\n1,0,1\n1,1,1\n0.5,0.4,0\n")
    data = "square.csv --treatment treated --covariates x y --curvature 2"
    command(f"plan {data} --rule targeted --candidates square.csv --plots figures")
    assert Path("figures/site_map.png").exists()
