"""Ard Ri: a small, crowded tafl game."""

from collections.abc import Sequence
from dataclasses import dataclass

from jax import Array

from jexit_envs.boards.base import BoardState
from jexit_envs.boards.tafl import Tafl
from jexit_envs.core.bitboard import Bitboard


@dataclass(frozen=True)
class ArdRi(Tafl):
    """Single steps, and only the king may enter the throne. He wins on any edge cell, and is
    taken on four sides, of which the throne may be one. A player with no move passes.
    """

    layout = "..xxx../...x.../x.ooo.x/xxoOoxx/x.ooo.x/...x.../..xxx.."
    hostile_throne = False
    max_legal_actions = 16 * 4  # attackers, directions

    def moves(self, state: BoardState) -> Sequence[Bitboard]:
        shift, empty, king = self.grid.shift, self.empty(state), state.marks[0] & state.mine
        return [
            ((shift(state.mine, step) - self.throne) | shift(king, step)) & empty
            for step in self.directions
        ]

    def takes_king(self, state: BoardState, attacker: Bitboard) -> Array:
        return self.encloses_king(state, attacker)
