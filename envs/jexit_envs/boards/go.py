"""Go on small boards."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jexit_envs.boards.base import BoardGame, BoardState
from jexit_envs.boards.liberties import in_atari, safe_points, survivors
from jexit_envs.core.bitboard import Bitboard
from jexit_envs.core.game import require_range, select
from jexit_envs.core.grid import DIAGONAL, SquareBoard
from jexit_envs.drawing.svg import Scenery

USUAL_KOMI, LARGEST_KOMI = 3.5, 100


@dataclass(frozen=True)
class Go(SquareBoard, BoardGame):
    """Area scoring after two passes, with every stone alive; White gets `komi`, by default 3.5.
    Simple ko, and no suicide. Play-outs fill no eye of their own, and pass only when they must.

    A state's `memory` is the point that a ko forbids, and after a pass all the empty points.
    """

    size: int = 9
    komi: float = USUAL_KOMI

    has_pass = True
    symmetry = "all"
    can_cycle = True

    def __post_init__(self) -> None:
        require_range("go", "size", self.size, 5, 9)
        real = isinstance(self.komi, numbers.Real) and not isinstance(self.komi, bool)
        if not (real and abs(self.komi) <= LARGEST_KOMI):
            raise ValueError(
                f"go takes komi from -{LARGEST_KOMI} to {LARGEST_KOMI}, not {self.komi!r}"
            )
        object.__setattr__(self, "komi", float(self.komi) + 0.0)  # equal games have one id

    @property
    def id(self) -> str:
        komi = np.format_float_positional(self.komi, trim="-")
        return f"go_{self.size}" if self.komi == USUAL_KOMI else f"go_{self.size}_{komi}"

    @property
    def max_moves(self) -> int:
        return 3 * self.grid.num_cells

    @property
    def playout_rules(self) -> "Go":
        return _SensibleGo(self.size, self.komi)

    @property
    def scenery(self) -> Scenery:
        size, cells = self.size, self.grid.num_cells
        rows = ((start, start + size - 1) for start in range(0, cells, size))
        return Scenery(lines=(*rows, *((start, start + cells - size) for start in range(size))))

    def setup(self) -> BoardState:
        nothing = self.grid.nothing
        return BoardState(nothing, nothing, memory=(nothing, nothing))

    def moves(self, state: BoardState) -> Sequence[Bitboard]:
        ko, _ = state.memory
        return (safe_points(self.grid, state.mine, state.theirs) - ko,)

    def may_pass(self, state: BoardState, moves: Sequence[Bitboard]) -> Array:
        return jnp.bool(True)

    def play(self, state: BoardState, action: Array) -> BoardState:
        return self._scored(self._unscored_play(state, action))

    def playout_step(self, state: BoardState, action: ArrayLike) -> BoardState:
        played = self._unscored_play(state, jnp.asarray(action, jnp.int32))
        return select(self.is_terminal(state), state, self.noting_move(state, action, played))

    def playout_returns(self, state: BoardState) -> Array:
        return self.returns(self._scored(state))

    def place(self, state: BoardState, stone: Bitboard) -> tuple[Bitboard, Bitboard]:
        """The mover's stones and the opponent's, once `stone` has made its captures."""
        mine = state.placed(stone).mine
        return mine, survivors(self.grid, state.theirs, self.grid.full - (mine | state.theirs))

    def endangered(self, mine: Bitboard, theirs: Bitboard) -> Bitboard:
        return in_atari(self.grid, mine, theirs)

    def captures(self, state: BoardState) -> Bitboard:
        """The empty points where the mover would take stones, ko or no ko."""
        victims = state.theirs & in_atari(self.grid, state.mine, state.theirs)
        return self.empty(state) & self.grid.spread(victims)

    def eyes(self, state: BoardState) -> Bitboard:
        """The empty points with only the mover's stones beside them, and at most one of the
        opponent's on a diagonal; on the edge, none.
        """
        grid, last = self.grid, self.size - 1
        once = grid.region(lambda column, row: bool({column, row} & {0, last}))
        twice = grid.nothing
        for step in DIAGONAL:
            enemy = grid.shift(state.theirs, step)
            once, twice = once | enemy, twice | (once & enemy)
        return self.empty(state) - grid.spread(grid.full - state.mine) - twice

    def area_lead(self, state: BoardState) -> Array:
        """int32[]: Black's stones and the empty points that reach only them, less White's."""
        grid, empty = self.grid, self.empty(state)
        black, white = (
            (stones | grid.flood(grid.spread(stones), empty)).count()
            for stones in state.by_player()
        )
        return black - white  # a point that reaches both colours cancels

    def _unscored_play(self, state: BoardState, action: Array) -> BoardState:
        """`play`, except that the second pass gives a draw."""
        grid, passes = self.grid, action == self.pass_action
        stone = self.landing(state, action)
        mine, theirs = self.place(state, stone)
        captured = state.theirs - theirs
        alone = ~(grid.spread(stone) - state.theirs).any()
        memory = captured.when(alone & (captured.count() == 1)), self.empty(state).when(passes)
        after = state._replace(mine=mine, theirs=theirs, memory=memory)
        return after.decide(drawn=passes & state.memory[1].any()).next_turn()

    def _scored(self, state: BoardState) -> BoardState:
        """A finished game with its true winner."""
        over, lead = self.is_terminal(state), self.area_lead(state)
        black, white = over & (lead > math.floor(self.komi)), over & (lead < math.ceil(self.komi))
        return state._replace(winner=jnp.where(black, 0, jnp.where(white, 1, state.winner)))


@dataclass(frozen=True)
class _SensibleGo(Go):
    """Go as play-outs see it. Without these limits no group would live, and no game would end."""

    def moves(self, state: BoardState) -> Sequence[Bitboard]:
        (legal,) = super().moves(state)
        return (legal - self.eyes(state),)

    def may_pass(self, state: BoardState, moves: Sequence[Bitboard]) -> Array:
        return ~moves[0].any()
