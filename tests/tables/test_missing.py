"""Codes for missing values, declared or not."""

import numpy as np
import pandas as pd
import pytest

from fastdme._tables.sample import read_sample
from fastdme._tables.table import TableFile

INCOMES = np.linspace(10, 60, 20).tolist()


def notes_on(values):
    return read_sample({"x": values}, covariates="x").notes


@pytest.mark.parametrize("code", [-99.9, 99999999])
@pytest.mark.parametrize("writer", ["to_stata", "to_parquet"])
def test_a_declared_code_is_found_in_single_precision(tmp_path, writer, code):
    columns = {"x": [1, code, 3, 4], "k": [1, 1, code, 1]}
    getattr(pd.DataFrame(columns, dtype="float32"), writer)(tmp_path / "a")
    sample = read_sample(TableFile(tmp_path / "a", missing=code), covariates="x", block_column="k")
    assert sample.donors.points.tolist() == [[1], [4]]


def test_a_double_is_not_taken_for_a_rounded_code(tmp_path):
    pd.DataFrame({"x": [1e8, 99999999.0]}).to_parquet(tmp_path / "a")
    sample = read_sample(TableFile(tmp_path / "a", missing=99999999), covariates="x")
    assert sample.donors.points.tolist() == [[1e8]]


@pytest.mark.parametrize("code", [-99, -9, -1, -8, -999.9, 999, 9998, -88])
def test_a_code_apart_from_the_data_is_pointed_out(code):
    (note,) = notes_on([*INCOMES, *[code] * 4])
    assert f"has {code} in 4 row(s), used as data" in note


def test_one_note_names_all_the_codes_of_a_column():
    (note,) = notes_on([*INCOMES, -1, -2, -2, -99])
    assert "has -99 in 1 row(s) and -2 in 2 row(s) and -1 in 1 row(s)" in note


@pytest.mark.parametrize(
    "values", [range(18, 100), range(-99, 100), range(-3, 30), range(10), [5, 6, 9], [-1, 1] * 20]
)
def test_a_value_within_reach_of_the_others_is_not(values):
    assert notes_on(list(values)) == ()


def test_a_label_gives_a_code_away_and_can_declare_it(tmp_path):
    path = tmp_path / "a.dta"
    pd.DataFrame({"x": [1, 2, 7, 8]}).to_stata(path, value_labels={"x": {7: "Refused"}})
    (note,) = read_sample(path, covariates="x").notes
    assert "7 ('Refused') in 1 row(s)" in note
    for mark in (7, "refused"):
        sample = read_sample(TableFile(path, missing=mark), covariates="x")
        assert (sample.donors.points.ravel().tolist(), sample.notes) == ([1, 2, 8], ())


def test_a_usual_mark_that_became_a_label_is_pointed_out(tmp_path):
    (tmp_path / "a.csv").write_text("x,k\n1,NA\n2,EU\n")
    sample = read_sample(
        TableFile(tmp_path / "a.csv", missing=-99), covariates="x", block_column="k"
    )
    assert sample.donors.labels.tolist() == ["NA", "EU"]
    assert "'NA' is a label" in sample.notes[0]
