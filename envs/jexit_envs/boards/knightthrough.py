"""Knightthrough: Breakthrough with knights."""

from dataclasses import dataclass

from jexit_envs.boards.race import Race


@dataclass(frozen=True)
class Knightthrough(Race):
    """Pieces leap like knights, forward only; the far row or the last capture wins."""

    directions = ((-2, 1), (-1, 2), (1, 2), (2, 1))
