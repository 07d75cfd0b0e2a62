"""Split an LP file into sections of tokens."""

import re
from array import array
from dataclasses import dataclass, field

from pybenders._formats.text.decoding import text_blocks
from pybenders._formats.text.records import Source
from pybenders._formats.text.spelling import shown

# A token's kind is one letter, so that a pattern can tell whether a run of them is a statement.
NAME, LABEL, NUMBER, SIGN, COMPARISON, FREE = "xlnscf"

_LETTER = r"[^\s\x00-\x1f+\-*^<>=:\[\]]"
_WORD = rf"{_LETTER}(?:{_LETTER}|\[[^\s\x00-\x1f\[\]]*\])*+"
_TOKEN = re.compile(
    rf"(?P<{LABEL}>{_WORD}\s*:)"
    r"|(?P<comma>[0-9.]+,[0-9]+)"
    rf"|(?P<{NUMBER}>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<arrow><?->)"
    rf"|(?P<{SIGN}>[+-])"
    rf"|(?P<{COMPARISON}><=|>=|=<|=>|==|[<>=])"
    rf"|(?P<{NAME}>(?!\.){_WORD})"
    r"|(?P<bracket>[\[^])|(?P<stray>\S)"
)
_FAULTS = {
    "comma": "the number {} has a comma: write a decimal point, and no thousands separator",
    "arrow": "indicator constraints ({}) are not supported",
    "bracket": "quadratic terms ({}) are not supported",
    "stray": "{} has no meaning here",
}
_REFUSED = {
    "semi": "semi-continuous columns",
    "sos": "SOS, special ordered sets,",
    "extra": "lazy constraints and user cuts",
    "other": "general constraints and piecewise linear costs",
}
_HEADER = re.compile(
    r"\s*(?:(?P<minimize>minimi[sz]e|minimum|min)|(?P<maximize>maximi[sz]e|maximum|max)"
    r"|(?P<rows>subject\s+to:?|such\s+that:?|s\.t\.|st\.?)|(?P<bounds>bounds?)"
    r"|(?P<other>general\s+constraints|gencons|pwlobj)|(?P<extra>lazy\s+constraints|user\s+cuts)"
    r"|(?P<general>generals?|gen|integers?)|(?P<binary>binary|binaries|bin)"
    r"|(?P<semi>semi-continuous|semis?)|(?P<sos>sos)|(?P<end>end))(?!\S)",
    re.I,
)
# What shows that a keyword at the start of a line is a row's or a column's name.
_AFTER_NAME = re.compile(r"\s*(?:[:<>=]|free\s*$)", re.I)
OBJECTIVES, LISTS = ("minimize", "maximize"), ("general", "binary")


@dataclass
class Section:
    """The tokens after one header. The three sequences go together."""

    title: str
    line: int
    kinds: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    lines: array = field(default_factory=lambda: array("i"))


def read_sections(source: Source) -> tuple[list[Section], dict[str, int]]:
    """The sections, of which the objective is first, and the columns in order of first mention."""
    reader = _Tokenizer(source)
    for first, block in text_blocks(source.path):
        for source.line, text in enumerate(block.split("\n"), first):
            text = text.partition("\\")[0].replace("\u2212", "-")
            if text and not text.isspace():
                reader.read_line(text)
    if not reader.sections:
        raise source.file_error("the file is empty")
    if reader.sections[-1].title != "end":
        source.warn("end", "there is no End, so the file may have been cut off", reader.last_line)
    return reader.sections, reader.columns


class _Tokenizer:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.sections: list[Section] = []
        self.columns: dict[str, int] = {}
        self.margin = 0  # the headers' indent
        self.style = (False, False)  # and their letter case
        self.last_line = 0

    def read_line(self, text: str) -> None:
        source, header = self.source, _HEADER.match(text)
        self.last_line = source.line
        if not self.sections:
            if header is None or header.lastgroup not in OBJECTIVES:
                raise source.error(
                    "a file in CPLEX LP format starts with Minimize or Maximize, "
                    f"not {shown(text.strip())}"
                )
            self.margin, self.style = header.start(header.lastgroup), _style(header[0])
        elif self.sections[-1].title == "end":
            if header is not None:
                source.warn("rest", f"{shown(header[0].strip())} after End is not read")
            return
        elif header is not None and not self.is_header(header):
            header = None
        if header is not None:
            self.sections.append(Section(str(header.lastgroup), source.line))
            text = text[header.end() :] if header.lastgroup != "end" else ""
        self.read_tokens(text, self.sections[-1])

    def is_header(self, header: re.Match[str]) -> bool:
        """Whether a keyword at the start of a line opens a section. Names may be keywords too."""
        title, section = str(header.lastgroup), self.sections[-1]
        rest = header.string[header.end() :].strip()
        if _AFTER_NAME.match(rest) or section.kinds[-1:] == [SIGN]:
            return False
        is_indented = header.start(title) > self.margin
        if header[title] in self.columns and (is_indented or rest):
            return False
        if header[title] in self.columns and section.title in LISTS:
            if _style(header[title]) != self.style:
                return False
            raise self.source.error(
                f"{shown(header[title])} may be a column or a keyword: indent it, or rename it"
            )
        if title == "rows":
            return section.title in OBJECTIVES or not (is_indented or rest)
        if title in OBJECTIVES and not (is_indented or rest):
            raise self.source.error("a second objective is not supported")
        return title not in OBJECTIVES and (title == "bounds" or not rest.startswith(("+", "-")))

    def read_tokens(self, text: str, section: Section) -> None:
        if section.title in _REFUSED and text.strip():
            raise self.source.error(f"{_REFUSED[section.title]} are not supported")
        for token in _TOKEN.finditer(text):
            kind, word = str(token.lastgroup), token[0]
            if kind == NAME:
                kind = self.kind_of(word, section)
            elif kind == LABEL:
                word = word[:-1].rstrip()
            elif kind in _FAULTS:
                raise self.source.error(_FAULTS[kind].format(shown(word)))
            section.kinds.append(kind)
            section.texts.append(word)
            section.lines.append(self.source.line)

    def kind_of(self, word: str, section: Section) -> str:
        lowered = word.lower()
        if lowered in ("inf", "infinity", "nan"):
            return NUMBER
        if lowered == "free" and section.title == "bounds" and section.kinds[-1:] == [NAME]:
            return FREE
        self.columns.setdefault(word, len(self.columns))
        return NAME


def _style(word: str) -> tuple[bool, bool]:
    return word.islower(), word.isupper()
