import errno
import os
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import fastdme
from fastdme._cli import study as study_command
from tests.studies.cases import same_bits

STUDY = "study people.csv --treatment treated --covariates x1 x2 --blocks 4 --curvature 8 --steps 5"


def test_the_command_gives_the_librarys_study(command):
    options = "--rules random targeted --replications 50 --seed 3 --only-blocks 0 2 --goal 90%"
    run = command(f"{STUDY} {options} --save study.npz --output steps.csv")
    table = fastdme.simulate(300, 80).to_frame()
    donors, targets = (table.loc[table["treated"] == arm, ["x1", "x2"]] for arm in (1, 0))
    expected = fastdme.compare_plans(
        fastdme.Design(donors, 4, seed=3),
        targets=targets,
        rules=["random", "targeted"],
        steps=5,
        replications=50,
        curvature=8,
        blocks=[0, 2],
        seed=3,
    )
    assert same_bits(fastdme.load("study.npz"), expected)
    assert " ".join(expected.summary(share=0.9).split()) in run.out
    pd.testing.assert_frame_equal(pd.read_csv("steps.csv"), expected.to_frame(share=0.9))


def test_merged_shards_make_the_file_and_report_of_one_run(command):
    whole = command(f"{STUDY} --save whole.npz")
    for index in (1, 2, 3):
        run = command(f"{STUDY} --shard {index}/3 --save {index}.npz --checkpoint kept")
        assert f"Shard {index}/3 holds 33" in run.out
    merged = command("merge 3.npz 1.npz 2.npz --save merged.npz")
    assert Path("merged.npz").read_bytes() == Path("whole.npz").read_bytes()
    assert merged.out == whole.out.replace("whole", "merged")
    wrong = command("merge 1.npz 1.npz whole.npz")
    assert wrong.status == 2
    assert "Missing: 2-3 of 3. Repeated: 1/3 is in 1.npz and 1.npz. Foreign: whole.npz" in wrong.err


def test_merge_reports_again_on_a_saved_study(command):
    command(f"{STUDY} --replications 10 --save study.npz")
    run = command("merge study.npz --goal 99 --per replication --output runs.csv --plots figures")
    assert "The goal is 99." in run.out
    assert pd.read_csv("runs.csv")["steps_to_goal"].tolist() == [0] * 11
    assert Path("figures/budget_paths.png").exists()


def test_shards_of_a_study_of_decisions_merge_too(command):
    people = fastdme.simulate(60, 10)
    outcomes = people.donor_outcomes, people.targets, people.target_outcomes
    result = fastdme.estimate(fastdme.Design(people.donors), *outcomes, **people.bounds)
    truth = {name: getattr(people, name) for name in ("donor_means", "target_means")}
    study = partial(
        fastdme.study_decisions, result, **truth, true_effects=people.effects, replications=9
    )
    for index in (1, 2):
        fastdme.save(study(shard=(index, 2)), f"{index}.npz")
    assert " ".join(study().summary().split()) in command("merge 1.npz 2.npz --output a.csv").out
    assert "--goal is for studies of plans" in command("merge 1.npz 2.npz --goal 1").err


def test_an_interrupted_study_says_how_to_go_on(command, monkeypatch):
    def interrupted(*args, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(study_command, "compare_plans", interrupted)
    run = command(f"{STUDY} --checkpoint kept")
    assert run.status == 130
    assert "finished work is in kept; the same command resumes it" in run.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{STUDY} --shard 1/2", "add --save FILE"),
        (f"{STUDY} --shard /2 --save a", "give I/N"),
        (f"{STUDY} --shard 0/2 --save a", "--shard must be numbered from 1"),
        (f"{STUDY} --replications 0", "--replications must be"),
        (f"{STUDY} --replications 1000000000000", "in parts with --shard"),
        (f"{STUDY} --save people.csv", "also an input"),
        (f"{STUDY} --save no/a.npz", "does not exist"),
        (f"{STUDY} --save a.csv --output ./a.csv", "different paths"),
        (f"{STUDY} --checkpoint people.csv", "--checkpoint must be a folder"),
        ("merge people.csv", "not saved by fastdme"),
        ("merge people.csv --output people.csv", "also an input"),
    ],
)
def test_bad_input_costs_one_line(command, line, message):
    run = command(line)
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert message in run.err


@pytest.mark.parametrize("flag", ["--save kept.npz", "--output kept.xlsx"])
def test_a_full_disk_is_named_and_costs_no_summary(command, monkeypatch, flag):
    def full(file):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    run = command(f"study people.csv --treatment treated --covariates x1 x2 --curvature 8 {flag}")
    assert run.status == 2
    assert "No space left" in run.err
    assert flag.split()[1] in run.err
    assert "final budget" in run.out
