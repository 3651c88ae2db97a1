"""What the readers of game records have in common."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from jexit.errors import InputError

MAX_MOVES = 10_000  # in one game
MAX_NESTING = 1_000  # of variations


class Record(NamedTuple):
    """One game as it is written, before any move is checked."""

    moves: list[str]
    lines: list[int]  # of each move


class Played(NamedTuple):
    """One game to be written."""

    names: Sequence[str]  # of its moves
    outcome: float | None = None  # player 0's return, if it is over
    resigned: bool = False


class Source:
    """A text, and the name by which messages call it. One that was typed has no name."""

    def __init__(self, text: str, name: str = "") -> None:
        self.text, self.name = text, name
        self._position, self._line = 0, 1

    def line_at(self, position: int) -> int:
        """Quick near the position that was asked for last."""
        self._line += self.text.count("\n", self._position, position)
        self._line -= self.text.count("\n", position, self._position)
        self._position = position
        return self._line

    def error(self, line: int, cause: str, move: int | None = None) -> InputError:
        place = [self.name, f"line {line}"] * bool(self.name) + [f"move {move}"] * bool(move)
        return InputError(": ".join(filter(None, [", ".join(place), cause])))

    def require_length(self, line: int, count: int) -> None:
        if count > MAX_MOVES:
            raise self.error(line, f"a game has at most {MAX_MOVES:,} moves, and this has more")

    def require_nesting(self, position: int, depth: int) -> None:
        if depth > MAX_NESTING:
            cause = f"variations are nested deeper than the limit of {MAX_NESTING:,}"
            raise self.error(self.line_at(position), cause)


def is_size(size: str, width: int, height: int) -> bool:
    """Whether a record's `9`, `9:9` or `9x9` is that size."""
    sides = re.split(r"\s*[:x×]\s*", size.strip().lower())
    return sides * (2 // len(sides)) == [str(width), str(height)]
