"""Teeko: arrange four pieces in a line or a block."""

from collections.abc import Sequence
from dataclasses import dataclass

from jax import Array

from jexit_envs.boards.base import BoardState
from jexit_envs.boards.directed import DirectedGame
from jexit_envs.core.bitboard import Bitboard
from jexit_envs.core.game import select
from jexit_envs.core.grid import COMPASS, Grid


@dataclass(frozen=True)
class Teeko(DirectedGame):
    """Four pieces each are placed, and then step; a line of four or a 2 × 2 block wins.

    Placements are of kind 0.
    """

    directions = COMPASS
    symmetry = "all"
    can_cycle = True
    grid = Grid(5, 5)
    max_legal_actions = 4 * 8  # pieces, directions

    def placing(self, state: BoardState) -> Array:
        return state.mine.count() < 4

    def moves(self, state: BoardState) -> Sequence[Bitboard]:
        empty = self.empty(state)
        steps = [self.grid.shift(state.mine, step) & empty for step in self.directions]
        return select(self.placing(state), [empty] + [self.grid.nothing] * 7, steps)

    def play(self, state: BoardState, action: Array) -> BoardState:
        grid, state = self.grid, state.moved(*self.ends(state, action))
        blocks = grid.run_ends(grid.run_ends(state.mine, (1, 0), 2), (0, 1), 2)
        return state.decide(won=blocks.any() | grid.has_run(state.mine, 4)).next_turn()
