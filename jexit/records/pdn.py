"""English draughts in Portable Draughts Notation, which numbers the dark squares from 1 to 32."""

import itertools
import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from jexit.errors import InputError
from jexit.records.common import Played

if TYPE_CHECKING:  # `jexit rank` uses this module, and imports no JAX
    from jexit_envs import Game

_GAME_TYPE = "21"  # PDN's number for English draughts
_DRAW = "1/2-1/2"

# The first player's men start on 1 to 12, which on our board are the bottom rows, from the right.
CELLS = {square + 1: f"{'gecahfdb'[square % 8]}{square // 4 + 1}" for square in range(32)}
_SQUARES = {cell: square for square, cell in CELLS.items()}
_PIECES = re.compile(r"(k?)([0-9]{1,2})(?:-([0-9]{1,2}))?")


class Position(NamedTuple):
    mover: str  # b or w
    pieces: dict[int, str]  # by square: b and w are men, B and W kings


FIRST_POSITION = Position("b", dict.fromkeys(range(1, 13), "b") | dict.fromkeys(range(21, 33), "w"))


def position(fen: str) -> Position | None:
    """What a header FEN says, in any order; None if that is not on the 32 numbered squares."""
    mover, *fields = "".join(fen.lower().replace("r", "b").split()).partition(".")[0].split(":")
    sides = [field for field in fields if field.startswith(("b", "w"))]  # others count moves
    pieces = {}
    for side in sides:
        for item in filter(None, side[1:].split(",")):
            if not (found := _PIECES.fullmatch(item)):
                return None
            for square in range(int(found[2]), int(found[3] or found[2]) + 1):
                pieces[square] = side[0].upper() if found[1] else side[0]
    fits = mover in ("b", "w") and pieces and pieces.keys() <= CELLS.keys()
    return Position(mover, pieces) if fits else None


def is_english(game_type: str) -> bool:
    return game_type.split(",")[0].strip() == _GAME_TYPE


def require_game(game: "Game") -> None:
    if game.family() != "english_draughts":
        raise InputError(f"PDN is for english_draughts, not for {game.id}")


def numbered(names: Sequence[str]) -> list[str]:
    """Moves such as `c3-d4` as PDN writes them, with the jumps of one turn in one word."""
    turns: list[str] = []
    for name in names:
        origin, target = (_SQUARES[cell] for cell in name.split("-"))
        if not is_jump(name):
            turns.append(f"{origin}-{target}")
        elif turns and turns[-1].endswith(f"x{origin}"):
            turns[-1] += f"x{target}"
        else:
            turns.append(f"{origin}x{target}")
    return turns


def is_jump(name: str) -> bool:
    return abs(int(name[1]) - int(name[-1])) == 2


def squares(word: str) -> list[int]:
    """The squares of a word such as `15x22x31`, if it gives them by number."""
    parts = _stops(word)
    return list(map(int, parts)) if all(re.fullmatch("[0-9]{1,2}", each) for each in parts) else []


def legs(word: str) -> list[str] | None:
    """The moves of a word such as `15x22x31` or `c3xe5xc7`, or None if it is none."""
    cells = [CELLS.get(square, "") for square in squares(word)] or _stops(word)
    if len(cells) < 2 or not set(cells) <= _SQUARES.keys():
        return None
    return [f"{origin}-{target}" for origin, target in itertools.pairwise(cells)]


def _stops(word: str) -> list[str]:
    is_joined = len(word) == 4 and word.isdigit()  # as in 1115
    return [word[:2], word[2:]] if is_joined else re.split("[-–x×:]", word.lower())


def write(game: "Game", games: Sequence[Played], comment: str) -> str:
    require_game(game)
    event, parts = re.sub(r'(["\\])', r"\\\1", " ".join(comment.split())), []
    for names, outcome, _ in games:
        result = "*" if outcome is None else "1-0" if outcome > 0 else "0-1" if outcome else _DRAW
        headers = {"Event": event, "Black": "?", "White": "?", "Result": result}
        turns = numbered(names)
        # A space that does not break keeps each number on the line of its move.
        words = [f"{n // 2 + 1}.\xa0" * (n % 2 == 0) + turn for n, turn in enumerate(turns)]
        moves = textwrap.fill(" ".join([*words, result]), 79, break_on_hyphens=False)
        lines = [f'[{name} "{value}"]' for name, value in headers.items()]
        parts.append(
            "\n".join([*lines, f'[GameType "{_GAME_TYPE}"]', "", moves.replace("\xa0", " ")])
        )
    return "".join(f"{part}\n\n" for part in parts)
