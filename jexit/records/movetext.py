"""The syntax that PGN and PDN share: headers, numbered moves, comments, variations and results."""

import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

from jexit.records.common import Record, Source

# Besides separators: the quotes of a spreadsheet, and what pasting and joining files leave unseen.
GAPS = '\\s,;"\ufeff\u200b\u200e\u200f\u2060'
HEADER_LINE = re.compile(r'^[ \t\ufeff]*+\[[ \t]*+\w++[ \t]*+"', re.MULTILINE)
RESULT = re.compile(
    r"\*|[12][-–]0|0[-–][12]|(1|1/2|½|0\.5)[-–]\1|[bw]\+[\w.]*|draw|resigns?|forfeit", re.I
)

_TOKEN = re.compile(
    rf"""
    \[[ \t]*+(?P<name>\w++)[ \t]*+"(?P<value>(?:[^"\\\n]++|\\.|"(?![ \t]*+\]))*+)"[ \t]*+\]
    | (?P<comment>\{{[^}}]*+\}} | (?:\#|^%)[^\n]*+ | \$[0-9]++)
    | (?P<semicolon>;)
    | (?P<blank>\n[ \t]*+(?=\n))
    | (?P<newline>\n)
    | (?P<number>[0-9]{{1,5}})[ ]?(?:\.++|…)(?!5[-–](?:0\.5))
    | (?P<bracket>[][(){{}}])
    | (?P<word>[^{GAPS}\][(){{}}$]++)
    """,
    re.VERBOSE | re.MULTILINE,
)
_ONCE = {"event", "white", "black", "result"}  # so that a second starts another game
_UNMATCHED = {
    "[": 'a header must look like [Name "value"]',
    "]": "a ] closes no header",
    "{": "a comment is never closed by a }",
    "}": "a } closes no comment",
    ")": "a ) closes no variation",
}


class Header(NamedTuple):
    value: str
    line: int


@dataclasses.dataclass
class Entry:
    """One game of a file."""

    headers: dict[str, Header] = dataclasses.field(default_factory=dict)  # by name in lower case
    record: Record = dataclasses.field(default_factory=lambda: Record([], []))
    result: str = ""  # what ends the moves
    is_numbered: bool = False


def entries(source: Source) -> Iterator[Entry]:
    """A game ends at its result, at the next headers or at the next move number 1.

    One without move numbers also ends at a blank line, and without headers too, with its line.
    """
    entry = Entry()
    for token in _main_line(source):
        kind, moves = token.lastgroup, entry.record.moves
        is_loose = not entry.is_numbered and (kind == "blank" or not entry.headers)
        if (
            (kind == "value" and (moves or token["name"].lower() in _ONCE & entry.headers.keys()))
            or (token[0] == "1." and moves)
            or (kind in ("blank", "newline") and moves and is_loose)
        ):
            yield entry
            entry = Entry()
        line = source.line_at(token.start())
        if kind == "value":
            value = re.sub(r'\\(["\\])', r"\1", token["value"]).strip()
            entry.headers[token["name"].lower()] = Header(value, line)
        elif kind == "number":
            entry.is_numbered = True
        elif kind == "word" and RESULT.fullmatch(token[0]):
            entry.result = token[0]
            yield entry
            entry = Entry()
        elif kind == "word" and (move := token[0].rstrip("!?*").strip(".…")):
            entry.record.moves.append(move)
            entry.record.lines.append(line)
            source.require_length(entry.record.lines[0], len(entry.record.moves))
    if entry.headers or entry.record.moves:
        yield entry


def _main_line(source: Source) -> Iterator[re.Match[str]]:
    """The tokens outside comments and variations."""
    text, position, has_headers = source.text, 0, bool(HEADER_LINE.search(source.text))
    variations: list[int] = []  # where each that is open starts
    while token := _TOKEN.search(text, position):
        position, bracket = token.end(), token["bracket"]
        if bracket == "(":
            variations.append(token.start())
            source.require_nesting(position, len(variations))
        elif bracket == ")" and variations:
            variations.pop()
        elif bracket:
            raise source.error(source.line_at(token.start()), _UNMATCHED[bracket])
        elif token["semicolon"]:
            # It starts a comment in PGN, and separates moves in a list from a spreadsheet.
            if has_headers:
                position = end if (end := text.find("\n", position)) >= 0 else len(text)
        elif variations and token["name"]:
            break
        elif not (variations or token["comment"]):
            yield token
    if variations:
        raise source.error(source.line_at(variations[0]), "a variation is never closed by a )")
