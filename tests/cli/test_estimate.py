import inspect
import re
from pathlib import Path

import pandas as pd
import pytest

import fastdme
from fastdme._cli import COMMANDS, build_parser

ESTIMATE = "estimate people.csv --outcome outcome --treatment treated --covariates x1 x2"
ROLES = {"outcome": "outcome", "treatment": "treated", "covariates": ["x1", "x2"]}


def test_the_output_is_the_frame_of_fit(command):
    flags = "--blocks 3 --cells 2 3 --curvature 8 --donor-noise 1 --target-noise 2 --alpha 0.1"
    run = command(f"{ESTIMATE} {flags} --outside project --slope 12 --output out.csv")
    options = {"blocks": 3, "cells": [2, 3], "curvature": 8, "donor_noise": 1, "target_noise": 2}
    expected = fastdme.fit("people.csv", **ROLES, **options, alpha=0.1, outside="project", slope=12)
    assert (run.status, run.err) == (0, "")
    assert "300 donors in 3 blocks" in run.out
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), expected.to_frame())


def test_every_option_of_fit_and_estimate_has_a_flag():
    flags = vars(build_parser().parse_args(ESTIMATE.split()))
    for function in (fastdme.fit, fastdme.estimate):
        parameters = inspect.signature(function).parameters.values()
        assert {each.name for each in parameters if each.kind == each.KEYWORD_ONLY} <= flags.keys()


def test_with_ids_each_target_gets_a_row_and_its_groups_interval(command):
    flags = "--id name --cells 2 --curvature estimate --outcome-range observed --normal-interval"
    assert command(f"{ESTIMATE} {flags} --output out.xlsx").status == 0
    rows = pd.read_excel("out.xlsx", engine="openpyxl")
    assert rows["name"].tolist() == [f"=p{i}" for i in range(300, 380)]
    assert (rows.normal_upper + rows.normal_lower).tolist() == pytest.approx(2 * rows.effect)


def test_diagnostics_name_the_donors_of_a_group(command):
    Path("line.csv").write_text("id,x,t,y,g\nfar,0,1,0,\nnear,4,1,8,\nc,3,0,1,North\n")
    flags = "--outcome y --treatment t --covariates x --groups g --id id"
    run = command(f"estimate line.csv {flags} --diagnostics --donors-of North")
    assert "Average effect on the 1 covered target: 5," in run.out
    assert "near 4 0 8 0.75 far 0 0 0 0.25" in run.out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--alpha 1.5", "--alpha must lie strictly between 0 and 1"),
        ("--donor-noise -1", "--donor-noise must be finite and not negative"),
        ("--curvature nan", "--curvature must be finite"),
        ("--curvature lots", "give a number or estimate"),
        ("--blocks 0", "--blocks must be a whole number"),
        ("--cells 0", "--cells must be a whole number"),
        ("--blocks 301", "only 300 donors"),
        ("--covariates x1 xx2", "did you mean 'x2'"),
        ("--covariates name", "but one must be numeric"),
        ("--treatment x3", "no column 'x3'"),
        ("--treatment true_effect", '--treated "..." and --control "..."'),
        ("--cells 2 --groups name", "either --groups or --cells,"),
        ("--outcome-range 0", "--outcome-range must be"),
        ("--donors-of nobody", "--donors-of must name groups"),
        ("--output people.csv", "is also an input"),
        ("--output ./nowhere/out.csv", "does not exist"),
        ("--plots people.csv", "--plots must be a folder"),
        ("--collected absent.csv", "absent.csv does not exist"),
        ("--frobnicate", "unrecognized arguments"),
    ],
)
def test_bad_input_costs_one_line(command, flags, message):
    others = re.sub(rf" {flags.split()[0]}( \w+)+", "", ESTIMATE)
    run = command(f"{others} {flags}")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err


def test_the_flag_that_an_error_names_settles_it(command):
    Path("old.csv").write_bytes("größe;t;y\n1;ja;1.000\n3;ja;3.000\n2;nein;500\n".encode("cp1252"))
    line = "estimate old.csv --outcome y --treatment t --covariates größe --output out.json"
    for advice, flag in (
        ("as in --treated", "--treated ja"),
        ('--decimal ","', "--decimal ,"),
    ):
        assert advice in command(line).err
        line += f" {flag}"
    assert command(line).status == 0
    assert pd.read_json("out.json")["effect"].tolist() == [1500]


def test_each_of_two_files_has_its_own_footer(command):
    Path("donors.csv").write_text("x,y\n0,0\n4,8\n")
    Path("targets.csv").write_text("x,y\n1,0\n3,0\nTotal,0\n")
    line = "estimate donors.csv --targets targets.csv --outcome y --covariates x"
    assert "give --target-footer 1 to skip it" in command(line).err
    assert "2 donors in 1 block; 2 targets" in command(f"{line} --target-footer 1").out


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(command, name):
    run = command(f"{name} --help")
    assert (run.status, run.out.split()[:3]) == (0, ["usage:", "fastdme", name])


LINE = "estimate line.csv --treatment t --covariates x"


def test_an_outcome_is_named_once_and_may_be_a_year(command):
    Path("line.csv").write_text("x,t,1990,1991\n0,1,0,0\n4,1,8,0\n1,0,0,0\n")
    assert command(f"{LINE} --outcome 1990 --outcome 1991").status == 2
    assert "Average 2 over the 1 covered target" in command(f"{LINE} --outcome 1990").out


def test_one_target_is_found_by_its_id_and_gets_a_note_in_place_of_an_interval(command):
    Path("line.csv").write_text("id,x,t,y\nfar,0,1,0\nnear,4,1,8\nann,3,0,1\n")
    run = command(f"{LINE} --outcome y --id id --donors-of ann --normal-interval")
    assert run.status == 0
    assert "which holds id ann, is carried by 2 donors" in run.out
    assert "There is no normal interval, which needs at least 2 donors and 2 targets" in run.out


def test_the_warning_on_groups_names_a_flag_that_settles_it(command):
    people = pd.read_csv("people.csv")
    people.assign(sex=people.index % 2).to_csv("people.csv")
    run = command(f"{ESTIMATE} --groups sex")
    assert 'Give --exact "sex"' in run.err
    assert 'Give --exact "sex"' in run.out
    settled = command(f"{ESTIMATE} --groups sex --exact sex --blocks auto")
    assert (settled.status, settled.err) == (0, "")
    assert "in 2 exact strata" in settled.out


def test_saved_weights_give_the_same_estimate_back(command):
    line = f"{ESTIMATE} --id name --cells 2 --curvature 8 --outcome-range -20 20"
    assert command(f"{line} --blocks 3 --save-weights w.csv --output first.csv").status == 0
    assert command(f"{line} --weights w.csv --output second.csv").status == 0
    pd.testing.assert_frame_equal(pd.read_csv("second.csv"), pd.read_csv("first.csv"))


def test_new_people_are_assigned_from_a_file(command):
    Path("line.csv").write_text("id,x,t,y\na,0,1,5\nb,9,1,5\nc,2,0,0\nd,7,0,9\n")
    Path("new.csv").write_text("id,x\n007,1\n008,8\n009,12\n")
    assert command(f"{LINE} --outcome y --id id --cells 2 --assign new.csv out.csv").status == 0
    decided = pd.read_csv("out.csv", dtype=str).set_index("id")["decision"].to_dict()
    assert decided == {"007": "innovate", "008": "status quo", "009": "not covered"}


def test_coverage_needs_no_outcome(command):
    Path("line.csv").write_text("x,t\n0,1\n4,1\n1,0\n7,0\n")
    run = command("coverage line.csv --treatment t --covariates x --output out.csv")
    assert "(1 of 2 targets) could be matched" in run.out
    frame = pd.read_csv("out.csv")
    assert frame["loss"][0] == 3 / 16
    assert "effect" not in frame
