"""Tablut: the tafl game that Linnaeus recorded."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jexit_envs.boards.base import BoardState
from jexit_envs.boards.tafl import Tafl
from jexit_envs.core.bitboard import Bitboard


@dataclass(frozen=True)
class Tablut(Tafl):
    """Pieces slide, never onto or over the throne, which helps either side to capture. The king
    wins on any edge cell; he is taken on four sides at or beside the throne, and elsewhere on
    two. A player with no move passes.
    """

    layout = (
        "...xxx.../....x..../....o..../x...o...x/xxooOooxx/x...o...x/....o..../....x..../...xxx..."
    )
    hostile_throne = True
    # k pieces have at most 6k + 2 moves along their line; 16 share 9 rows and 9 columns.
    max_legal_actions = 2 * (6 * 16 + 2 * 9)

    @property
    def lengths(self) -> Sequence[int]:
        return range(1, self.grid.width)

    def moves(self, state: BoardState) -> Sequence[Bitboard]:
        return self.grid.slides(state.mine, self.directions, self.empty(state) - self.throne)

    def takes_king(self, state: BoardState, attacker: Bitboard) -> Array:
        grid, (king,) = self.grid, state.marks
        at_home = (king & (self.throne | grid.spread(self.throne))).any()
        sandwiched = grid.sandwiched(attacker, king, state.mine).any()
        return jnp.where(at_home, self.encloses_king(state, attacker), sandwiched)
