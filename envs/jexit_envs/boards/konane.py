"""Konane: the Hawaiian game of jumping on a full board."""

from collections.abc import Sequence
from dataclasses import dataclass

from jax import Array

from jexit_envs.boards.base import BoardState
from jexit_envs.boards.directed import DirectedGame
from jexit_envs.core.bitboard import Bitboard, union
from jexit_envs.core.game import require_range, select
from jexit_envs.core.grid import ORTHOGONAL, SquareBoard


@dataclass(frozen=True)
class Konane(SquareBoard, DirectedGame):
    """After two removals, each jump is one move. A piece may jump on in the same direction, or
    stop with `pass`. A player with no jump loses.

    `memory` holds the piece that may jump on, and where it would land. Removals are of kind 0.
    """

    size: int = 10

    directions = ORTHOGONAL
    has_pass = True
    symmetry = "half_turn"
    lengths = (2,)

    def __post_init__(self) -> None:
        require_range("konane", "size", self.size, 4, 16, even=True)

    @property
    def max_moves(self) -> int:
        return 2 * self.grid.num_cells  # every pass follows a jump, which removes a piece

    @property
    def max_legal_actions(self) -> int:
        # A jump joins two successive cells of the mover's colour, in one of 2 · size lines.
        return 2 * self.size * (self.size // 2 - 1)

    def setup(self) -> BoardState:
        grid = self.grid
        first = grid.region(lambda column, row: (column + row) % 2 == 1)
        return BoardState(first, grid.full - first, memory=(grid.nothing,))

    def placing(self, state: BoardState) -> Array:
        return self.empty(state).count() < 2

    def moves(self, state: BoardState) -> Sequence[Bitboard]:
        grid, (chain,), empty = self.grid, state.memory, self.empty(state)
        allowed = select(chain.any(), chain, grid.full)
        last = self.size - 1
        columns = (0, last // 2, last // 2 + 1, last)
        openings = grid.region(lambda column, row: column + row == last and column in columns)
        removals = select(empty.any(), grid.spread(empty), openings).when(self.placing(state))
        first, *others = grid.jumps(state.mine & allowed, ORTHOGONAL, state.theirs, empty & allowed)
        return [first | removals, *others]

    def may_pass(self, state: BoardState, moves: Sequence[Bitboard]) -> Array:
        return state.memory[0].any()

    def play(self, state: BoardState, action: Array) -> BoardState:
        grid, placing = self.grid, self.placing(state)
        origin, target = self.ends(state, action)
        cell, stride = self.course(state, action)
        jumping = ~placing & (action != self.pass_action)
        # Pieces keep to their colour, and a jump that ran over the left or right edge would land
        # on the other one.
        own_colour = select(state.player == 0, self.setup().mine, self.setup().theirs)
        can_land = (self.empty(state) & own_colour).has(cell + 2 * stride)
        goes_on = jumping & state.theirs.has(cell + stride) & can_land
        state = state._replace(
            mine=(state.mine - origin) ^ target,
            theirs=state.theirs - grid.single(cell - stride).when(jumping),
        )
        state = state.go_on_if(goes_on, target | grid.single(cell + 2 * stride))
        landings = union(grid.jump(state.mine, to, state.theirs) for to in ORTHOGONAL)
        free = (landings & self.empty(state)).any()
        return state.decide(lost=~free & ~self.placing(state))
