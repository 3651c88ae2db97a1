"""Othello: Reversi from the start that its records and programs assume."""

from dataclasses import dataclass

from jexit_envs.boards.base import BoardState
from jexit_envs.boards.reversi import Reversi


@dataclass(frozen=True)
class Othello(Reversi):
    """The rules of `reversi` from the standard start, with the first player on d5 and e4."""

    def setup(self) -> BoardState:
        mirrored = super().setup()
        return BoardState(mirrored.theirs, mirrored.mine)
