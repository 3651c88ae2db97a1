"""What Ard Ri and Tablut share: attackers (player 0) surround a king, who runs for the edge."""

import abc
import functools
from dataclasses import dataclass
from typing import ClassVar

from jax import Array

from jexit_envs.boards.base import BoardState
from jexit_envs.boards.directed import DirectedGame
from jexit_envs.core.bitboard import Bitboard
from jexit_envs.core.grid import ORTHOGONAL, Grid
from jexit_envs.drawing.svg import Scenery


@dataclass(frozen=True)
class Tafl(DirectedGame):
    """A move captures the men that it sandwiches. A captured king stays on the final board."""

    layout: ClassVar[str]  # the set-up, as a board string
    hostile_throne: ClassVar[bool]  # whether the throne helps to capture a man

    directions = ORTHOGONAL
    has_pass = True
    piece_types = ("king",)
    symmetry = "all"
    can_cycle = True

    @abc.abstractmethod
    def takes_king(self, state: BoardState, attacker: Bitboard) -> Array:
        """bool[]: whether the `attacker` that has just moved captures the king."""

    @functools.cached_property
    def grid(self) -> Grid:
        side = self.layout.index("/")
        return Grid(side, side)

    @functools.cached_property
    def throne(self) -> Bitboard:
        return self.grid.read(self.layout, "O")

    @property
    def scenery(self) -> Scenery:
        return Scenery(thrones=tuple(self.throne.cells()))

    def setup(self) -> BoardState:
        attackers, defenders = (self.grid.read(self.layout, side) for side in ("x", "oO"))
        return BoardState(attackers, defenders, marks=(self.throne,))

    def play(self, state: BoardState, action: Array) -> BoardState:
        grid, (origin, target) = self.grid, self.ends(state, action)
        state = state.carried(origin, target)
        (king,) = state.marks
        helpers = state.mine | self.throne if self.hostile_throne else state.mine
        captured = grid.sandwiched(target, state.theirs - king, helpers)
        edge = grid.region(lambda *place: 0 in place or grid.width - 1 in place)
        won = (king & edge).any() | (state.player == 0) & self.takes_king(state, target)
        return state.without(captured).decide(won).next_turn()

    def encloses_king(self, state: BoardState, attacker: Bitboard) -> Array:
        """bool[]: whether `attacker` closes a ring of attackers, and perhaps the throne."""
        ring = self.grid.spread(state.marks[0])
        return (ring & attacker).any() & ~(ring - state.mine - self.throne).any()
