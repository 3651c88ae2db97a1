"""A player in plain Python."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jexit.agents.faults import illegal_move
from jexit.errors import InputError
from jexit_envs.core.game import Game, State


@dataclass(frozen=True)
class HostAgent:
    """An agent that is a Python function, such as another library's bot. Nothing is traced.

    Attributes:
      choose: (state, moves) -> a legal action. `state` is one position, as NumPy arrays, and
        `moves` lists the actions that led to it, chance's included. A match takes its games in
        turns, so one call need not follow on from the last.
    """

    game: Game
    choose: Callable[[State, list[int]], Any]

    def __post_init__(self) -> None:
        if not isinstance(self.game, Game) or not callable(self.choose):
            raise InputError("HostAgent takes a game, and a function (state, moves) -> action")

    def move(self, state: State, moves: list[int]) -> int | None:
        """The function's action, after checking it. None would be resignation."""
        answer = self.choose(state, list(moves))
        whole = isinstance(answer, int) or (
            getattr(answer, "shape", None) == () and np.asarray(answer).dtype.kind in "iu"
        )
        if isinstance(answer, bool) or not whole or answer not in self.game.legal_actions(state):
            raise illegal_move(self.game, state, answer)
        return int(answer)

    def close(self) -> None:
        """Called when a match ends, for agents that hold a process."""
