"""Pentalath: five in a row, with the captures of Go."""

from collections.abc import Sequence
from dataclasses import dataclass

from jax import Array

from jexit_envs.boards.base import BoardGame, BoardState
from jexit_envs.boards.liberties import safe_points_of_open_board
from jexit_envs.core.bitboard import Bitboard
from jexit_envs.core.grid import Grid


@dataclass(frozen=True)
class Pentalath(BoardGame):
    """A trapezium of 70 hexagons. Five or more in a line win; groups that touch no empty cell are
    captured, suicide is illegal and there is no ko rule. A player with no move passes.
    """

    has_pass = True
    symmetry = "all"
    can_cycle = True
    grid = Grid(13, 7, hexagonal=True).cut(lambda column, row: column + row <= 12)

    @property
    def max_legal_actions(self) -> int:
        return self.grid.num_cells - len(self.grid.holes)

    def moves(self, state: BoardState) -> Sequence[Bitboard]:
        return (safe_points_of_open_board(self.grid, state.mine, state.theirs),)

    def play(self, state: BoardState, action: Array) -> BoardState:
        grid = self.grid
        state = state.placed(grid.single(self.target(state, action)))
        survivors = grid.flood(grid.spread(self.empty(state)), state.theirs)
        return state._replace(theirs=survivors).decide(grid.has_run(state.mine, 5)).next_turn()
