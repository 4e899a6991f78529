"""Dates as covariates."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from fastdme._tables.sample import read_sample
from fastdme._tables.table import TableFile

DATES = [datetime.date(2000, 1, 2), datetime.date(1969, 12, 31)]
DAYS = [30 * 365 + 7 + 1, -1]  # seven leap days
FRAME = pd.DataFrame({"x": pd.to_datetime([*DATES, None]), "y": 1})


def read(source):
    sample = read_sample(source, covariates="x", exact=())
    return sample.donors.points.ravel().tolist(), " ".join(sample.notes)


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d 01:00+01:00", "%d/%m/%Y"),
        *("%m/%d/%y", "%d.%m.%Y", "%d%b%Y", "%d-%b-%y", "%B %d, %Y", "%m/%d/%Y %I:%M %p"),
    ],
)
def test_written_dates_are_days_since_1970(form):
    days, notes = read({"x": ["NA", *(each.strftime(form) for each in DATES)]})
    assert days == DAYS
    assert "days since 1970-01-01" in notes


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.assign(x=FRAME.x.dt.tz_localize("UTC")),
        pl.DataFrame({"x": [*DATES, None]}),
        {"x": np.array(DATES, dtype="M8[D]")},
        {"x": pd.to_timedelta(DAYS, unit="D")},
    ],
)
def test_typed_dates_in_frames_are_too(frame):
    assert read(frame)[0] == DAYS


@pytest.mark.parametrize(
    "write",
    [
        lambda path: FRAME.to_stata(path, convert_dates={"x": "td"}),
        lambda path: FRAME.to_stata(path, convert_dates={"x": "tc"}),
        lambda path: pyreadstat.write_sav(FRAME.assign(x=[*DATES, None]), str(path)),
        FRAME.to_parquet,
        FRAME.to_excel,
    ],
)
def test_typed_dates_in_files_are_too(tmp_path, write):
    write(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx")[0] == DAYS


def test_a_stata_year_stays_a_year(tmp_path):
    FRAME.to_stata(tmp_path / "a.dta", convert_dates={"x": "ty"})
    assert read(tmp_path / "a.dta") == ([2000, 1969], "")


def test_an_order_that_no_date_proves_is_asked(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("x,y\n01/01/1970,1\n01/02/1970,1\n")
    with pytest.raises(ValueError, match=r'line 3.*date_order="dmy" or date_order="mdy"'):
        read(path)
    assert read(TableFile(path, date_order="dmy"))[0] == [0, 31]
    assert read(TableFile(path, date_order="mdy"))[0] == [0, 1]


def test_one_arm_proves_the_order_for_both():
    table = {"x": ["01/02/1970", "13/01/1970"], "arm": [1, 0]}
    assert read_sample(table, covariates="x", treatment="arm").donors.points.tolist() == [[31]]


@pytest.mark.parametrize("odd", ["01/13/2020", "30/02/2020", "43831", "soon"])
def test_a_cell_that_is_not_like_the_other_dates_is_refused(odd):
    with pytest.raises(ValueError, match=f"row 1, column 'x' has '{odd}', which is not a date"):
        read({"x": ["13/01/2020", odd]})


def test_dates_are_not_matched_to_another_tables_serial_numbers():
    with pytest.raises(ValueError, match="dates in the table of donors but not in the table of t"):
        read_sample({"x": DATES}, targets={"x": [36527]}, covariates="x")
