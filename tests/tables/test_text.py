"""Text files as people save them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdme._tables.numbers import as_numbers
from fastdme._tables.read import read_columns
from fastdme._tables.readers import limits
from fastdme._tables.sample import read_sample
from fastdme._tables.table import TableFile

CLEAN = "name,arm,log_size,y\nZoë,1,1.5,1200.25\nAl,1,2.5,-3\nBo,0,2.25,7\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    def load(content, id="name", **settings):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        file = TableFile(path, **settings)
        return read_sample(file, covariates=["log_size"], outcome="y", treatment="arm", id=id)

    return load


def assert_clean(sample):
    assert sample.donors.points.tolist() == [[1.5], [2.5]]
    assert sample.donors.outcomes.tolist() == [1200.25, -3]
    assert sample.targets.points.tolist() == [[2.25]]
    assert sample.targets.outcomes.tolist() == [7]


RESAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "separate accents": CLEAN.replace("ë", "e\u0308"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1200", "1.200"),
    "thousands spaces": EUROPEAN.replace("1200", "1\u202f200"),
    "thousands commas": CLEAN.replace("1200.25", '"1,200.25"'),
    "typeset minus": CLEAN.replace("-3", "\u22123"),
    "title": "Survey, wave 2; final\n\n" + CLEAN,
    "title named as a column": "y,,,\n" + CLEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n  \n\n"),
    "footnote": CLEAN + "Source: our survey,,,\n",
    "spaces": CLEAN.replace(",", " , "),
    "names as words": CLEAN.replace("name,arm,log_size,y", "NAME,Arm ,Log Size,Y"),
    "dollars": CLEAN.replace("1200.25", '"$1,200.25"').replace("-3", "($3.00)"),
    "euros": EUROPEAN.replace("1200,25", "1.200,25\xa0€").replace("-3", "-3 €"),
    "percentages": CLEAN.replace("1.5", "150%").replace("2.5", "250 %").replace("2.25", "225%"),
    "R": '"name" "arm" "log_size" "y"\n"a" "Zoë" 1 1.5 1200.25\n"b" "Al" 1 2.5 -3\n'
    '"c" "Bo" 0 2.25 7\n',
    "R with tabs, unquoted": "name arm log_size y\n1 Zoë 1 1.5 1200.25\n2 Al 1 2.5 -3\n"
    "3 Bo 0 2.25 7\n".replace(" ", "\t"),
    "R's escaped quote": CLEAN.replace("Bo", r'"B\"o"'),
    "aligned": CLEAN.replace(",", "   ").replace("\n", "\n "),
    "trailing separators": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    **{
        f"{yes}/{no}": CLEAN.replace(",1,", f",{yes},").replace(",0,", f",{no},")
        for yes, no in [("TRUE", "false"), ("Yes", "no"), ("treated", "Control"), ("1.0", "0.0")]
    },
}


@pytest.mark.parametrize("content", RESAVED.values(), ids=RESAVED)
def test_a_resaved_file_gives_the_clean_result(load, content):
    sample = load(content)
    assert_clean(sample)
    assert sample.donors.ids.tolist() == ["Zoë", "Al"]
    assert sample.left_out == ()


def test_a_code_page_matters_only_in_cells_that_are_used(load):
    content = CLEAN.encode("cp1252")
    assert_clean(load(content, id=None))
    with pytest.raises(ValueError, match=r"line 2, column 'name'.*'Zoë'.*encoding=\"cp1252\""):
        load(content)
    assert load(content, encoding="cp1252").donors.ids[0] == "Zoë"


@pytest.mark.parametrize("mark", ["", "NA", ".", ".a", "n/a", "NaN", "#DIV/0!", "NULL"])
def test_a_row_with_a_missing_value_is_left_out_and_counted(load, mark):
    sample = load(CLEAN + f"Cy,1,3,{mark}\nDi,{mark},3,4\n")
    assert_clean(sample)
    assert sample.left_out == (("donors missing y", 1), ("missing arm", 1))


def test_the_users_marks_of_missing_numbers_join_the_usual_ones(load):
    assert_clean(load(CLEAN + "Cy,1,3,-99.0\nDi,0,?,4\n", missing=[-99, "?"]))
    assert_clean(load(CLEAN + "Cy,1,3,NA\nDi,NA,3,..\nEd,-99.0,1,1\n", missing=["..", -99]))


@pytest.mark.parametrize(
    ("number", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_a_mark_that_could_be_either_is_settled_by_the_user(load, number, point, comma):
    content = f"name;arm;log_size;y\nA;1;1;{number}\nB;0;2;7\n"
    with pytest.raises(ValueError, match=r'line 2, column .y.*decimal="\." or decimal=","'):
        load(content)
    assert load(content, decimal=".").donors.outcomes[0] == point
    assert load(content, decimal=",").donors.outcomes[0] == comma


def test_another_column_can_prove_the_decimal_mark(load):
    assert load("name;arm;log_size;y\nA;1;1,5;1.234\nB;0;2;7\n").donors.outcomes[0] == 1234


def test_totals_are_refused_until_the_user_says_what_they_are(load):
    content = CLEAN + "Total,0,6.25,1204.25\n"
    with pytest.raises(ValueError, match=r"line 5 starts with 'Total'.*footer=1"):
        load(content)
    assert_clean(load(content, footer=1))
    assert load(content, footer=0).targets.ids.tolist() == ["Bo", "Total"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("name,arm,log_size,y\n", "no rows of data"),
        (CLEAN.replace("log_size", "log_sise"), "no column 'log_size'; did you mean 'log_sise'"),
        (CLEAN.replace("log_size", "q"), "its columns are 'name', 'arm', 'q', 'y'"),
        (CLEAN.replace("name", "y"), "2 columns that could be 'y'"),
        (CLEAN.replace("2.5", "2,5"), "line 3 has 5 fields, but the header has 4"),
        (CLEAN.replace("2.5,", ""), "line 3 has 3 fields"),
        (CLEAN.replace("Al", '"Al'), "line 3 cannot be split"),
        (CLEAN.replace("2.5", "about 2"), "line 3, column 'log_size' has 'about 2'"),
        (CLEAN.replace("2.5", "2_5"), "'2_5', which is not a number"),
        (CLEAN.replace("2.5", "-"), 'missing="-"'),
        (CLEAN.replace("2.5", "inf"), "line 3, column 'log_size' is infinite"),
        (CLEAN.replace("2.5", '"2,5"'), "decimal mark is taken to be '.'"),
        (CLEAN.replace(",0,", ",2,"), "values '1', '2'; say which marks the donors"),
        (CLEAN + "Cy,0,1,1\nDi,O,1,1\n", r"values '1', '0', 'O' \('O' in line 6\)"),
        (CLEAN.replace(",1,", ",0,"), "there are no donors"),
        (CLEAN.replace(",7", ","), "no targets with a complete row .*: 1 targets missing y"),
        (CLEAN.encode("utf-16")[:-1], "not utf-16 text"),
    ],
)
def test_a_fault_is_named(load, content, message):
    with pytest.raises(ValueError, match=message):
        load(content)


def test_line_numbers_count_titles_and_breaks_inside_quotes(load):
    content = "Title\n\n" + CLEAN.replace("Zoë", '"Z\noë"').replace("2.5", "x")
    with pytest.raises(ValueError, match="line 6, column 'log_size'"):
        load(content)


@pytest.mark.parametrize(("limit", "unit"), [("MAX_FILE_BYTES", "bytes"), ("MAX_ROWS", "rows")])
def test_a_file_beyond_a_limit_is_refused(load, monkeypatch, limit, unit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(ValueError, match=f"{unit}, and the limit is 2"):
        load(CLEAN)


@pytest.mark.parametrize(
    "settings", [{"encoding": "klingon"}, {"delimiter": ";;"}, {"decimal": "x"}, {"footer": -1}]
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        TableFile("data.csv", **settings)


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
)
def test_every_float_is_read_back_exactly(tmp_path_factory, values, style):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    lines = ["a,b", *(f"{value!r},0.5" for value in values)]
    path.write_text("\n".join(lines).translate(str.maketrans(",.", style)))
    np.testing.assert_array_equal(as_numbers(read_columns(path, ["a"]), "a"), values)


def test_a_value_split_in_every_row_is_not_taken_for_row_names(load):
    with pytest.raises(ValueError, match="has 5 fields, but the header has 4"):
        load("name,arm,log_size,y\n1,1,1,5,3\n2,0,2,5,4\n")


@pytest.mark.parametrize("delimiter", "\t,|")
def test_three_decimals_among_whole_numbers_may_be_thousands(load, delimiter):
    content = "name arm log_size y\nA 1 1 1.580\nB 0 2 746\n".replace(" ", delimiter)
    with pytest.raises(ValueError, match=r"'1.580', which is 1.58 or 1580"):
        load(content)
    assert load(content, decimal=",").donors.outcomes[0] == 1580


def test_a_point_that_nothing_settles_is_a_decimal_mark_with_a_note(load):
    sample = load("name\tarm\tlog_size\ty\nA\t1\t1\t1.580\nB\t0\t2\t7.000\n")
    assert sample.donors.outcomes[0] == 1.58
    assert "taken for a decimal mark" in sample.notes[0]


@pytest.mark.parametrize(("name", "page"), [("mathé", "cp1252"), ("доход", "cp1251")])
def test_the_code_page_that_spells_the_names_is_taken(tmp_path, name, page):
    (tmp_path / "a.csv").write_bytes(f"x;{name}\n1;2,5\n".encode(page))
    table = read_columns(tmp_path / "a.csv", ["x", name])
    assert as_numbers(table, name).tolist() == [2.5]
    assert f"read as {page}" in table.notes[0]


def test_a_percentage_is_the_fraction_to_the_last_digit():
    sample = read_sample({"x": ["49.48%", "0", "-7.1%"]}, covariates="x")
    assert sample.donors.points.ravel().tolist() == [0.4948, 0, -0.071]
    assert "read as fractions" in sample.notes[0]


@pytest.mark.parametrize("cells", [["50%", "45"], ["$5", "€5"]])
def test_a_column_has_one_unit(cells):
    with pytest.raises(ValueError, match=r"row 1, column 'x' has .* in one unit"):
        read_sample({"x": cells}, covariates="x")
