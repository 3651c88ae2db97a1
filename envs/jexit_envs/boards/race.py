"""Breakthrough and Knightthrough, which differ only in the way that a piece moves."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jexit_envs.boards.base import BoardState
from jexit_envs.boards.directed import DirectedGame
from jexit_envs.core.bitboard import Bitboard
from jexit_envs.core.game import require_range, select
from jexit_envs.core.grid import Offset, SquareBoard
from jexit_envs.drawing.svg import Scenery


@dataclass(frozen=True)
class Race(SquareBoard, DirectedGame):
    """Two rows of pieces leap forward, and capture unless they go straight ahead.

    `directions` are player 0's leaps. Player 1's are their mirror image.
    """

    size: int = 8

    symmetry = "mirror"
    scenery = Scenery(chequered=True)

    def __post_init__(self) -> None:
        require_range(self.family(), "size", self.size, 5, 16)

    @property
    def max_moves(self) -> int:
        # Both rows of each side can walk to the last row but one before anybody has to win.
        return 2 * self.size * (2 * self.size - 5) + 1

    @property
    def max_legal_actions(self) -> int:
        return 2 * self.size * self.num_kinds

    def displacements(self, player: int) -> tuple[Offset, ...]:
        return tuple((right, -up if player else up) for right, up in self.directions)

    def stride(self, state: BoardState, action: Array) -> Array:
        first, second = (
            self.by_kind(action, [self.grid.distance(leap) for leap in self.displacements(player)])
            for player in (0, 1)
        )
        return jnp.where(state.player == 0, first, second)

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

    def play(self, state: BoardState, action: Array) -> BoardState:
        origin, target = self.ends(state, action)
        state = state.moved(origin, target)
        # Pieces only advance, so a move that ends on either outer row ends on the far one.
        arrived = (target & self.grid.region(lambda _, row: row in (0, self.size - 1))).any()
        return state.decide(won=arrived | ~state.theirs.any()).next_turn()


@dataclass(frozen=True)
class Breakthrough(Race):
    """Pieces step forward and capture diagonally; the far row or the last capture wins."""

    directions = ((-1, 1), (0, 1), (1, 1))


@dataclass(frozen=True)
class Knightthrough(Race):
    """Pieces leap like knights, forward only; the far row or the last capture wins."""

    directions = ((-2, 1), (-1, 2), (1, 2), (2, 1))
