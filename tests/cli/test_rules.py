from pathlib import Path

import pandas as pd
import pytest

import fastdme

RULES = """
def left_of_worst(state, stream):
    return 0, state.worst - 1

def lost(state, stream):
    return 5, state.worst
"""
DATA = "people.csv --treatment treated --covariates x --curvature 2 --scale none --steps 1"


@pytest.fixture(autouse=True)
def files(command):
    Path("people.csv").write_text("x,treated\n0,1\n8,1\n4,0\n")
    Path("mine.py").write_text(RULES)


def test_a_plan_follows_a_rule_from_a_file(command):
    command(f"plan {DATA} --rule mine.py:left_of_worst --output plan.csv")
    assert pd.read_csv("plan.csv")[["x", "budget"]].values[0] == pytest.approx([3, 1 * 4])


def test_a_study_of_ones_own_rule_is_sharded_and_knows_when_its_code_changes(command):
    study = f"study {DATA} --rules random mine.py:left_of_worst --replications 4 --checkpoint kept"
    for shard in (1, 2):
        command(f"{study} --shard {shard}/2 --save {shard}.npz")
    paths = fastdme.merge(["1.npz", "2.npz"]).paths["left_of_worst"]
    assert paths.ravel() == pytest.approx([16, 4] * 4)
    Path("mine.py").write_text(RULES.replace("- 1", "- 1.5"))
    assert "other code of left_of_worst" in command(study).err


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("mine.py:absent", "mine.py defines no function 'absent'"),
        ("absent.py:lost", "absent.py: No such file"),
        ("mine.py:lost", "'lost' returned block 5"),
        ("nearest", "FILE.py:FUNCTION"),
    ],
)
def test_a_bad_rule_is_named(command, rule, message):
    run = command(f"plan {DATA} --rule {rule}")
    assert (run.status, run.out) == (2, "")
    assert message in run.err
