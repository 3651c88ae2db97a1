"""Hex: join your two sides of a rhombus."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jexit_envs.boards.base import BoardGame, BoardState
from jexit_envs.core.bitboard import Bitboard, nth_cell
from jexit_envs.core.game import require_range, select
from jexit_envs.core.grid import MAX_SIDE, Grid
from jexit_envs.drawing.svg import Scenery


@dataclass(frozen=True)
class Hex(BoardGame):
    """Player 0 joins the bottom row to the top, player 1 the outer columns.

    With `swap`, player 1 may answer the first move by taking that stone over, mirrored so that
    its row and column change places. That move is the last action, where other games pass.
    """

    size: int = 11
    swap: bool = False

    symmetry = "half_turn"
    plays_on = True
    scenery = Scenery(owned_sides=True)

    def __post_init__(self) -> None:
        require_range("hex", "size", self.size, 2, MAX_SIDE)
        if not isinstance(self.swap, bool):
            raise ValueError(f"hex takes swap=True or swap=False, not {self.swap!r}")
        object.__setattr__(self, "has_pass", self.swap)

    @property
    def id(self) -> str:
        return f"hex_{self.size}" + "_swap" * self.swap

    @functools.cached_property
    def grid(self) -> Grid:
        return Grid(self.size, self.size, hexagonal=True)

    @property
    def max_moves(self) -> int:
        return self.grid.num_cells + self.swap

    def may_pass(self, state: BoardState, moves: Sequence[Bitboard]) -> Array:
        return (state.player == 1) & ~state.mine.any() & (state.theirs.count() == 1)

    def move_name(self, action: int, origin: int, target: int) -> str:
        swaps = action == self.pass_action
        return "swap" if swaps else super().move_name(action, origin, target)

    def short_name(self, name: str) -> str:
        return "swap-pieces" if name == "swap" else name

    def play(self, state: BoardState, action: Array) -> BoardState:
        state, stone = self._placed(state, action)
        group = self.grid.flood(stone, state.mine)
        near, far = self._sides(state)
        return state.decide(won=(group & near).any() & (group & far).any()).next_turn()

    def playout_step(self, state: BoardState, action: ArrayLike) -> BoardState:
        # A chain can be neither broken nor crossed, so one test at the end finds the winner.
        filled, _ = self._placed(state, action)
        filled = filled.decide(drawn=~self.empty(filled).any()).next_turn()
        return select(self.is_terminal(state), state, self.noting_move(state, action, filled))

    def playout_returns(self, state: BoardState) -> Array:
        return self.returns(state.decide(self._joined(state), self._joined(state.next_turn())))

    def _placed(self, state: BoardState, action: ArrayLike) -> tuple[BoardState, Bitboard]:
        """The position with the mover's new stone, and that stone."""
        if self.swap:
            swaps, first = action == self.pass_action, nth_cell([state.theirs], 0, 0)
            action = jnp.where(swaps, first % self.size * self.size + first // self.size, action)
            state = state._replace(theirs=state.theirs.when(jnp.logical_not(swaps)))
        stone = self.grid.single(action)
        return state._replace(mine=state.mine | stone), stone

    def _joined(self, state: BoardState) -> Array:
        near, far = self._sides(state)
        return (self.grid.flood(near, state.mine) & far).any()

    def _sides(self, state: BoardState) -> tuple[Bitboard, Bitboard]:
        """The two sides that the mover has to join."""
        region, last = self.grid.region, self.size - 1
        rows = region(lambda _, row: row == 0), region(lambda _, row: row == last)
        columns = region(lambda column, _: column == 0), region(lambda column, _: column == last)
        return select(state.player == 0, rows, columns)
