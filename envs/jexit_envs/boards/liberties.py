"""The liberties of groups, as in Go. No group is labelled: what it touches floods through it."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import jax
import numpy as np
from jax import Array

from jexit_envs.core.bitboard import Bitboard, union
from jexit_envs.core.grid import Grid, saturate
from jexit_envs.xla.fusion import materialize
from jexit_envs.xla.loops import repeat_while

# Asking whether a flood has stopped in every game of a batch costs more than a step of it.
_STEPS_A_ROUND = 3


def survivors(grid: Grid, stones: Bitboard, empty: Bitboard) -> Bitboard:
    """The groups of `stones` that touch an `empty` point."""
    seeds = [grid.spread(empty) & stones]
    return _flood_each(lambda reached: reached | (grid.spread(reached) & stones), seeds)[0]


def safe_points(grid: Grid, mine: Bitboard, theirs: Bitboard) -> Bitboard:
    """The empty points where a stone of mine has a liberty, once it has made its captures."""
    empty, weak = grid.full - (mine | theirs), in_atari(grid, mine, theirs)
    return empty & grid.spread(materialize(empty | (mine - weak) | (theirs & weak)))


def safe_points_of_open_board(grid: Grid, mine: Bitboard, theirs: Bitboard) -> Bitboard:
    """`safe_points`, quicker where most empty points touch another.

    Such a roomy point sends all the signals of `in_atari`, so floods end sooner.
    """
    stones, empty = mine | theirs, grid.full - (mine | theirs)
    roomy = materialize(empty & grid.spread(empty))
    senders = jax.tree.map(lambda *words: np.stack(words), *_senders(grid))  # words of [signals]
    sources = materialize(((empty - roomy) & senders) | roomy)
    reached = saturate(_along_groups(grid, mine, theirs), grid.spread(sources) & stones)
    signals = range(len(_senders(grid)))
    heard = [Bitboard(tuple(word[signal] for word in reached.words)) for signal in signals]
    safe = materialize(_in_most(grid, heard))
    return roomy | (empty & grid.spread(materialize((mine & safe) | (theirs - safe))))


def in_atari(grid: Grid, mine: Bitboard, theirs: Bitboard) -> Bitboard:
    """The groups of both players that have one liberty.

    Each empty point floods the groups beside it with its own half of some signals. So a group that
    gets more than half touches two points.
    """
    stones, widen = mine | theirs, _along_groups(grid, mine, theirs)
    seeds = [grid.spread(points - stones) & stones for points in _senders(grid)]
    return materialize(stones - _in_most(grid, _flood_each(widen, seeds)))


def _along_groups(grid: Grid, mine: Bitboard, theirs: Bitboard) -> Callable[[Bitboard], Bitboard]:
    """One step of a flood that stays within each group."""
    links = materialize(
        [union(side & grid.shift(side, step) for side in (mine, theirs)) for step in grid.adjacent]
    )

    def widen(reached: Bitboard) -> Bitboard:
        moved = (reached.shifted(grid.distance(step)) for step in grid.adjacent)
        return reached | union(map(Bitboard.__and__, moved, links))

    return widen


def _in_most(grid: Grid, boards: Sequence[Bitboard]) -> Bitboard:
    """The cells that are in more than half of `boards`."""
    at_least = [grid.full] + [grid.nothing] * (len(boards) // 2 + 1)
    for board in boards:
        at_least[1:] = [more | (fewer & board) for fewer, more in itertools.pairwise(at_least)]
    return at_least[-1]


@functools.cache
def _senders(grid: Grid) -> list[Bitboard]:
    """The points that send each signal, of as few signals as give every point its own half."""
    cells = grid.full.cells()
    count = next(n for n in itertools.count() if math.comb(n, n // 2) >= len(cells))
    sent = dict(zip(cells, itertools.combinations(range(count), count // 2), strict=False))
    return [
        Bitboard.constant((cell for cell in cells if signal in sent[cell]), grid.num_words)
        for signal in range(count)
    ]


def _flood_each(
    widen: Callable[[Bitboard], Bitboard], seeds: Sequence[Bitboard]
) -> Sequence[Bitboard]:
    """`saturate` for several sets. They stay separate arrays, so SIMD runs across the games."""

    def grow(carry: tuple[list[Bitboard], Array]) -> tuple[list[Bitboard], Array]:
        reached, _ = carry
        for _ in range(_STEPS_A_ROUND - 1):
            reached = materialize(list(map(widen, reached)))
        wider = list(map(widen, reached))
        return wider, union(map(Bitboard.__xor__, wider, reached)).any()

    return repeat_while(lambda carry: carry[1], grow, (list(seeds), union(seeds).any()))[0]
