"""English draughts in Portable Draughts Notation, which numbers the dark squares from 1 to 32."""

import itertools
import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from jexit.errors import InputError

if TYPE_CHECKING:  # `jexit rank` uses this module, and imports no JAX
    from jexit_envs import Game

_GAME_TYPE = "21"  # PDN's number for English draughts

# The first player's men start on 1 to 12, which on our board are the bottom rows, from the right.
_CELLS = {str(square + 1): f"{'gecahfdb'[square % 8]}{square // 4 + 1}" for square in range(32)}
_SQUARES = {cell: square for square, cell in _CELLS.items()}


def is_first_position(fen: str) -> bool:
    """Whether a header FEN only says how every game starts."""
    for low, high in (1, 12), (21, 32):
        fen = fen.replace(",".join(map(str, range(low, high + 1))), f"{low}-{high}")
    return fen.rstrip(".") in ("B:W21-32:B1-12", "B:B1-12:W21-32")


def is_english(game_type: str, moves: Sequence[str] = ()) -> bool:
    """By the header GameType, or without one by the side of the board that starts."""
    if game_type:
        return game_type.split(",")[0].strip() == _GAME_TYPE
    return bool(moves and re.fullmatch("(0?9|1[012])-1[3-6]", moves[0]))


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


def legs(word: str) -> list[str] | None:
    """The moves of a word such as `15x22x31` or `c3xe5xc7`, or None if it is none."""
    is_joined = len(word) == 4 and word.isdigit()  # as in 1115
    parts = [word[:2], word[2:]] if is_joined else re.split("[-–x×:]", word.lower())
    cells = [_CELLS.get(part.lstrip("0"), part) for part in parts]
    if len(cells) < 2 or not set(cells) <= _SQUARES.keys():
        return None
    return [f"{origin}-{target}" for origin, target in itertools.pairwise(cells)]


def write(
    game: "Game", games: Sequence[Sequence[str]], outcomes: Sequence[float | None], comment: str
) -> str:
    """From the names of the moves, and player 0's return in each finished game."""
    require_game(game)
    event, parts = re.sub(r'(["\\])', r"\\\1", " ".join(comment.split())), []
    for names, outcome in zip(games, outcomes, strict=True):
        result = "*" if outcome is None else "1-0" if outcome > 0 else "0-1"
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
