"""Fanorona: the Malagasy game of capture by approach and withdrawal."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jexit_envs.boards.base import BoardState
from jexit_envs.boards.directed import DirectedGame
from jexit_envs.core.bitboard import Bitboard, union
from jexit_envs.core.game import select
from jexit_envs.core.grid import COMPASS, ORTHOGONAL, Grid, Offset, scaled
from jexit_envs.drawing.svg import Scenery
from jexit_envs.xla.fusion import materialize

_LAYOUT = "ooooooooo/ooooooooo/oxox.oxox/xxxxxxxxx/xxxxxxxxx"


@dataclass(frozen=True)
class Fanorona(DirectedGame):
    """Captures are compulsory, and each is one move. A chain may stop with `pass`; it never
    revisits a cell or goes twice running in one direction. Taking the last piece wins.

    The first eight kinds are approaches and plain steps, the other eight withdrawals. `memory`
    holds the cells that the piece of a chain has stood on, and the cell straight ahead of it.
    """

    directions = COMPASS * 2
    has_pass = True
    suffixes = ("", "A", "W")
    symmetry = "all"
    can_cycle = True
    grid = Grid(9, 5)
    # Each of the 84 lines of three cells allows one capture. Plain steps are fewer: they use
    # at most two sides of each of the 64 triangles, and so at most 76 of the 108 links.
    max_legal_actions = 84

    @functools.cached_property
    def scenery(self) -> Scenery:
        grid = self.grid
        links = (
            (cell - grid.distance(axis), cell)
            for axis in grid.axes
            for cell in self._step(grid.full, axis).cells()
        )
        return Scenery(lines=tuple(links))

    def setup(self) -> BoardState:
        grid = self.grid
        first, second = grid.read(_LAYOUT, "x"), grid.read(_LAYOUT, "o")
        return BoardState(first, second, memory=(grid.nothing, grid.nothing))

    def moves(self, state: BoardState) -> Sequence[Bitboard]:
        trail, _ = state.memory
        pieces = select(trail.any(), trail & state.mine, state.mine)
        captures = materialize(self._captures(state, pieces))
        free = self.empty(state).when(materialize(~union(captures).any()))
        steps = [self._step(state.mine, step) & free for step in COMPASS]
        forward = [step | approach for step, approach in zip(steps, captures[:8], strict=True)]
        return forward + captures[8:]

    def may_pass(self, state: BoardState, moves: Sequence[Bitboard]) -> Array:
        return state.memory[0].any() | super().may_pass(state, moves)

    def play(self, state: BoardState, action: Array) -> BoardState:
        grid, kind = self.grid, self.kind(action)
        origin, target = self.ends(state, action)
        lines, ahead = [], []
        for index, step in enumerate(COMPASS):
            backwards = 8 + COMPASS.index(scaled(step, -1))
            start = target.when(kind == index) | origin.when(kind == backwards)
            lines.append(grid.slide(start, step, state.theirs))
            ahead.append(grid.shift(target, step).when(kind & 7 == index))
        captured = materialize(union(lines))
        memory = state.memory[0] | origin | target, union(ahead)
        state = state.moved(origin, target)._replace(theirs=state.theirs - captured, memory=memory)
        state, jumper = materialize((state, target.when(captured.any())))
        goes_on = materialize(union(self._captures(state, jumper)).any())
        state = state._replace(memory=tuple(cells.when(goes_on) for cells in state.memory))
        state = state.decide(won=~state.theirs.any())
        return select(goes_on, state, state.next_turn())

    def move_suffixes(self, state: BoardState) -> Array:
        grid = self.grid
        facing = [grid.shift(state.theirs, scaled(step, -1)) for step in COMPASS]
        approaches = jnp.concatenate([cells.to_mask(grid.num_cells) for cells in facing])
        withdrawals = jnp.full(len(approaches), self.suffixes.index("W"))
        return jnp.pad(jnp.concatenate([approaches, withdrawals]), (0, 1))

    def short_name(self, name: str) -> str:
        return name.rstrip("AW")

    def _captures(self, state: BoardState, pieces: Bitboard) -> list[Bitboard]:
        """For each kind, where one of `pieces` can go and capture."""
        shift, free = self.grid.shift, self.empty(state) - union(state.memory)
        pieces, free = materialize((pieces, free))
        return [
            self._step(pieces, step) & free & shift(state.theirs, scaled(step, from_victim))
            for from_victim in (-1, 2)
            for step in COMPASS
        ]

    def _step(self, pieces: Bitboard, direction: Offset) -> Bitboard:
        """`pieces` moved along a link. Only every other cell has diagonal ones."""
        reached = self.grid.shift(pieces, direction)
        return reached if direction in ORTHOGONAL else reached & self._crossings

    @functools.cached_property
    def _crossings(self) -> Bitboard:
        return self.grid.region(lambda column, row: (column + row) % 2 == 0)
