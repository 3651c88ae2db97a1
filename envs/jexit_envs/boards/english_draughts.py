"""English draughts, or American checkers."""

from collections.abc import Sequence
from dataclasses import dataclass

from jax import Array

from jexit_envs.boards.base import BoardState
from jexit_envs.boards.directed import DirectedGame
from jexit_envs.core.bitboard import Bitboard, forced_or, union
from jexit_envs.core.game import select
from jexit_envs.core.grid import DIAGONAL, Grid, Offset
from jexit_envs.drawing.svg import Scenery

_LAYOUT = ".o.o.o.o/o.o.o.o./.o.o.o.o/......../......../x.x.x.x./.x.x.x.x/x.x.x.x."


@dataclass(frozen=True)
class EnglishDraughts(DirectedGame):
    """Jumps are compulsory, and each is one move; crowning ends the turn. A player with no move
    loses, and there is no drawing rule.

    `memory` holds the piece that has to jump again.
    """

    directions = DIAGONAL
    piece_types = ("king",)
    can_cycle = True
    grid = Grid(8, 8)
    scenery = Scenery(chequered=True)
    lengths = (1, 2)
    max_legal_actions = 12 * 4  # pieces, directions

    def setup(self) -> BoardState:
        grid = self.grid
        first, second = grid.read(_LAYOUT, "x"), grid.read(_LAYOUT, "o")
        return BoardState(first, second, marks=(grid.nothing,), memory=(grid.nothing,))

    def moves(self, state: BoardState) -> Sequence[Bitboard]:
        (jumper,) = state.memory
        jumps = self._jumps(state, select(jumper.any(), jumper, state.mine))
        return forced_or(jumps, self._steps(state))

    def play(self, state: BoardState, action: Array) -> BoardState:
        origin, target = self.ends(state, action)
        cell, stride = self.course(state, action)
        captured = self.grid.single(cell - stride) & state.theirs
        # Men only advance, so one that arrives on either outer row is on the far one.
        far_rows, (kings,) = self.grid.region(lambda _, row: row in (0, 7)), state.marks
        crowned = (target & far_rows).any() & ~(kings & origin).any()
        kings = (kings - captured) | target.when(crowned)
        state = state._replace(theirs=state.theirs - captured, marks=(kings,))
        state, jumper = state.carried(origin, target), target.when(captured.any() & ~crowned)
        state = state.go_on_if(union(self._jumps(state, jumper)).any(), jumper)
        return state.decide(lost=~union(self._steps(state) + self._jumps(state, state.mine)).any())

    def _steps(self, state: BoardState) -> list[Bitboard]:
        empty = self.empty(state)
        return [self.grid.shift(_facing(state, state.mine, to), to) & empty for to in DIAGONAL]

    def _jumps(self, state: BoardState, pieces: Bitboard) -> list[Bitboard]:
        jump, empty = self.grid.jump, self.empty(state)
        return [jump(_facing(state, pieces, to), to, state.theirs) & empty for to in DIAGONAL]


def _facing(state: BoardState, pieces: Bitboard, direction: Offset) -> Bitboard:
    """Those of the mover's `pieces` that may go in `direction`."""
    forward = state.player == (0 if direction[1] > 0 else 1)
    return select(forward, pieces, pieces & state.marks[0])
