"""Where a pattern can look, and how it turns and reflects."""

import functools

import numpy as np

from jexit_envs.boards.base import BoardGame
from jexit_envs.core.grid import Grid, Offset
from jexit_envs.core.grid import orientations as orientations

REACH = 4  # no cell of a pattern is more steps than this from its anchor


@functools.cache
def images(grid: Grid, offset: Offset) -> tuple[Offset, ...]:
    """`offset` in each orientation."""
    return tuple((right, up) for right, up in (orientations(grid) @ offset).tolist())


def walks(grid: Grid, long_diagonals: bool) -> tuple[Offset, ...]:
    """The cells that atomic patterns test, one of each symmetric set.

    These are the walks of up to two steps and the straight ones of three and four. On squares
    they miss a diagonal line past its first cell, which `long_diagonals` adds.
    """
    straight = tuple((0, length) for length in range(REACH + 1))
    if grid.hexagonal:
        # The second is a sharp turn. It ends on a neighbour, but counts as a walk of its own.
        return (*straight, (1, 1), (1, 0))
    return (*straight, *((n, n) for n in range(1, REACH + 1 if long_diagonals else 2)))


def in_reach(grid: Grid, offset: Offset) -> bool:
    right, up = offset
    return max(abs(right), abs(up), abs(right + up) * grid.hexagonal) <= REACH


@functools.cache
def origins(game: BoardGame, player: int) -> tuple[Offset, ...]:
    """Where a move of `player` can start, seen from where it ends, as far as patterns reach."""
    backwards = ((-right, -up) for right, up in game.displacements(player))
    return tuple(sorted({offset for offset in backwards if in_reach(game.grid, offset)}))


@functools.cache
def window(game: BoardGame, long_diagonals: bool) -> tuple[Offset, ...]:
    """Every cell that a pattern can test: those a walk away from a move's target or origin."""
    grid = game.grid
    ends = [end for walk in walks(grid, long_diagonals) for end in images(grid, walk)]
    starts = [(0, 0), *origins(game, 0), *origins(game, 1)]
    cells = {(start[0] + end[0], start[1] + end[1]) for start in starts for end in ends}
    return tuple(sorted({i for cell in cells if in_reach(grid, cell) for i in images(grid, cell)}))


def lookup_table(offsets: tuple[Offset, ...]) -> np.ndarray:
    """int32[2·REACH + 1, 2·REACH + 1]: at `offset + REACH`, its place in `offsets`, or −1."""
    table = np.full((2 * REACH + 1,) * 2, -1, np.int32)
    for place, (right, up) in enumerate(offsets):
        table[right + REACH, up + REACH] = place
    return table
