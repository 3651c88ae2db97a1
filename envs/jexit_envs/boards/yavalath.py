"""Yavalath: make four in a row without making three."""

import functools
from dataclasses import dataclass

from jax import Array

from jexit_envs.boards.base import BoardGame, BoardState
from jexit_envs.core.game import require_range
from jexit_envs.core.grid import Grid


@dataclass(frozen=True)
class Yavalath(BoardGame):
    """Four or more in a line win, and otherwise three lose; no swap rule. `size` is the side of
    the hexagon.
    """

    size: int = 5

    symmetry = "all"

    def __post_init__(self) -> None:
        require_range("yavalath", "size", self.size, 3, 10)

    @functools.cached_property
    def grid(self) -> Grid:
        radius = self.size - 1
        box = Grid(2 * radius + 1, 2 * radius + 1, hexagonal=True)
        return box.cut(lambda column, row: radius <= column + row <= 3 * radius)

    @property
    def max_moves(self) -> int:
        return self.max_legal_actions

    @property
    def max_legal_actions(self) -> int:
        return self.grid.num_cells - len(self.grid.holes)

    def play(self, state: BoardState, action: Array) -> BoardState:
        grid = self.grid
        state = state.placed(grid.single(action))
        won, lost = grid.has_run(state.mine, 4), grid.has_run(state.mine, 3)
        return state.decide(won, lost, drawn=~self.empty(state).any()).next_turn()
