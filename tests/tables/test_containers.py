"""Compressed files, archives, pipes, and formats that are only named."""

import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import zipfile

import pandas as pd
import pytest

from fastdme._tables.numbers import as_numbers
from fastdme._tables.read import read_columns
from fastdme._tables.readers import containers, limits

CSV = b"x,y\n1.5,2\n"


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred():
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return packed.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda content: zipped(**{"a.csv": content, "__MACOSX/._a.csv": "", "README": ""}),
    "gzip in zip": lambda content: zipped(**{"a.csv.gz": gzip.compress(content)}),
}


def read_x(path, content=None):
    if content is not None:
        path.write_bytes(content)
    return as_numbers(read_columns(path, ["x"]), "x").tolist()


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_any_format_is_read_from_any_container(tmp_path, pack):
    frame = pd.DataFrame({"x": [1.5]})
    frame.to_stata(tmp_path / "a.dta", version=114)
    frame.to_excel(tmp_path / "a.xlsx")
    for content in (CSV, frame.to_parquet(), *(each.read_bytes() for each in tmp_path.iterdir())):
        assert read_x(tmp_path / "data", pack(content)) == [1.5]


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_what_unpacks_past_the_limit_is_refused_and_never_written(tmp_path, monkeypatch, pack):
    save = containers._save

    def small_only(chunks, path):
        assert save(chunks, path).stat().st_size <= 10_000
        return path

    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    monkeypatch.setattr(containers, "_save", small_only)
    with pytest.raises(ValueError, match="when unpacked, and the limit is 10,000"):
        read_x(tmp_path / "data", pack(CSV * 5000))


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_a_container_that_is_cut_short_is_refused(tmp_path, pack):
    with pytest.raises(ValueError, match="copy it again"):
        read_x(tmp_path / "data", pack(CSV)[:-9])


def test_one_of_several_tables_in_an_archive_is_named_by_its_path(tmp_path):
    with pytest.raises(ValueError, match=r"'in/a.csv', 'b.csv'.* as in \S+data.zip/in/a.csv"):
        read_x(tmp_path / "data.zip", zipped(**{"in/a.csv": CSV, "b.csv": "x\n7\n"}))
    assert read_x(tmp_path / "data.zip/in/a.csv") == [1.5]


@pytest.mark.parametrize("content", [CSV, gzip.compress(CSV)], ids=["plain", "gzip"])
def test_a_dash_is_standard_input(monkeypatch, content):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert read_x("-") == [1.5]


OTHERS = {
    "an R data file": gzip.compress(b"X\n\0\0\0\3\0\4"),
    "a tar archive": tarred(),
    "a pickle": pickle.dumps({"x": [1]}),
    "JSON": b'[\n{"x": 1}]',
    "HTML": b"<!DOCTYPE html>",
    "not a table in a known format": bytes(20_000),
}


@pytest.mark.parametrize("kind", OTHERS)
def test_another_format_is_named_in_one_line(tmp_path, kind):
    with pytest.raises(ValueError, match=f"data is {kind}[^\n]{{,80}}$"):
        read_x(tmp_path / "data", OTHERS[kind])
