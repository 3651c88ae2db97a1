"""Surakarta: capture by riding round the loops."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jexit_envs.bitboard import Bitboard
from jexit_envs.board import NO_CELL, BoardState
from jexit_envs.directed import DirectedGame
from jexit_envs.drawing import Scenery
from jexit_envs.fusion import materialize
from jexit_envs.grid import COMPASS, ORTHOGONAL, Grid, Offset

_GRID = Grid(6, 6)
_LEG, _STOPS = 6, 24  # the stops between two loops, and on a whole circuit


def _circuit(inset: int) -> list[int]:
    """The stops of a circuit: up a column, along a row, down a column and back along a row."""
    cells = np.arange(_GRID.num_cells).reshape(_LEG, _LEG)
    legs = cells[:, inset], cells[-1 - inset], cells[::-1, -1 - inset], cells[inset, ::-1]
    return np.concatenate(legs).tolist()


_CIRCUITS = _circuit(1), _circuit(2)
_ROUTES = np.array([circuit[::way] for circuit in _CIRCUITS for way in (1, -1)], np.int32)


def _arrivals() -> np.ndarray:
    """int32[2, 4 · 36]: the route and the stop that reach each cell in each direction, or −1."""
    table = np.full((2, len(ORTHOGONAL), _GRID.num_cells), -1, np.int32)
    distances = [_GRID.distance(step) for step in ORTHOGONAL]
    for (route, stop), cell in np.ndenumerate(_ROUTES):
        leg = _ROUTES[route, stop - stop % _LEG :]
        table[:, distances.index(leg[1] - leg[0]), cell] = route, stop
    return table.reshape(2, -1)


@dataclass(frozen=True)
class Surakarta(DirectedGame):
    """Pieces step, or capture along a circuit through at least one loop. Only taking the last
    piece wins. A player with no move passes.

    The kind of a capture is the direction in which it arrives; the lowest, if there are several.
    """

    directions = COMPASS
    has_pass = True

    @property
    def grid(self) -> Grid:
        return _GRID

    @functools.cached_property
    def scenery(self) -> Scenery:
        rows = [(row * _LEG, row * _LEG + _LEG - 1) for row in range(_LEG)]
        columns = [(column, column + _LEG * (_LEG - 1)) for column in range(_LEG)]
        starts = range(0, _STOPS, _LEG)
        loops = [(circuit[stop], circuit[stop - 1]) for circuit in _CIRCUITS for stop in starts]
        return Scenery(lines=(*rows, *columns), loops=tuple(loops))

    @property
    def max_legal_actions(self) -> int:
        # 12 pieces step, and at most one capture passes each of the 8 loops in each direction.
        return 12 * 8 + 8 * 2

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
        riders = materialize(_riders(state, *_arrivals()).reshape(len(ORTHOGONAL), -1))
        for kind, origins in enumerate(riders):
            captures = state.mine.has(origins)
            for earlier in riders[:kind]:
                captures &= origins != earlier
            moves[kind] |= Bitboard.from_mask(captures) & state.theirs
        return materialize(moves)

    def origin(self, state: BoardState, action: Array) -> Array:
        route, stop = jnp.take(_arrivals(), action, axis=1, mode="clip")
        capturing = state.theirs.has(self.target(state, action))
        return jnp.where(capturing, _riders(state, route, stop), super().origin(state, action))

    def play(self, state: BoardState, action: Array) -> BoardState:
        state = state.moved(*self.ends(state, action))
        return state.decide(won=~state.theirs.any()).next_turn()


def _riders(state: BoardState, route: Array, stop: Array) -> Array:
    """The piece that can ride along `route` through a loop to an occupied `stop`, or NO_CELL."""
    occupied = (state.mine | state.theirs).has(_ROUTES).astype(jnp.uint32)
    rings = materialize((occupied << np.arange(_STOPS, dtype=np.uint32)[None]).sum(axis=1))
    ring = functools.reduce(
        lambda ring, i: jnp.where(route == i, rings[i], ring), (1, 2, 3), rings[0]
    )

    def cell_behind(steps: Array) -> Array:
        index = route * _STOPS + jnp.where(steps > stop, stop + _STOPS, stop) - steps
        return jnp.take(_ROUTES, index, mode="clip")

    # Turn the ring so that the stops behind this one run down from the top bit.
    turn = jnp.asarray(stop).astype(jnp.uint32)
    behind = (ring << (32 - turn)) | (ring >> turn << (32 - _STOPS))
    nearest = lax.clz(behind)
    second = lax.clz(behind ^ (np.uint32(1 << 31) >> nearest))
    nearest, second = (zeros.astype(jnp.int32) + 1 for zeros in (nearest, second))
    # A piece on the target's own leg passes a loop only by starting from its other stop.
    looped = (nearest > stop % _LEG) | (cell_behind(nearest) == cell_behind(second))
    return jnp.where(looped & (route >= 0), cell_behind(nearest), NO_CELL)
