"""Surakarta: capture by riding round the loops."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jexit_envs.boards.base import NO_CELL, BoardState
from jexit_envs.boards.directed import DirectedGame
from jexit_envs.core.bitboard import Bitboard
from jexit_envs.core.grid import COMPASS, ORTHOGONAL, Grid, Offset
from jexit_envs.drawing.svg import Scenery
from jexit_envs.xla.fusion import materialize

_GRID = Grid(6, 6)
_LEG, _STOPS = 6, 24  # the stops between two loops, and on a whole circuit


def _circuit(inset: int) -> list[int]:
    """The stops of a circuit: up a column, along a row, down a column and back along a row."""
    cells = np.arange(_GRID.num_cells).reshape(_LEG, _LEG)
    legs = cells[:, inset], cells[-1 - inset], cells[::-1, -1 - inset], cells[inset, ::-1]
    return np.concatenate(legs).tolist()


_CIRCUITS = _circuit(1), _circuit(2)


def _rides() -> np.ndarray:
    """int32[16, 24]: from each loop in each direction, the action that arrives at each stop."""
    distances = [_GRID.distance(step) for step in ORTHOGONAL]
    rides = []
    for circuit, way in itertools.product(_CIRCUITS, (1, -1)):
        legs = np.reshape(circuit[::way], (-1, _LEG))
        kinds = np.array([distances.index(leg[1] - leg[0]) for leg in legs])
        actions = kinds[:, None] * _GRID.num_cells + legs
        rides += [np.roll(actions, -leg, axis=0).ravel() for leg in range(len(legs))]
    return np.array(rides, np.int32)


@dataclass(frozen=True)
class Surakarta(DirectedGame):
    """Pieces step, or capture along a circuit through at least one loop. Only taking the last
    piece wins. A player with no move passes.

    The kind of a capture is the direction in which it arrives; the lowest, if there are several.
    """

    directions = COMPASS
    has_pass = True
    symmetry = "all"
    can_cycle = True
    grid = _GRID
    # 12 pieces step, and at most one capture passes each of the 8 loops in each direction.
    max_legal_actions = 12 * 8 + 8 * 2

    @functools.cached_property
    def scenery(self) -> Scenery:
        rows = [(row * _LEG, row * _LEG + _LEG - 1) for row in range(_LEG)]
        columns = [(column, column + _LEG * (_LEG - 1)) for column in range(_LEG)]
        starts = range(0, _STOPS, _LEG)
        loops = [(circuit[stop], circuit[stop - 1]) for circuit in _CIRCUITS for stop in starts]
        return Scenery(lines=(*rows, *columns), loops=tuple(loops))

    def displacements(self, player: int) -> tuple[Offset, ...]:
        places = (set(map(_GRID.coordinates, circuit)) for circuit in _CIRCUITS)
        pairs = (pair for stops in places for pair in itertools.permutations(stops, 2))
        return tuple(sorted({(to[0] - at[0], to[1] - at[1]) for at, to in pairs}.union(COMPASS)))

    def setup(self) -> BoardState:
        return BoardState(
            _GRID.region(lambda _, row: row < 2), _GRID.region(lambda _, row: row > 3)
        )

    def moves(self, state: BoardState) -> Sequence[Bitboard]:
        moves = [_GRID.shift(state.mine, step) & self.empty(state) for step in COMPASS]
        _, actions = self._captures(state)
        kinds, targets = materialize((self.kind(actions), self.target(state, actions)))
        for kind in range(len(ORTHOGONAL)):
            victims = _GRID.single(targets).when(kinds == kind)
            moves[kind] |= Bitboard(tuple(jnp.bitwise_or.reduce(word) for word in victims.words))
        return moves

    def origin(self, state: BoardState, action: Array) -> Array:
        riders, actions = self._captures(state)
        rider = jnp.where(actions == action, riders, NO_CELL).max()
        return jnp.where(rider != NO_CELL, rider, super().origin(state, action))

    def play(self, state: BoardState, action: Array) -> BoardState:
        state = state.moved(*self.ends(state, action))
        return state.decide(won=~state.theirs.any()).next_turn()

    def _captures(self, state: BoardState) -> tuple[Array, Array]:
        """(int32[16], int32[16]): the origin and the action of the capture through each loop in
        each direction. Where there is none, they are NO_CELL and the pass.
        """
        occupied = materialize(state.mine | state.theirs)

        def ride(route: tuple[Array, Array]) -> tuple[Array, Array]:
            # Only the last piece before a loop can ride it, as far as the first other one after.
            stops = [
                (cell, arrival, occupied.has(cell)) for cell, arrival in zip(*route, strict=True)
            ]
            rider = action = jnp.int32(NO_CELL)
            for cell, _, taken in stops:
                rider = jnp.where(taken, cell, rider)
            for cell, arrival, taken in reversed(stops):
                action = jnp.where(taken & (cell != rider), arrival, action)
            action, rider = materialize((action, rider))
            target = self.target(state, action)
            legal = state.mine.has(rider) & state.theirs.has(target)
            return jnp.where(legal, rider, NO_CELL), jnp.where(legal, action, self.pass_action)

        rides = _rides()
        riders, actions = lax.map(ride, (rides % _GRID.num_cells, rides))
        pairs = materialize(riders * _GRID.num_cells + self.target(state, actions))
        lowest = actions
        for pair, action in zip(pairs, actions, strict=True):
            lowest = jnp.where(pairs == pair, jnp.minimum(lowest, action), lowest)
        return riders, materialize(lowest)
