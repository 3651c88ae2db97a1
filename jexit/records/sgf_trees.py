"""The syntax of SGF: the properties on the main line of each game of a collection.

The parser is our own, since a message names its line and a damaged game must not pass for another.
"""

import re
import reprlib
from collections.abc import Iterator
from typing import NamedTuple

from jexit.errors import InputError
from jexit.records.common import Source

START = re.compile(r"\(\s*+(?:;|(?=[A-Z]{2}\[))")  # some servers leave out the first semicolon
MOVES = "B", "W"

_ROOT_ONLY = "FF", "GM", "SZ"
_STRAY_MOVE = re.compile(r"[;\]]\s*+[BW]\s*+\[")
# What stands before the last [ of a value that has lost its ], and so runs into a move or a game.
_SWALLOWED = re.compile(r"(?:(?P<move>(?<![A-Za-z])[BW])|\(\s*;\s*[A-Z]+)\Z")
_POINT = re.compile(r"[a-zA-Z]{0,2}[0-9]{0,2}|swap\S*|pass|resign")
_TRAILING_PARENTHESIS = re.compile(r"\s*+\)")


def _tokens(lead_bytes: str) -> re.Pattern[str]:
    character = rf"[{lead_bytes}][^\x00-\x3f]|[^\\\]]" if lead_bytes else r"[^\\\]]++"
    value = rf"\[(?:{character}|\\.)*+\]\s*+"
    space = r"(?:\s|\\[rn])*+"  # Fox spells out its line endings
    return re.compile(
        rf"{space}(?:(?P<mark>[();])|(?P<name>[A-Za-z]++)\s*+(?P<values>(?:{value})++))", re.DOTALL
    )


# In Shift-JIS, and in GBK and Big5, a character's second byte may be that of \ or ]. The property
# CA is often missing or wrong, and no text is used, so a game is parsed in each of the three ways.
_READINGS = _tokens(""), _tokens(r"\x81-\x9f\xe0-\xfc"), _tokens(r"\x81-\xfe")
_MAY_BE_PAIR = re.compile(r"[\x81-\xfe][\\\]]")


class Property(NamedTuple):
    name: str
    value: str
    line: int


class Tree(NamedTuple):
    line: int
    properties: list[Property]  # those before the first )
    end: int  # the position after the last )


def trees(source: Source) -> Iterator[Tree]:
    """Text between the games is skipped, unless it holds a move."""
    text, position = source.text, 0
    readings = _READINGS if _MAY_BE_PAIR.search(text) else _READINGS[:1]
    while True:
        start = START.search(text, position)
        if stray := _STRAY_MOVE.search(text, position, start.start() if start else len(text)):
            cause = "a move stands outside any game; is a ( missing, or is there a ) too many?"
            raise source.error(source.line_at(stray.end()), cause)
        if not start:
            return
        tree = _fullest_tree(source, start.start(), readings)
        is_bare = any(each.name in MOVES for each in tree.properties[:1])
        if position and is_bare and _TRAILING_PARENTHESIS.match(text, tree.end):
            cause = "a variation stands outside any game; is there a ) too many?"
            raise source.error(tree.line, cause)
        yield tree
        position = tree.end


def _fullest_tree(source: Source, start: int, readings: tuple[re.Pattern[str], ...]) -> Tree:
    """A wrong reading fails, or misses a ] and the property after it."""
    found, mistakes = [], []
    for tokens in readings:
        parser = _Parser(source, start, tokens)
        try:
            found.append(parser.tree())
        except InputError as error:
            mistakes.append((parser.position, error))
    if not found:
        raise max(mistakes, key=lambda mistake: mistake[0])[1]
    return max(found, key=lambda tree: len(tree.properties))


class _Parser:
    """One game, in one reading."""

    def __init__(self, source: Source, position: int, tokens: re.Pattern[str]) -> None:
        self._source, self._tokens, self.position = source, tokens, position
        self._line = source.line_at(position)

    def tree(self) -> Tree:
        source = self._source
        properties: list[Property] = []
        roots: set[str] = set()
        depth, moves, on_main_line, previous = 0, 0, True, ""
        while token := self._tokens.match(source.text, self.position):
            self.position, mark = token.end(), token["mark"]
            if previous == ")" and mark not in ("(", ")"):
                cause = "the game goes on after a variation; is a ( missing, or a ) misplaced?"
                raise source.error(source.line_at(self.position), cause)
            previous = mark
            if mark == "(":
                depth += 1
                source.require_nesting(self.position, depth)
            elif mark == ")":
                depth, on_main_line = depth - 1, False
                if not depth:
                    return Tree(self._line, properties, self.position)
            elif not mark:
                each = self._property(token)
                if each.name in roots and (moves or depth > 1):
                    raise self._never_closed(f" before the next, on line {each.line}")
                if each.name in _ROOT_ONLY:
                    roots.add(each.name)
                if on_main_line:
                    properties.append(each)
                    moves += each.name in MOVES
                    source.require_length(self._line, moves)
        rest = source.text[self.position : self.position + 1000].lstrip()
        if not rest:
            raise self._never_closed()
        cause = f"{reprlib.repr(rest[:20])} is no SGF property, such as B[ee]; is a ] missing?"
        raise source.error(source.line_at(source.text.index(rest, self.position)), cause)

    def _property(self, token: re.Match[str]) -> Property:
        # Old versions pad a name with small letters, as in AddBlack.
        name = re.sub("[a-z]", "", token["name"]) or token["name"].upper()
        value = token["values"].rstrip()[1:-1].strip()
        line = self._source.line_at(token.start("name"))
        before, _, last = value.rpartition("[")
        swallowed = "]" not in last and _SWALLOWED.search(before[-40:])
        if swallowed and (not swallowed["move"] or _POINT.fullmatch(last.partition("/")[0])):
            what = "a move" if swallowed["move"] else "the next game"
            cause = f"the value of {name[:20]} runs into {what}; is a ] missing?"
            raise self._source.error(line, cause)
        return Property(name, value, line)

    def _never_closed(self, where: str = "") -> InputError:
        cause = f"the game that starts here is never closed by a ){where}"
        return self._source.error(self._line, cause)
