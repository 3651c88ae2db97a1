"""Amazons: move a queen, shoot an arrow, and be the last who can."""

from collections.abc import Sequence
from dataclasses import dataclass

from jax import Array

from jexit_envs.boards.base import BoardState
from jexit_envs.boards.directed import DirectedGame
from jexit_envs.core.bitboard import Bitboard
from jexit_envs.core.game import require_range, select
from jexit_envs.core.grid import COMPASS, SquareBoard
from jexit_envs.drawing.svg import Scenery


@dataclass(frozen=True)
class Amazons(SquareBoard, DirectedGame):
    """A turn is two moves, a queen's slide and then its arrow; a player who cannot slide loses.

    `memory` holds the queen that has to shoot. The kind of a shot is its direction too.
    """

    size: int = 10

    directions = COMPASS
    piece_types = ("arrow",)
    symmetry = "all"
    scenery = Scenery(chequered=True)

    def __post_init__(self) -> None:
        require_range("amazons", "size", self.size, 6, 12)

    @property
    def lengths(self) -> Sequence[int]:
        return range(1, self.size)

    @property
    def max_moves(self) -> int:
        return 2 * (self.grid.num_cells - 8)

    @property
    def max_legal_actions(self) -> int:
        # Four queens, each with the freedom of the centre of an empty board.
        return 4 * (4 * self.size - 5 + self.size % 2)

    def setup(self) -> BoardState:
        grid, last = self.grid, self.size - 1
        inset = last // 3
        homes = {(0, inset), (inset, 0), (last - inset, 0), (last, inset)}
        first = grid.region(lambda column, row: (column, row) in homes)
        second = grid.region(lambda column, row: (column, last - row) in homes)
        return BoardState(first, second, marks=(grid.nothing,), memory=(grid.nothing,))

    def placing(self, state: BoardState) -> Array:
        return state.memory[0].any()

    def aimed(self, state: BoardState) -> bool:
        return True

    def moves(self, state: BoardState) -> Sequence[Bitboard]:
        starts = select(self.placing(state), state.memory[0], state.mine)
        return self.grid.slides(starts, self.directions, self.empty(state))

    def play(self, state: BoardState, action: Array) -> BoardState:
        origin, target = self.ends(state, action)
        shooting = self.placing(state)
        archer = target.when(~shooting)
        state = state.moved(origin, archer)._replace(
            marks=(state.marks[0] | target.when(shooting),)
        )
        state = state._replace(memory=(archer,)).next_turn_unless(~shooting)
        # An archer can always shoot at the cell that it left, so this holds mid-turn too.
        beside = state.mine | self.grid.spread(state.mine, ((1, 0), (-1, 0)))
        around = beside | self.grid.spread(beside, ((0, 1), (0, -1)))
        free = (around & self.empty(state)).any()
        return state.decide(lost=~free)
