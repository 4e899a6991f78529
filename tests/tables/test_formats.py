"""Workbooks, Stata and Parquet files, and frames."""

import datetime

import numpy as np
import openpyxl
import openpyxl.styles
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from fastdme._tables.sample import read_sample
from fastdme._tables.table import TableFile

COLUMNS = {
    "code": ["007", "008", "009", "010"],
    "arm": [1, 1, 0, 0],
    "x": [0.5, 1.5, 1.0, None],
    "y": [1.0, 2.0, 3.0, 4.0],
}
FRAME = pd.DataFrame(COLUMNS)
ROWS = [list(COLUMNS), *map(list, zip(*COLUMNS.values(), strict=True))]


def load(source, **options):
    options = {"covariates": "x", "outcome": "y", "treatment": "arm", "id": "code"} | options
    return read_sample(source, **options)


def assert_clean(sample):
    assert sample.donors.points.tolist() == [[0.5], [1.5]]
    assert sample.donors.ids.tolist() == ["007", "008"]
    assert sample.targets.outcomes.tolist() == [3.0]
    assert sample.left_out == (("targets missing x", 1),)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


WRITERS = {
    "data.xlsx": lambda path: FRAME.to_excel(path, index=False),
    "data.dta": lambda path: FRAME.to_stata(path, version=118),
    "old.dta": lambda path: FRAME.to_stata(path, version=114),
    "data.sav": lambda path: pyreadstat.write_sav(FRAME, str(path)),
    "data.zsav": lambda path: pyreadstat.write_sav(FRAME, str(path), compress=True),
    "data.parquet": lambda path: FRAME.set_index("code").to_parquet(path),
}


PORTABLE = {
    "data.por": lambda path: pyreadstat.write_por(FRAME, str(path)),
    "data.xpt": lambda path: pyreadstat.write_xport(FRAME, str(path)),
    "old.xpt": lambda path: pyreadstat.write_xport(FRAME, str(path), file_format_version=5),
}


@pytest.mark.parametrize("name", WRITERS | PORTABLE)
def test_every_format_gives_the_same_sample(tmp_path, name):
    (WRITERS | PORTABLE)[name](tmp_path / name)
    assert_clean(load(tmp_path / name))


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_a_truncated_file_is_refused(tmp_path, name, share):
    path = tmp_path / name
    WRITERS[name](path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match="cannot be read as"):
        load(path)


def test_the_content_decides_the_format_not_the_suffix(tmp_path):
    FRAME.to_csv(tmp_path / "export.xls")
    assert_clean(load(tmp_path / "export.xls"))
    assert_clean(load(workbook(tmp_path / "export.csv", data=ROWS)))


@pytest.mark.parametrize(
    "frame",
    [FRAME, FRAME.convert_dtypes(), FRAME.astype("category"), pl.DataFrame(COLUMNS), COLUMNS],
    ids=["pandas", "nullable", "categorical", "polars", "dict"],
)
def test_every_kind_of_frame_gives_the_same_sample(frame):
    assert_clean(load(frame))


def test_long_ids_are_not_rounded():
    ids = [2**60 + 1, 2**60 + 2, None, 5]
    sample = load(pl.DataFrame(COLUMNS | {"code": ids}))
    assert [int(each) for each in sample.donors.ids] == ids[:2]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (np.zeros((3, 3)), "must be a data frame or the path"),
        (pl.LazyFrame(COLUMNS), "collect"),
        ("nowhere.csv", "nowhere.csv does not exist"),
        (FRAME.assign(x=datetime.time(12)), "row 0, column 'x' has '12:00:00"),
        (COLUMNS | {"x": [1]}, "one length"),
    ],
)
def test_a_bad_source_is_named(source, message):
    with pytest.raises(ValueError, match=message):
        load(source)


def test_the_table_is_found_behind_notes_a_title_and_a_margin(tmp_path):
    shifted = [[], [None, "Survey"], *([None, *row] for row in ROWS)]
    sample = load(workbook(tmp_path / "a.xlsx", notes=[["x"]], empty=[], data=shifted), id=None)
    assert sample.donors.ids.tolist() == [4, 5]


def test_two_sheets_with_the_columns_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", first=ROWS[:2], second=ROWS)
    with pytest.raises(ValueError, match=r"several sheets.*sheet=\"first\""):
        load(path)
    assert_clean(load(TableFile(path, sheet="Second")))
    with pytest.raises(ValueError, match="no sheet 'third'"):
        load(TableFile(path, sheet="third"))


def test_a_sheet_with_a_far_stray_cell_is_refused_before_it_is_loaded(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="17,179,869,184 cells"):
        load(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("codes", "labels", "options"),
    [
        ([0, 0, 1, 1], {0: "Treated", 1: "Control"}, {}),
        ([2, 2, 1, 1], {1: "no", 2: "yes"}, {}),
        ([1, 1, 0, 0], {0: "Cash", 1: "Smartcard"}, {}),
        ([2, 2, 1, 1], {1: "Cash", 2: "Smartcard"}, {"treated": "smartcard"}),
        ([2, 2, 1, 1], {1: "Cash", 2: "Smartcard"}, {"treated": 2}),
    ],
)
def test_stata_value_labels_say_who_is_treated(tmp_path, codes, labels, options):
    FRAME.assign(arm=codes).to_stata(tmp_path / "a.dta", value_labels={"arm": labels})
    assert_clean(load(tmp_path / "a.dta", **options))


def test_stata_value_labels_name_groups_but_leave_covariates_as_codes(tmp_path):
    labels = {"x": {1: "low", 2: "high"}}
    FRAME.assign(x=[1, 2, 2, 1]).to_stata(tmp_path / "a.dta", value_labels=labels)
    targets = load(tmp_path / "a.dta", groups="x").targets
    assert targets.points.tolist() == [[2], [1]]
    assert targets.labels.tolist() == ["high", "low"]


def test_spss_labels_name_the_arms_and_its_declared_codes_are_missing(tmp_path):
    pyreadstat.write_sav(
        FRAME.assign(arm=[2, 2, 1, 1], x=[0.5, 1.5, 1, -9]),
        str(tmp_path / "a.sav"),
        variable_value_labels={"arm": {1: "control", 2: "treated"}},
        missing_ranges={"x": [-9]},
    )
    assert_clean(load(tmp_path / "a.sav"))


def test_a_labelled_category_keeps_its_codes_and_is_pointed_out(tmp_path):
    labels = {"x": {1: "east", 2: "north", 3: "west"}}
    FRAME.assign(x=[1, 3, 2, 2], z=1).to_stata(tmp_path / "a.dta", value_labels=labels)
    (note,) = load(tmp_path / "a.dta", exact=()).notes
    assert "'north' lies between" in note
    assert 'exact="x"' in note
    assert not load(tmp_path / "a.dta", covariates=["x", "z"], exact="x").notes


@pytest.mark.parametrize("version", [114, 117])
def test_old_stata_text_is_read_in_the_code_page_that_is_given(tmp_path, version):
    raw = "Київ".encode("cp1251").decode("latin-1")
    frame = FRAME.assign(code=[raw, "b", "c", "d"], g=1)
    frame.to_stata(tmp_path / "a.dta", version=version, value_labels={"g": {1: raw}})
    sample = load(TableFile(tmp_path / "a.dta", encoding="cp1251"), groups="g")
    assert (sample.donors.ids[0], sample.targets.labels[0], sample.notes) == ("Київ", "Київ", ())
    assert "read as cp1252" in load(tmp_path / "a.dta").notes[0]


@pytest.mark.parametrize(
    ("value", "shown"),
    [(1e15, "[h]:mm"), (-1e15, "[h]:mm:ss"), (3e6, "yyyy-mm-dd"), ("#SPILL!", "General")],
)
def test_an_odd_cell_in_another_column_does_no_harm(tmp_path, value, shown):
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", data=ROWS))
    book.active["F2"] = value
    book.active["F2"].number_format = shown
    if isinstance(value, str):
        book.active["F2"].data_type = "e"
    book.save(tmp_path / "a.xlsx")
    assert_clean(load(tmp_path / "a.xlsx"))


@pytest.mark.parametrize(("sheet", "value"), [("data", None), ("notes", None), ("notes", "x")])
def test_a_far_cell_does_no_harm_if_it_is_empty_or_on_another_sheet(tmp_path, sheet, value):
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", notes=[["a"]], data=ROWS))
    book[sheet]["IV1048576"] = value
    book[sheet]["IV1048576"].font = openpyxl.styles.Font(bold=True)
    book.save(tmp_path / "a.xlsx")
    assert_clean(load(tmp_path / "a.xlsx"))
