import csv
import json
import math
from pathlib import Path

import pytest

from pybenders import InputError
from pybenders._formats.solutions import read_solution, write_solution

NAMES = [
    "=A1",
    "+1",
    "-x",
    "@sum",
    "'=A1",
    "'plain",
    " =x",
    "\tx",
    "a,b",
    'q"r',
    "x\ny",
    "früh",
    "$x$",
]
X = {name: 0.1 * index - 1 / 3 for index, name in enumerate(NAMES)}
VERSION_1 = """{"format": "pybenders-solution", "version": 1, "status": "optimal", "objective": 4.0,
"bound": null, "x": {"b": 2.5, "a": 1.0}}"""


@pytest.mark.parametrize("file", ["x.json", "x.csv"])
def test_any_name_and_value_reads_back_exactly_in_any_order(tmp_path, file):
    write_solution(tmp_path / file, X, {"bound": -math.inf})
    assert read_solution(tmp_path / file, NAMES[::-1]).tolist() == list(X.values())[::-1]


def test_no_csv_name_is_a_formula(tmp_path):
    write_solution(tmp_path / "x.csv", X, {})
    with open(tmp_path / "x.csv", newline="", encoding="utf-8") as stream:
        cells = [row[0] for row in csv.reader(stream)]
    assert "'=A1" in cells and "$x$" in cells
    assert not any(cell.lstrip()[0] in "=+-@" for cell in cells)


def test_json_is_strict_and_versioned(tmp_path):
    write_solution(tmp_path / "x.json", {"a": 1.0}, {"bound": -math.inf})
    saved = json.loads((tmp_path / "x.json").read_text())
    assert saved == {"format": "pybenders-solution", "version": 1, "bound": None, "x": {"a": 1.0}}


@pytest.mark.parametrize("file", ["solution-1.json", "solution-1.csv"])
def test_files_that_version_1_wrote_are_still_read(file):
    # `pybenders solve examples/depots --solution FILE` wrote these. Never write them again.
    sites = ("north", "east", "south", "centre")
    names = [f"{kind}_{site}" for kind in ("open", "trucks") for site in sites]
    x = read_solution(Path(__file__).parents[1] / "saved" / file, names)
    assert x.tolist() == [1, 1, 0, 0, 3, 3, 0, 0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "file, text",
    [
        ("first-version.json", VERSION_1),
        ("printed.json", '{"status": "optimal", "x": {"a": 1, "b": 2.5}}'),
        ("spreadsheet.csv", 'Name,Value\r\n"a",1\r\n\r\nb, 2.5\r\n,\r\n'),
        ("semicolons.csv", "name;value;\na;1;\nb;2.5;\n"),
        ("decimal-commas.csv", "name;value\na;1,0\nb;2,500\n"),
        ("quoted-commas.csv", 'name,value\na,1\nb,"2,5"\n'),
        ("declared.csv", "sep=|\r\nname|value\r\na|1\r\nb|2.5\r\n"),
        ("titled.csv", "Plan, as of May, final;\n;\nname;value\na;1\nb;2,5\n"),
        ("gaps.csv", ",name,,value,\n,a,,1,\n,b,,2.5\n"),
        ("bare.csv", "a;100%\nb;2,5\n"),
        ("rearranged.csv", "value\tnote\tname\n1\tsee, too\t a \n2.5\t\tb\n"),
    ],
)
def test_files_saved_earlier_or_elsewhere_are_read(tmp_path, file, text, encoding):
    (tmp_path / file).write_bytes(text.encode(encoding))
    assert read_solution(tmp_path / file, ["a", "b"]).tolist() == [1, 2.5]


@pytest.mark.parametrize(
    "file, text, message",
    [
        ("x.csv", "name,value\nopen_1,1\n", "no value for 'open_2'"),
        ("x.csv", "name,value\nopen_1,1\nopen2,1\n", "x.csv:3: 'open2' .* did you mean 'open_2'"),
        ("x.csv", "name,value\nopen_1,1\nopen_1,0\n", "x.csv:3: 'open_1' is given twice"),
        ("x.csv", "name,value\nopen_1,1,5\n", "x.csv:2: .* 3 cells"),
        ("x.csv", "name,value,\nopen_1,1,5\n", "x.csv:2: .* 3 cells"),
        ("x.csv", "name;value\nopen_1;1,5,0\n", "x.csv:2: .* not '1,5,0'"),
        ("x.csv", 'name,value\nopen_1,"1,500"\n', "x.csv:2: '1,500' may be 1500 or 1.5"),
        ("x.csv", "name;value\nopen_1;0,5\nopen_2;1.500\n", "x.csv:3: '1.500' may be"),
        ("x.csv", "sep=;\nPlan\n\nname;value\nopen_3;1\n", "x.csv:5: 'open_3'"),
        ("x.csv", "name,value,value\nopen_1,1,0\n", "x.csv:1: .* 'value' is there twice"),
        ("x.csv", "name,value\nopen_1,nan\n", "x.csv:2: .* finite"),
        ("x.csv", 'name,value\n"open_1', "not valid CSV"),
        ("x.csv", "", "first line"),
        ("x.json", '{"x": {"open_1": 1, "open_1": 0}}', "twice"),
        ("x.json", '{"x": {"open_1": true}}', "finite number"),
        ("x.json", '{"x": {"open_1": 1' + "0" * 400 + "}}", "finite number"),
        ("x.json", '{"x": null}', "no solution"),
        ("x.json", "[1, 2]", "no solution"),
        ("x.json", '{"version": 2, "x": {}}', "version 2"),
        ("x.json", '{\n"x": {', "x.json:2: not valid JSON"),
        pytest.param("x.json", "[" * 100_000, "nested", id="deep"),
        ("x.txt", "", "must end in"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, file, text, message):
    (tmp_path / file).write_text(text)
    with pytest.raises(InputError, match=message):
        read_solution(tmp_path / file, ["open_1", "open_2"])


@pytest.mark.parametrize(
    "written, value",
    [
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1\u00a0234,5", 1234.5),
        ("1'234'567", 1234567),
        ("1.234.567", 1234567),
        ("\u22120,125", -0.125),
        ("1,5E-03", 0.0015),
        ("12,5 %", 0.125),
        ("1.234", 1.234),
        ("1,234", 1.234),
    ],
)
def test_numbers_are_read_as_a_locale_spells_them(tmp_path, written, value):
    (tmp_path / "x.csv").write_text(f"name;value\na;{written}\n", encoding="utf-8")
    assert read_solution(tmp_path / "x.csv", ["a"]).tolist() == [value]


def test_an_accent_matches_however_it_is_composed(tmp_path):
    (tmp_path / "x.csv").write_text("name,value\nfru\u0308h,1\nsp\u00e4t,2\n", encoding="utf-8")
    assert read_solution(tmp_path / "x.csv", ["fr\u00fch", "spa\u0308t"]).tolist() == [1, 2]


def test_a_line_without_a_name_is_called_so(tmp_path):
    (tmp_path / "x.csv").write_text("name,value\n,tonnes\na,1\n")
    with pytest.raises(InputError, match="csv:2: the name is empty"):
        read_solution(tmp_path / "x.csv", ["a"])
