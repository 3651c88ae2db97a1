"""Reversi: outflank lines of discs to turn them over."""

from collections.abc import Sequence
from dataclasses import dataclass

from jax import Array

from jexit_envs.boards.base import BoardGame, BoardState
from jexit_envs.core.bitboard import Bitboard, union
from jexit_envs.core.game import require_range
from jexit_envs.core.grid import COMPASS, SquareBoard


@dataclass(frozen=True)
class Reversi(SquareBoard, BoardGame):
    """A player who cannot place passes; as soon as neither can, more discs win. The start is the
    mirror image of Othello's.
    """

    size: int = 8

    has_pass = True
    symmetry = "all"

    def __post_init__(self) -> None:
        require_range(self.family(), "size", self.size, 4, 12, even=True)

    @property
    def max_moves(self) -> int:
        return 2 * self.max_legal_actions  # every pass is followed by a placement

    @property
    def max_legal_actions(self) -> int:
        return self.grid.num_cells - 4

    def setup(self) -> BoardState:
        middle = {self.size // 2 - 1, self.size // 2}
        centre = self.grid.region(lambda column, row: {column, row} <= middle)
        diagonal = self.grid.region(lambda column, row: column == row)
        return BoardState(centre & diagonal, centre - diagonal)

    def moves(self, state: BoardState) -> Sequence[Bitboard]:
        grid = self.grid
        lines = grid.lines(state.mine, state.theirs)
        return (union(map(grid.shift, lines, COMPASS)) & self.empty(state),)

    def play(self, state: BoardState, action: Array) -> BoardState:
        grid = self.grid
        disc = self.landing(state, action)
        lines = grid.lines(disc, state.theirs)
        flipped = union(
            line.when((grid.shift(line, step) & state.mine).any())
            for line, step in zip(lines, COMPASS, strict=True)
        )
        after = state.without(flipped)
        state = after.placed(disc | (state.theirs - after.theirs))
        over = ~union([*self.moves(state), *self.moves(state.next_turn())]).any()
        lead = state.mine.count() - state.theirs.count()
        return state.decide(over & (lead > 0), over & (lead < 0), drawn=over).next_turn()


@dataclass(frozen=True)
class Othello(Reversi):
    """The rules of `reversi` from the standard start, with the first player on d5 and e4."""

    def setup(self) -> BoardState:
        mirrored = super().setup()
        return BoardState(mirrored.theirs, mirrored.mine)
