"""Gomoku: five in a row."""

from dataclasses import dataclass

from jax import Array

from jexit_envs.boards.base import BoardGame, BoardState
from jexit_envs.core.bitboard import Bitboard, union
from jexit_envs.core.game import require_range
from jexit_envs.core.grid import Offset, SquareBoard, scaled


@dataclass(frozen=True)
class Gomoku(SquareBoard, BoardGame):
    """Exactly five in a line win, for both players; six do not. No opening restrictions."""

    size: int = 15

    symmetry = "all"

    def __post_init__(self) -> None:
        require_range("gomoku", "size", self.size, 5, 19)

    @property
    def max_moves(self) -> int:
        return self.grid.num_cells

    def play(self, state: BoardState, action: Array) -> BoardState:
        grid = self.grid
        state = state.placed(grid.single(action))

        def exact_fives(axis: Offset) -> Bitboard:
            firsts = state.mine - grid.shift(state.mine, axis)
            fifths = grid.run_ends(state.mine, axis, 4) & grid.shift(firsts, scaled(axis, 4))
            return fifths - grid.shift(state.mine, scaled(axis, -1))

        won = union(map(exact_fives, grid.axes)).any()
        return state.decide(won, drawn=~self.empty(state).any()).next_turn()
