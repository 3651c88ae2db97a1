"""The syntax that PGN and PDN share: headers, numbered moves, comments, variations and results."""

import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

from jexit.records.common import Record, Source
from jexit.records.prose import is_prose

# Besides separators: the quotes of a spreadsheet, and what pasting and joining files leave unseen.
GAPS = '\\s,;"\ufeff\u200b\u200e\u200f\u2060'
HEADER_LINE = re.compile(r'^[ \t\ufeff]*+\[[ \t]*+\w++[ \t]*+"', re.MULTILINE)
RESULT = re.compile(
    r"\*|[12][-–]0|0[-–][012]|(1|1/2|½|0\.5)[-–]\1|[bw]\+[\w.]*|draw|resigns?|forfeit", re.I
)

_TOKEN = re.compile(
    rf"""
    \[[ \t]*+(?P<name>\w++)[ \t]*+"(?P<value>(?:[^"\\\n]++|\\.|"(?![ \t]*+\]))*+)"[ \t]*+\]
    | (?P<comment>\{{[^}}]*+\}} | [\#%][^\n]*+ | \$[0-9]++)
    | (?P<semicolon>;)
    | (?P<blank>\n[ \t]*+(?=\n))
    | (?P<newline>\n)
    | (?P<number>[0-9]{{1,5}}[ ]?[.…](?:\s*+[.…])*+)(?!5[-–](?:0\.5))
    | (?P<bracket>[][(){{}}])
    | (?P<word>[^{GAPS}\][(){{}}$%]++)
    """,
    re.VERBOSE | re.MULTILINE,
)
_WORD = re.compile(f"[^{GAPS}]+")
# As in "a2 - b3", but not the sign of a number, as in "4453 -2".
_SPACED_DASH = re.compile(r"(?<=\d)(?![ \t]{1,3}[-–]\d)[ \t]{0,3}[-–][ \t]{0,3}(?=\w)")
_SPACED_CAPTURE = re.compile(r"(?<=\d) [x×] (?=\d)")
_FIRST_NUMBER = re.compile(r"^[ \t]*+1\.", re.MULTILINE)
_HEADER = re.compile(r'\[[ \t]*+\w++[ \t]*+"|^[ \t]*+\[[ \t]*+(?:White|Black|Result|Event|FEN)\b')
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

    def header(self, name: str) -> str:
        return self.headers[name].value if name in self.headers else ""

    def is_result(self, word: str) -> bool:
        """A count of discs is known by its header, and so is a 0-0 that is not castling."""
        if word == self.header("result") and word[0].isdigit() and "-" in word:
            return True
        return bool(RESULT.fullmatch(word)) and not (word in ("0-0", "0–0") and self.headers)


def closed_up(text: str) -> str:
    """Without the spaces inside moves."""
    return _SPACED_CAPTURE.sub("x", _SPACED_DASH.sub("-", text))


def words(line: str) -> list[str]:
    """Those of a line with no other syntax than separators and a # comment."""
    return _WORD.findall(closed_up(line.partition("#")[0]))


def entries(source: Source, skips_prose: bool = True) -> Iterator[Entry]:
    """A game ends at its result, at the next headers or at the next move number 1.

    One without move numbers also ends at a blank line, and without headers too, with its line.
    `skips_prose` allows text between games that have headers or move numbers.
    """
    entry, scanner = Entry(), _Scanner(source)
    skips_prose &= scanner.has_headers or bool(_FIRST_NUMBER.search(source.text))
    after_blank = False
    while True:
        moves = entry.record.moves
        is_between = not (entry.headers or moves or entry.is_numbered)
        if skips_prose and (is_between or (moves and after_blank)):
            scanner.skip_prose(in_game=not is_between)
        if not (token := scanner.next_token()):
            break
        kind = token.lastgroup
        after_blank = kind == "blank" or (after_blank and kind == "newline")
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
        elif kind == "word" and entry.is_result(token[0]):
            entry.result = token[0]
            yield entry
            entry = Entry()
        elif kind == "word" and (move := token[0].rstrip("!?*").strip(".…")):
            entry.record.moves.append(move)
            entry.record.lines.append(line)
            source.require_length(entry.record.lines[0], len(entry.record.moves))
    if entry.headers or entry.record.moves:
        yield entry


class _Scanner:
    """The tokens outside comments and variations."""

    def __init__(self, source: Source) -> None:
        self._source, self._position = source, 0
        self._judged_until = 0  # so that a line of many games is not judged after each
        self.has_headers = bool(HEADER_LINE.search(source.text))

    def skip_prose(self, in_game: bool) -> None:
        if self._position < self._judged_until:
            return
        line = self._rest_of_line()
        if self._position and self._source.text[self._position - 1] != "\n":
            self._judged_until = self._position + len(line)
        is_variation = in_game and (
            line.lstrip().startswith("(") or line.count("(") > line.count(")")
        )
        if not is_variation and not _HEADER.search(line) and is_prose(line):
            self._position += len(line)

    def next_token(self) -> re.Match[str] | None:
        source = self._source
        variations: list[int] = []  # where each that is open starts
        while token := _TOKEN.search(source.text, self._position):
            self._position, bracket = token.end(), token["bracket"]
            if bracket == "(":
                variations.append(token.start())
                source.require_nesting(self._position, len(variations))
            elif bracket == ")" and variations:
                variations.pop()
            elif bracket:
                raise source.error(source.line_at(token.start()), _UNMATCHED[bracket])
            elif token["semicolon"]:
                # It starts a comment in PGN, and separates moves in a list from a spreadsheet.
                if self.has_headers:
                    self._position += len(self._rest_of_line())
            elif variations and token["name"]:
                break
            elif not (variations or token["comment"]):
                return token
        if variations:
            raise source.error(source.line_at(variations[0]), "a variation is never closed by a )")
        return None

    def _rest_of_line(self) -> str:
        text, start = self._source.text, self._position
        return text[start : end if (end := text.find("\n", start)) >= 0 else None]
