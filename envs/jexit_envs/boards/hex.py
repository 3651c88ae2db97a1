"""Hex: join your two sides of a rhombus."""

import functools
from dataclasses import dataclass

from jax import Array
from jax.typing import ArrayLike

from jexit_envs.bitboard import Bitboard
from jexit_envs.board import BoardGame, BoardState
from jexit_envs.drawing import Scenery
from jexit_envs.game import require_range, select
from jexit_envs.grid import MAX_SIDE, Grid


@dataclass(frozen=True)
class Hex(BoardGame):
    """Player 0 joins the bottom row to the top, player 1 the outer columns; no swap rule."""

    size: int = 11

    symmetry = "half_turn"
    plays_on = True

    def __post_init__(self) -> None:
        require_range("hex", "size", self.size, 2, MAX_SIDE)

    @property
    def id(self) -> str:
        return f"hex_{self.size}"

    @functools.cached_property
    def grid(self) -> Grid:
        return Grid(self.size, self.size, hexagonal=True)

    @property
    def max_moves(self) -> int:
        return self.grid.num_cells

    @property
    def scenery(self) -> Scenery:
        return Scenery(owned_sides=True)

    def play(self, state: BoardState, action: Array) -> BoardState:
        stone = self.grid.single(action)
        state = state._replace(mine=state.mine | stone)
        group = self.grid.flood(stone, state.mine)
        near, far = self._sides(state)
        return state.decide(won=(group & near).any() & (group & far).any()).next_turn()

    def playout_step(self, state: BoardState, action: ArrayLike) -> BoardState:
        # A chain can be neither broken nor crossed, so one test at the end finds the winner.
        filled = state._replace(mine=state.mine | self.grid.single(action))
        filled = filled.decide(drawn=~self.empty(filled).any()).next_turn()
        return select(self.is_terminal(state), state, filled)

    def playout_returns(self, state: BoardState) -> Array:
        return self.returns(state.decide(self._joined(state), self._joined(state.next_turn())))

    def _joined(self, state: BoardState) -> Array:
        near, far = self._sides(state)
        return (self.grid.flood(near, state.mine) & far).any()

    def _sides(self, state: BoardState) -> tuple[Bitboard, Bitboard]:
        """The two sides that the mover has to join."""
        region, last = self.grid.region, self.size - 1
        rows = region(lambda _, row: row == 0), region(lambda _, row: row == last)
        columns = region(lambda column, _: column == 0), region(lambda column, _: column == last)
        return select(state.player == 0, rows, columns)
