"""Breakthrough: race a piece to the far row."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jexit_envs.bitboard import Bitboard
from jexit_envs.board import BoardGame, BoardState
from jexit_envs.game import require_range, select
from jexit_envs.grid import Grid, Offset


@dataclass(frozen=True)
class Breakthrough(BoardGame):
    """Pieces step forward and capture diagonally; the far row or the last capture wins."""

    size: int = 8

    num_kinds: ClassVar[int] = 3
    leaps: ClassVar[tuple[Offset, ...]] = ((-1, 1), (0, 1), (1, 1))  # player 0's, by kind

    def __post_init__(self) -> None:
        require_range(self.family(), "size", self.size, 5, 16)

    @functools.cached_property
    def grid(self) -> Grid:
        return Grid(self.size, self.size)

    @property
    def max_moves(self) -> int:
        # Both rows of each side can walk to the last row but one before anybody has to win.
        return 2 * self.size * (2 * self.size - 5) + 1

    @property
    def max_legal_actions(self) -> int:
        return 2 * self.size * self.num_kinds

    def displacements(self, player: int) -> tuple[Offset, ...]:
        return tuple((right, -up if player else up) for right, up in self.leaps)

    def setup(self) -> BoardState:
        region = self.grid.region
        return BoardState(
            region(lambda _, row: row < 2), region(lambda _, row: row >= self.size - 2)
        )

    def moves(self, state: BoardState) -> Sequence[Bitboard]:
        def targets(leap: Offset) -> Bitboard:
            reached = self.grid.shift(state.mine, leap) - state.mine
            return reached - state.theirs if leap[0] == 0 else reached

        first, second = (list(map(targets, self.displacements(player))) for player in (0, 1))
        return select(state.player == 0, first, second)

    def origin(self, state: BoardState, action: Array) -> Array:
        distance = jnp.int32(0)
        for kind, (right, up) in enumerate(self.leaps):
            leap = right + jnp.where(state.player == 0, up, -up) * self.size
            distance = jnp.where(action >= kind * self.grid.num_cells, leap, distance)
        return self.target(state, action) - distance

    def play(self, state: BoardState, action: Array) -> BoardState:
        grid = self.grid
        origin = grid.single(self.origin(state, action))
        target = grid.single(self.target(state, action))
        state = state._replace(mine=(state.mine - origin) | target, theirs=state.theirs - target)
        # Pieces only advance, so a move that ends on either outer row ends on the far one.
        arrived = (target & grid.region(lambda _, row: row in (0, self.size - 1))).any()
        return state.decide(won=arrived | ~state.theirs.any()).next_turn()
