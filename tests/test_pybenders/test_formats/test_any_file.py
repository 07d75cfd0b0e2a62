"""However a file is saved, spelled and named, it reads the same or the cause is given."""

import bz2
import codecs
import gzip
import os
import re
from math import inf

import pytest

from pybenders import InputError, read_mps, read_smps
from pybenders._formats import is_lone_model
from pybenders._formats.text import decoding
from pybenders._model import limits

from .files import (
    CORE,
    STOCH,
    TIME,
    assert_is_bakery,
    edited,
    read,
    read_sections,
    read_text,
    write,
)

pytestmark = pytest.mark.filterwarnings("error")

KEYWORD = re.compile(r"\b(?!NOW|LATER)[A-Z]+\b")
SAVED = {
    "as it is": lambda text: text,
    "single spaces": lambda text: re.sub(" +", " ", text),
    "no indent": lambda text: re.sub("(?m)^ +", "", text),
    "all indented": lambda text: re.sub("(?m)^", "  ", text),
    "indented ENDATA": lambda text: text.replace("ENDATA", " ENDATA"),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "Latin-1 no-break spaces": lambda text: text.replace(" ", "\xa0").encode("latin-1"),
    "trailing blanks": lambda text: text.replace("\n", " \t \n"),
    "empty lines": lambda text: "\n" + text.replace("\n", "\n\n  \n"),
    "comments": lambda text: "* RHS a 1\n" + text.replace("\n", "\n*x y 1\n   * a 2\n"),
    "lower-case keywords": lambda text: KEYWORD.sub(lambda word: word[0].lower(), text),
    "title-case keywords": lambda text: KEYWORD.sub(lambda word: word[0].title(), text),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": lambda text: text.rstrip(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "big-endian UTF-16": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "unmarked UTF-16": lambda text: text.encode("utf-16-le"),
    "unmarked big-endian UTF-16": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Ctrl-Z on its own line": lambda text: text + "\x1a",
    "Ctrl-Z after ENDATA": lambda text: text.rstrip() + "\x1a",
    "text after ENDATA": lambda text: text + "Sent on Monday\n    bake oven 1,5\n\0\0",
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip of UTF-16": lambda text: gzip.compress(text.encode("utf-16")),
    "no problem name": lambda text: text.replace("bakery", ""),
    "no title line": lambda text: text.partition("\n")[2],
    "other problem names": lambda text: text.replace("bakery", f"model {len(text)}"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_saved_another_way_reads_the_same(tmp_path, way):
    save = SAVED[way]
    assert_is_bakery(read(tmp_path, core=save(CORE), time=save(TIME), stoch=save(STOCH)))


@pytest.mark.parametrize("size", [4, 5, 7])
@pytest.mark.parametrize("way", ["CRLF", "UTF-16", "no-break spaces"])
def test_characters_and_line_ends_may_straddle_blocks(tmp_path, monkeypatch, way, size):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", size)
    assert_is_bakery(read(tmp_path, core=SAVED[way](CORE)))
    with pytest.raises(InputError, match="line 15: unknown row"):
        read(tmp_path, core=SAVED[way](edited(CORE, "bake      oven", "bake      ovn")))


@pytest.mark.parametrize(
    ("encoding", "name"), [("latin-1", "nachträglich"), ("cp1252", "€uvre…"), ("utf-16", "買う")]
)
def test_names_match_across_files_in_different_encodings(tmp_path, encoding, name):
    core, stoch = CORE.replace("buy", name), STOCH.replace("buy", name)
    problem = read(tmp_path, core=core.encode(encoding), stoch=stoch)
    assert_is_bakery(problem)
    assert problem.recourse.column_names == ("bake", name)


def test_fixed_format_names_may_contain_spaces(tmp_path):
    def spaced(text):
        renamed = {"buy   ": "buy  2", "demand": "de m 1", "bake ": "b a k", "calm": "c 1 "}
        renamed |= {"LATER": "DAY 2", " RHS  ": " RHS 1", "BND": "B D"}
        for old, new in renamed.items():
            text = text.replace(old, new)
        return text

    problem = read(tmp_path, core=spaced(CORE), time=spaced(TIME), stoch=spaced(STOCH))
    assert_is_bakery(problem)
    assert problem.recourse.column_names == ("b a k", "buy  2")
    assert problem.recourse.row_names == ("de m 1", "oven")
    assert problem.scenarios[0].name == "c 1"


def test_a_line_that_is_sound_in_both_formats_follows_the_rest_of_its_file(tmp_path):
    text = """ROWS
 N  cost
COLUMNS
    x         cost      1
    x 1       cost      2.00000000000000001
BOUNDS
 BV BND       x 1
ENDATA"""
    model = read_text(tmp_path, text)
    assert (model.c.tolist(), model.upper.tolist()) == ([1, 2], [inf, 1])


def test_an_error_in_a_fixed_format_file_is_the_real_one(tmp_path):
    core = edited(CORE.replace("oven", "ov n"), "buy       20", "buy       2O")
    with pytest.raises(InputError, match="line 22: expected a number, not '2O'"):
        read(tmp_path, core=core)


@pytest.mark.parametrize(
    "spelling", ["1000.", "1D3", "1d+3", "+1e+03", ".1E4", "001000", "10000e\u22121"]
)
def test_numbers_may_be_spelled_in_any_usual_way(tmp_path, spelling):
    assert_is_bakery(read(tmp_path, core=edited(CORE, "1000", spelling)))


@pytest.mark.parametrize(
    ("spelling", "cause"),
    [
        ("1,5", "decimal comma"),
        ("1,000", "decimal comma"),
        ("1.000,5", "decimal comma"),
        ("NaN", "NaN is not allowed"),
        ("-nan", "NaN is not allowed"),
        ("1_000", "expected a number, not '1_000'"),
        ("1O00", "expected a number, not '1O00'"),
        ("1e", "expected a number"),
        ("1\xa0000", "unknown row"),
        ("", "pairs of row and value"),
    ],
)
def test_a_doubtful_number_is_refused_with_its_line(tmp_path, spelling, cause):
    with pytest.raises(InputError, match=rf"bakery\.cor, line 19: .*{cause}"):
        read(tmp_path, core=edited(CORE, "1000", spelling))


@pytest.mark.parametrize("huge", ["1e20", "1D30", "1e999", "Inf", "+infinity"])
def test_a_bound_or_side_of_1e20_is_infinite(tmp_path, huge):
    core = edited(edited(CORE, "1000", huge), "buy       20", f"buy {huge}")
    recourse = read(tmp_path, core=core).recourse
    assert (recourse.row_upper[1], recourse.upper[1]) == (inf, inf)


def test_a_side_just_below_1e20_is_finite(tmp_path):
    assert read(tmp_path, core=edited(CORE, "1000", "9e19")).recourse.row_upper[1] == 9e19


@pytest.mark.parametrize("role", ["core", "time", "stoch"])
def test_a_missing_endata_warns(tmp_path, role):
    text = {"core": CORE, "time": TIME, "stoch": STOCH}[role]
    with pytest.warns(UserWarning, match=rf"bakery\.{role[:3]}, .*no ENDATA.*cut off") as caught:
        assert_is_bakery(read(tmp_path, **{role: edited(text, "ENDATA\n", "")}))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("role", "old", "new", "message"),
    [
        ("core", "bake      oven", "bake ovne", "line 15: unknown row 'ovne'; did you mean 'oven'"),
        ("core", "RHS       oven", "RHS OVN", "line 19: unknown row 'OVN'; did you mean 'oven'"),
        ("core", "BOUNDS", "BONDS", "line 20: unknown section .* 'BONDS'; did you mean 'BOUNDS'"),
        ("core", "COLUMNS", "COLUMS", "line 7: unknown section .* did you mean 'COLUMNS'"),
        ("core", "ROWS", "ROW", "line 2: unknown section .* did you mean 'ROWS'"),
        ("time", "bake  ", "baker ", "line 4: unknown column 'baker'; did you mean 'bake'"),
        ("time", "demand", "demnd", "line 4: unknown row 'demnd'; did you mean 'demand'"),
        ("time", "ENDATA", "EXTRAS\nENDATA", "line 5: unknown section .* 'EXTRAS'"),
        ("stoch", "demand    12", "demands 12", "line 6: unknown row .* did you mean 'demand'"),
        ("stoch", "buy ", "buyy", "line 7: unknown column 'buyy'; did you mean 'buy'"),
        ("stoch", "SCENARIOS", "SCENARIO", "line 2: unknown section .* did you mean 'SCENARIOS'"),
        ("stoch", "ENDATA", "BLOCK DISCRETE", "line 8: unknown section .* did you mean 'BLOCKS'"),
    ],
)
def test_an_unknown_name_is_given_with_file_line_and_near_match(tmp_path, role, old, new, message):
    text = {"core": CORE, "time": TIME, "stoch": STOCH}[role]
    with pytest.raises(InputError, match=rf"bakery\.{role[:3]}, {message}"):
        read(tmp_path, **{role: edited(text, old, new)})


def test_a_near_match_is_found_among_many_names(tmp_path):
    rows = "".join(f" L line_{index}_cap\n" for index in range(9000))
    with pytest.raises(InputError, match="did you mean 'line_8765_cap'"):
        read_text(tmp_path, f"ROWS\n{rows}COLUMNS\n x lime_8765_cap 1\nENDATA")


def test_a_name_in_a_message_is_short_and_inert(tmp_path):
    with pytest.raises(InputError) as caught:
        read(tmp_path, core=edited(CORE, "bake      oven", "bake \x1b[2J" + "x" * 5000))
    message = str(caught.value).removeprefix(str(tmp_path))
    assert message.isprintable()
    assert len(message) < 200


def test_an_indented_line_that_may_be_a_comment_or_a_column_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 15: '\*bake' may be a name or a comment"):
        read(tmp_path, core=edited(CORE, "bake      oven", "*bake oven"))


def test_a_section_after_endata_warns(tmp_path):
    with pytest.warns(UserWarning, match="line 24: the RANGES section after ENDATA is not read"):
        assert_is_bakery(read(tmp_path, core=CORE + "RANGES\n    R oven 2\n"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"* nothing\n\n", "empty"),
        (gzip.compress(CORE.encode())[:-20], "damaged or cut off"),
        (bz2.compress(CORE.encode()), "bzip2"),
        (b"PK\x03\x04abc", "zip"),
        (b"<!DOCTYPE html>\n", "line 1: unknown section"),
        (STOCH.encode(), "line 1: unknown section of a core or MPS file 'STOCH'"),
    ],
)
def test_what_is_no_core_file_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"bakery\.cor.*{cause}"):
        read(tmp_path, core=content)


@pytest.mark.parametrize(
    "endings",
    [
        ("core", "time", "stoch"),
        ("mps", "tim", "sto"),
        ("COR", "Tim", "STO"),
        ("cor.gz", "tim", "sto.GZ"),
    ],
)
def test_an_instance_is_found_by_stem_file_or_folder(tmp_path, endings):
    stem = write(tmp_path, endings=endings)
    for path in (stem, str(stem), tmp_path, *(f"{stem}.{ending}" for ending in endings)):
        assert_is_bakery(read_smps(path))
        assert not is_lone_model(path)


def test_a_stem_may_be_relative_and_contain_dots(tmp_path, monkeypatch):
    write(tmp_path, endings=("v1.2.cor", "v1.2.tim", "v1.2.sto"))
    monkeypatch.chdir(tmp_path)
    for path in ("bakery.v1.2", ".", "bakery.v1.2.sto"):
        assert_is_bakery(read_smps(path))


@pytest.mark.parametrize(
    ("endings", "index"),
    [
        (("a.cor", "b.tim", "c.sto"), "bakery.c.sto\r\n\r\nbakery.a.cor\r\nbakery.b.tim\r\n"),
        (("1", "2", "3"), "* in order\nbakery.1 bakery.2 bakery.3"),
        (("a b.cor", "tim", "sto"), "bakery.a b.cor\nbakery.tim\nbakery.sto\n"),
    ],
)
def test_an_index_lists_the_three_files(tmp_path, endings, index):
    write(tmp_path, endings=endings)
    (tmp_path / "list.smps").write_text(index)
    for path in (tmp_path / "list.smps", tmp_path / "list", tmp_path):
        assert_is_bakery(read_smps(path))


@pytest.mark.parametrize(
    ("index", "cause"),
    [
        ("bakery.cor\nbakery.tin\n", "line 2: no file 'bakery.tin'; did you mean 'bakery.tim'"),
        ("bakery.cor\nbakery.tim\n", "must list the core, time and stochastic"),
        ("bakery.cor\n" * 4, "line 4: .*only three"),
    ],
)
def test_a_faulty_index_is_refused(tmp_path, index, cause):
    write(tmp_path)
    (tmp_path / "list.smps").write_text(index)
    with pytest.raises(InputError, match=cause):
        read_smps(tmp_path / "list.smps")


def test_an_mps_file_beside_a_core_is_not_the_core(tmp_path):
    stem = write(tmp_path)
    (tmp_path / "bakery.mps").write_text("ROWS\nCOLUMNS\nENDATA\n")
    assert_is_bakery(read_smps(stem))
    assert is_lone_model(tmp_path / "bakery.mps")


def test_two_candidates_for_one_file_are_refused_unless_one_is_named(tmp_path):
    stem = write(tmp_path)
    (tmp_path / "bakery.stoch").write_text("not this one")
    with pytest.raises(InputError, match=r"bakery\.sto and bakery\.stoch could each be"):
        read_smps(stem)
    assert_is_bakery(read_smps(tmp_path / "bakery.sto"))


def test_a_path_that_names_no_instance_says_why(tmp_path):
    with pytest.raises(InputError, match="holds no SMPS instance"):
        read_smps(tmp_path)
    write(tmp_path)
    with pytest.raises(InputError, match=r"no such file.*did you mean 'bakery'"):
        read_smps(tmp_path / "bakry")
    (tmp_path / "other.sto").write_text(STOCH)
    with pytest.raises(InputError, match=r"2 instances \(bakery, other\)"):
        read_smps(tmp_path)
    (tmp_path / "bakery.tim").unlink()
    with pytest.raises(InputError, match=r"the time file \(bakery\.tim or \.time\) is missing"):
        read_smps(tmp_path / "bakery")


@pytest.mark.parametrize("reader", [read_mps, read_smps])
@pytest.mark.parametrize("path", [None, 3, "", "a\0b", "x" * 5000, "absent.mps"], ids=range(6))
def test_an_impossible_path_is_an_input_error(reader, path):
    with pytest.raises(InputError):
        reader(path)


def test_a_pipe_is_refused_without_waiting_on_it(tmp_path):
    os.mkfifo(tmp_path / "model.mps")
    with pytest.raises(InputError, match="pipe"):
        read_mps(tmp_path / "model.mps")


def test_the_limit_on_line_length_is_exact(tmp_path):
    comment = "*" * limits.MAX_LINE_LENGTH
    assert_is_bakery(read(tmp_path, core=edited(CORE, "ROWS", f"{comment}\nROWS")))
    with pytest.raises(InputError, match="line 2: the line is longer than the limit"):
        read(tmp_path, core=edited(CORE, "ROWS", f"{comment}*\nROWS"))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_on_size_applies_to_the_unpacked_file(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="limit of 10,000 bytes unpacked"):
        read(tmp_path, core=pack(b"\n" * 10_000 + CORE.encode()))


@pytest.mark.parametrize("opener", ["SCENARIOS", "BLOCKS"])
def test_more_listed_outcomes_than_the_limit_are_refused(tmp_path, monkeypatch, opener):
    monkeypatch.setattr(limits, "MAX_SCENARIOS", 9)
    line = "\n SC s{} ROOT 0.1" if opener == "SCENARIOS" else "\n BL b 0.1"
    with pytest.raises(InputError, match="the limits are 9 scenarios"):
        read_sections(tmp_path, opener + "".join(map(line.format, range(10))))


def test_a_short_file_that_would_list_too_many_values_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LISTED_VALUES", 19)
    sections = "SCENARIOS\n" + "".join(f" SC s{index} ROOT 0.1\n" for index in range(10))
    assert len(read_sections(tmp_path, sections + " RHS demand 1").scenarios) == 10
    with pytest.raises(InputError, match=r"lists too much.*19 random values"):
        read_sections(tmp_path, sections + " RHS demand 1 oven 2")
