"""Connect Four: drop pieces into columns to make a line."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jexit_envs.boards.base import BoardGame, BoardState
from jexit_envs.core.bitboard import Bitboard, nth_bit
from jexit_envs.core.game import require_range
from jexit_envs.core.grid import Grid


@dataclass(frozen=True)
class ConnectFour(BoardGame):
    """Four or more in a line win, and a full board is a draw.

    Unlike in the other board games, an action is a column.
    """

    columns: int = 7
    rows: int = 6

    symmetry = "mirror"

    def __post_init__(self) -> None:
        require_range("connect_four", "columns", self.columns, 4, 16)
        require_range("connect_four", "rows", self.rows, 4, 16)

    @functools.cached_property
    def grid(self) -> Grid:
        return Grid(self.columns, self.rows)

    @property
    def num_actions(self) -> int:
        return self.columns

    @property
    def max_moves(self) -> int:
        return self.grid.num_cells

    def moves(self, state: BoardState) -> Sequence[Bitboard]:
        """The columns that are not full, as the cells of the bottom row."""
        open_columns = self.grid.shift(self.empty(state), (0, 1 - self.rows))
        return (Bitboard(open_columns.words[:1]),)

    def legal_action_mask(self, state: BoardState) -> Array:
        return self.moves(state)[0].to_mask(self.columns) & ~self.is_terminal(state)

    def nth_legal_action(self, state: BoardState, n: ArrayLike) -> Array:
        return nth_bit(self.moves(state)[0].words[0], n, width=self.columns)

    def target(self, state: BoardState, action: Array) -> Array:
        height = ((state.mine | state.theirs) & self._column(action)).count()
        return jnp.minimum(height, self.rows - 1) * self.columns + action

    def play(self, state: BoardState, action: Array) -> BoardState:
        grid, empty = self.grid, self.empty(state)
        lowest = (empty - grid.shift(empty, (0, 1))) & self._column(action)
        state = state._replace(mine=state.mine | lowest)
        return state.decide(grid.has_run(state.mine, 4), drawn=~(empty - lowest).any()).next_turn()

    def move_name(self, action: int, origin: int, target: int) -> str:
        return self.grid.name(action)[0]

    def _column(self, index: Array) -> Bitboard:
        """The cells of a column: the first column, moved right by a traced distance."""
        first = self.grid.region(lambda column, _: column == 0).words
        distance = index.astype(jnp.uint32)
        carries = [0, *(word >> 1 >> (31 - distance) for word in first[:-1])]
        return Bitboard(tuple(w << distance | c for w, c in zip(first, carries, strict=True)))
