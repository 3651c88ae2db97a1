"""Go and Hex in the Smart Game Format, FF[4].

The reader is our own, since a message names its line and Hex has moves of its own kind.
"""

import codecs
import re
import reprlib
import string
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jexit.errors import InputError
from jexit.records.common import Record, Source, is_size
from jexit_envs import Game
from jexit_envs.boards.go import Go
from jexit_envs.boards.hex import Hex

START = re.compile(r"\(\s*+;")

_TOKEN = re.compile(
    r"\s*+(?:(?P<mark>[();])|(?P<name>[A-Za-z]++)\s*+(?P<values>(?:\[(?:[^\\\]]++|\\.)*+\]\s*+)++))",
    re.DOTALL,
)
_CHARSET = re.compile(rb"CA\s*\[([\w-]{1,30})\]")
_KINDS = {"1": ("Go", 19), "11": ("Hex", 11)}  # by GM: the game, and its size if SZ is missing
_SET_UP = "AB", "AW", "AE"
_LETTERS = string.ascii_lowercase


class _Property(NamedTuple):
    name: str
    value: str
    line: int


def declared_encoding(data: bytes) -> str:
    """That of the property CA, or the format's default."""
    try:
        declared = _CHARSET.search(data)
        name = codecs.lookup(declared[1].decode()).name if declared else "latin-1"
        # Files that declare GB2312 often use its superset. Only ASCII's kin can be meant.
        name = {"gb2312": "gb18030", "gbk": "gb18030", "shift_jis": "cp932"}.get(name, name)
        return name if b"(;[\\]".decode(name) == "(;[\\]" and data.decode(name) else "latin-1"
    except (LookupError, ValueError):
        return "latin-1"


def require_game(game: Game) -> Go | Hex:
    if not isinstance(game, Go | Hex):
        raise InputError(f"SGF is for Go and Hex, not for {game.id}")
    return game


def read(game: Game, source: Source) -> Iterator[Record]:
    """The main line of each game of a collection."""
    position = 0
    while start := START.search(source.text, position):
        line = source.line_at(start.start())
        try:
            played = require_game(game)
        except InputError as error:
            raise source.error(line, str(error)) from None
        properties, position = _main_line(source, start.start())
        moves = [each for each in properties if each.name in ("B", "W")]
        _check_board(played, source, line, properties, moves)
        yield _record(played, source, moves)
    if stray := re.search(r";\s*[BW]\s*\[", source.text[position:]):
        line = source.line_at(position + stray.start())
        raise source.error(line, "a move stands outside any game; is there a ) too many?")


def write(
    game: Game, games: Sequence[Sequence[str]], outcomes: Sequence[float | None], comment: str
) -> str:
    """A collection, from the names of the moves and player 0's return in each finished game."""
    played, trees = require_game(game), []
    header = f"FF[4]CA[UTF-8]GM[{1 if isinstance(played, Go) else 11}]SZ[{played.size}]"
    if isinstance(played, Go):
        header += f"KM[{played.komi:g}]"
    header += "GC[{}]".format(re.sub(r"([\\\]])", r"\\\1", comment))
    for names, outcome in zip(games, outcomes, strict=True):
        result = "" if outcome is None else f"RE[{'B+' if outcome > 0 else 'W+' if outcome else 0}]"
        nodes = [f";{'BW'[n % 2]}[{_point(played, name)}]" for n, name in enumerate(names)]
        rows = ("".join(nodes[start : start + 10]) for start in range(0, len(nodes), 10))
        trees.append("\n".join([f"(;{header}{result}", *rows]) + ")\n")
    return "".join(trees)


def _main_line(source: Source, position: int) -> tuple[list[_Property], int]:
    """The properties before a game's first `)`, and the position after its last."""
    text, first_line = source.text, source.line_at(position)
    properties: list[_Property] = []
    depth, moves, on_main_line = 0, 0, True
    while token := _TOKEN.match(text, position):
        position = token.end()
        if token["mark"] == "(":
            depth += 1
            source.require_nesting(position, depth)
        elif token["mark"] == ")":
            depth, on_main_line = depth - 1, False
            if not depth:
                return properties, position
        elif token["name"] and on_main_line:
            # Old versions pad a name with small letters, as in AddBlack.
            name = re.sub("[a-z]", "", token["name"]) or token["name"].upper()
            value, line = token["values"].strip()[1:-1].strip(), source.line_at(token.start("name"))
            properties.append(_Property(name, value, line))
            moves += name in ("B", "W")
            source.require_length(first_line, moves)
    rest = text[position:].lstrip()
    if not rest:
        raise source.error(first_line, "the game that starts here is never closed by a )")
    cause = f"{reprlib.repr(rest[:20])} is no SGF property, such as B[ee]; is a ] missing?"
    raise source.error(source.line_at(len(text) - len(rest)), cause)


def _check_board(
    game: Go | Hex, source: Source, line: int, properties: list[_Property], moves: list[_Property]
) -> None:
    given = {each.name: each for each in reversed(properties)}
    looks_like_hex = bool(moves) and moves[0].value[-1:].isdigit()
    kind = given.get("GM", _Property("GM", "11" if looks_like_hex else "1", line))
    name, usual_size = _KINDS.get(kind.value, (f"the game {reprlib.repr(kind.value)} of SGF", 0))
    if name != ("Go" if isinstance(game, Go) else "Hex"):
        raise source.error(kind.line, f"this is a record of {name}, not of {game.id}")
    size = given.get("SZ", _Property("SZ", str(usual_size), line))
    if not is_size(size.value, game.size, game.size):
        cause = f"the board's size is {reprlib.repr(size.value)}, and {game.id} has {game.size}"
        raise source.error(size.line, cause)
    for each in properties:
        # HA[1] only says that Black starts without komi.
        if each.name == "HA" and each.value not in ("", "0", "1"):
            raise source.error(each.line, "handicap stones (HA) are not supported")
        if each.name in _SET_UP and each.value:
            cause = f"handicap or set-up stones ({each.name}) are not supported"
            raise source.error(each.line, f"{cause}: a game starts from the empty board")


def _record(game: Go | Hex, source: Source, moves: list[_Property]) -> Record:
    record, due = Record([], []), "B"
    for number, (colour, value, line) in enumerate(moves, start=1):
        name = _name(game, value.lower())
        if name == "swap" and [move.name for move in moves[number : number + 1]] == ["W"]:
            name = "swap-sides"
        if colour != due and name not in ("resign", "forfeit", "swap-sides"):
            turn = f"it is {'Black' if due == 'B' else 'White'}'s turn"
            raise source.error(line, f"{turn}, but the record has a move of {colour}", number)
        if name != "swap-sides":  # the players change colours, and White is still to move
            due = "W" if due == "B" else "B"
        record.moves.append(name)
        record.lines.append(line)
    return record


def _name(game: Go | Hex, value: str) -> str:
    """The move as the game names it. What is no point of the board is left to be refused."""
    is_go = isinstance(game, Go)
    if is_go and value in ("", "tt"):
        return "pass"
    if len(value) == 2 and set(value) <= set(_LETTERS[: game.size]):
        row = _LETTERS.index(value[1])
        return f"{value[0]}{game.size - row if is_go else row + 1}"
    return value


def _point(game: Go | Hex, name: str) -> str:
    if isinstance(game, Hex):
        return "swap-pieces" if name == "swap" else name
    return "" if name == "pass" else name[0] + _LETTERS[game.size - int(name[1:])]
