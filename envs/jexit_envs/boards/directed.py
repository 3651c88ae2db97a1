"""Games whose pieces step, leap, jump or slide in fixed directions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit_envs.boards.base import NO_CELL, BoardGame, BoardState
from jexit_envs.core.bitboard import Bitboard
from jexit_envs.core.grid import Offset, scaled
from jexit_envs.xla.fusion import materialize


@dataclass(frozen=True)
class DirectedGame(BoardGame):
    """A board game in which the kind of a move is its direction.

    The piece that moves is the mover's first, looking backwards from the target.
    """

    directions: ClassVar[tuple[Offset, ...]] = ()  # by kind

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.num_kinds = len(cls.directions)

    @property
    def lengths(self) -> Sequence[int]:
        """How many steps along its direction a move can go, in rising order."""
        return (1,)

    @property
    def goes_straight(self) -> bool:
        """Whether both players have just the moves that `directions` and `lengths` describe."""
        plain = DirectedGame.displacements(self, 0)
        return plain == self.displacements(0) == self.displacements(1)

    def placing(self, state: BoardState) -> Array | bool:
        """Whether the moves of this position name one cell, and so have no origin."""
        return False

    def aimed(self, state: BoardState) -> Array | bool:
        """Whether the kinds of this position's moves are directions."""
        return jnp.logical_not(self.placing(state))

    def stride(self, state: BoardState, action: Array) -> Array:
        """int32[]: by how much one step of the move raises the number of a cell."""
        return self.by_kind(action, [self.grid.distance(step) for step in self.directions])

    def by_kind(self, action: Array, values: Sequence[int]) -> Array:
        """int32[]: the value for the action's kind. Comparisons vectorise; a look-up would not."""
        value = jnp.int32(values[0])
        for kind in range(1, len(values)):
            value = jnp.where(action >= kind * self.grid.num_cells, values[kind], value)
        return value

    def displacements(self, player: int) -> tuple[Offset, ...]:
        offsets = (scaled(step, length) for step in self.directions for length in self.lengths)
        return tuple(dict.fromkeys(offsets))

    def origin(self, state: BoardState, action: Array) -> Array:
        target, stride = self.target(state, action), self.stride(state, action)
        *nearer, furthest = self.lengths
        origin = target - furthest * stride
        for length in reversed(nearer):
            cell = target - length * stride
            origin = jnp.where(state.mine.has(cell), cell, origin)
        return jnp.where(self.placing(state) | (target == NO_CELL), NO_CELL, origin)

    def ends(self, state: BoardState, action: Array) -> tuple[Bitboard, Bitboard]:
        """The origin and the target of a move, as sets of at most one cell."""
        origin, target = materialize((self.origin(state, action), self.target(state, action)))
        return self.grid.single(origin), self.grid.single(target)

    def course(self, state: BoardState, action: Array) -> tuple[Array, Array]:
        """The `target` and the `stride` of a move, which give every cell along its line."""
        return materialize((self.target(state, action), self.stride(state, action)))

    def move_cells(self, state: BoardState) -> tuple[Array, Array]:
        if len(self.lengths) == 1:
            return super().move_cells(state)
        # For all targets at once, looking backwards is a slice of the mover's pieces.
        cells = np.arange(self.grid.num_cells, dtype=np.int32)
        distances = [self.grid.distance(step) for step in self.directions]
        margin = self.lengths[-1] * max(map(abs, distances))
        mine = materialize(
            jnp.pad(state.mine.to_mask(len(cells)) & ~jnp.asarray(self.placing(state)), margin)
        )
        origins = []
        for distance in distances:
            origin = jnp.full(len(cells), NO_CELL, jnp.int32)
            for back in (length * distance for length in reversed(self.lengths)):
                origin = jnp.where(mine[margin - back :][: len(cells)], cells - back, origin)
            origins.append(origin)
        passes = np.full(int(self.has_pass), NO_CELL, np.int32)
        return jnp.concatenate([*origins, passes]), jnp.concatenate(
            [cells] * len(origins) + [passes]
        )
