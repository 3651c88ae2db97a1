"""A game that played no part in choosing the recipe of `--minutes`."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

import jexit


@dataclass(frozen=True)
class Domineering(jexit.BoardGame):
    """Player 0 lays upright dominoes and player 1 flat ones. Whoever has no room loses.

    A move is the lower or the left cell of its domino.
    """

    grid = jexit.Grid(8, 8)
    max_moves = 32

    def moves(self, state: jexit.BoardState) -> Sequence[jexit.Bitboard]:
        empty, upright = self.empty(state), state.player == 0
        below, left = (self.grid.shift(empty, step) for step in ((0, -1), (-1, 0)))
        return [empty & (below.when(upright) | left.when(~upright))]

    def play(self, state: jexit.BoardState, action: Array) -> jexit.BoardState:
        other = action + jnp.where(state.player == 0, self.grid.width, 1)
        state = state.placed(self.grid.single(action) | self.grid.single(other)).next_turn()
        return state.decide(lost=~self.moves(state)[0].any())
