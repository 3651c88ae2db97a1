"""Breakthrough: race a piece to the far row."""

from dataclasses import dataclass

from jexit_envs.boards.race import Race


@dataclass(frozen=True)
class Breakthrough(Race):
    """Pieces step forward and capture diagonally; the far row or the last capture wins."""

    directions = ((-1, 1), (0, 1), (1, 1))
