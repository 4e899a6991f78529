import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from fastdme._tables.labels import as_labels
from fastdme._tables.read import read_columns
from fastdme._tables.write import write_table

FRAME = pd.DataFrame(
    {
        "=id": ["=1+1", "@SUM(A1)", "-5", "Zoë"],
        "effect": [-0.1, np.nan, np.inf, 1 / 3],
        "certified": [True, False, True, False],
        "long": [2**60 + 1, 1, 2, 3],
    }
)


@pytest.mark.parametrize(("name", "separator"), [("a.csv", ","), ("a.TSV", "\t")])
def test_text_files_hold_no_formula_and_every_digit(tmp_path, name, separator):
    write_table(FRAME, tmp_path / name)
    back = pd.read_csv(tmp_path / name, sep=separator, dtype={"effect": object})
    back["effect"] = back["effect"].map(float)
    assert back["'=id"].tolist() == ["'=1+1", "'@SUM(A1)", "-5", "Zoë"]
    pd.testing.assert_frame_equal(back.iloc[:, 1:], FRAME.iloc[:, 1:], check_exact=True)
    assert FRAME["=id"][0] == "=1+1"


def test_only_a_file_with_accents_has_a_byte_order_mark(tmp_path):
    write_table(FRAME, tmp_path / "accents.csv")
    write_table(FRAME[:3], tmp_path / "plain.csv")
    assert (tmp_path / "accents.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert (tmp_path / "plain.csv").read_bytes().isascii()


def test_a_workbook_keeps_text_as_text(tmp_path):
    write_table(FRAME, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert [cell.value for cell in sheet[2]] == ["=1+1", -0.1, True, str(2**60 + 1)]
    assert [cell.data_type for cell in sheet["A"]] == ["s"] * 5
    assert sheet["B3"].value is None


def test_json_is_strictly_valid(tmp_path):
    write_table(FRAME, tmp_path / "a.json")
    rows = json.loads((tmp_path / "a.json").read_text("utf-8"), parse_constant=pytest.fail)
    assert rows[0] == {"=id": "=1+1", "effect": -0.1, "certified": True, "long": 2**60 + 1}
    assert [row["effect"] for row in rows[1:]] == [None, "inf", 1 / 3]


def test_an_input_is_not_overwritten_under_any_name(tmp_path):
    source = tmp_path / "in.csv"
    source.write_text("precious")
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    for name in ("in.csv", "soft.csv", "hard.csv"):
        with pytest.raises(ValueError, match="is also an input"):
            write_table(FRAME, tmp_path / name, inputs=[source])
    assert source.read_text() == "precious"


@pytest.mark.parametrize(
    ("name", "message"), [("a.doc", "must end in"), ("no/a.csv", "does not exist"), ("", "folder")]
)
def test_a_bad_path_is_named(tmp_path, name, message):
    with pytest.raises(ValueError, match=message):
        write_table(FRAME, tmp_path / name)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.xlsx"
    path.write_text("old")
    with pytest.raises(ValueError, match="do not fit a sheet"):
        write_table(pd.DataFrame({"a": np.zeros(2**20)}), path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


IDS = ["+254712345678", "-007", "007", "+1", "-5", "=A1", "'+1", "<r>a&b</r>"]


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.xlsx"])
def test_our_own_output_reads_back(tmp_path, name):
    write_table(pd.DataFrame({"-id": IDS, "n": 1}), tmp_path / name)
    table = read_columns(tmp_path / name, ["-id"])
    assert as_labels(table, "-id", verbatim=True).tolist() == IDS


def test_signed_text_is_not_left_to_become_a_number(tmp_path):
    write_table(pd.DataFrame({"id": IDS[:2]}), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().split() == ["id", "'+254712345678", "'-007"]


@pytest.mark.parametrize("rows", [1, 2000])
@pytest.mark.parametrize("name", ["a.csv", "a.json", "a.xlsx"])
def test_a_disk_that_fills_gives_the_path_and_the_cause(tmp_path, name, rows):
    resource = pytest.importorskip("resource")
    frame = pd.DataFrame({"text": ["x" * 2000] * rows})
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, usual[1]))
    try:
        with pytest.raises(OSError, match="File too large") as caught:
            write_table(frame, tmp_path / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert caught.value.filename == str(tmp_path / name)
    assert not list(tmp_path.iterdir())
