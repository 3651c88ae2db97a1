"""Captures and suicide in Go. Groups are never labelled: what they touch floods through them."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

from jax import Array, lax

from jexit_envs.bitboard import Bitboard, union
from jexit_envs.fusion import materialize
from jexit_envs.grid import Grid

# Asking whether a flood has stopped in every game of a batch costs more than a step of it.
_STEPS_A_ROUND = 3


def survivors(grid: Grid, stones: Bitboard, empty: Bitboard) -> Bitboard:
    """The groups of `stones` that touch an `empty` point."""
    seeds = [grid.spread(empty) & stones]
    return _flood_each(lambda reached: reached | (grid.spread(reached) & stones), seeds)[0]


def placements(grid: Grid, mine: Bitboard, theirs: Bitboard) -> Bitboard:
    """The empty points where a stone of `mine` is no suicide: it captures, or has a liberty."""
    empty = grid.full - (mine | theirs)
    roomy = materialize(empty & grid.spread(empty))
    safe = _safe_from_lone_points(grid, mine, theirs, empty - roomy, roomy)
    support = materialize((mine & safe) | (theirs - safe))
    return materialize(roomy | (empty & grid.spread(support)))


def _safe_from_lone_points(
    grid: Grid, mine: Bitboard, theirs: Bitboard, lone: Bitboard, roomy: Bitboard
) -> Bitboard:
    """The groups of both players that stay free whichever of the `lone` empty points is filled.

    A lone point floods the groups beside it with its own half of some signals, and a `roomy` one
    with them all. So a group that gets more than half does not depend on a single lone point.
    """
    links = materialize(
        [union(side & grid.shift(side, step) for side in (mine, theirs)) for step in grid.adjacent]
    )

    def widen(reached: Bitboard) -> Bitboard:
        moved = (reached.shifted(grid.distance(step)) for step in grid.adjacent)
        return reached | union(map(Bitboard.__and__, moved, links))

    senders = _senders(grid)
    seeds = [grid.spread((lone & points) | roomy) & (mine | theirs) for points in senders]
    at_least = [grid.full] + [grid.nothing] * (len(senders) // 2 + 1)
    for heard in _flood_each(widen, seeds):
        at_least[1:] = [more | (fewer & heard) for fewer, more in itertools.pairwise(at_least)]
    return materialize(at_least[-1])


@functools.cache
def _senders(grid: Grid) -> list[Bitboard]:
    """The points that send each signal. Two neighbours are never both lone, and share a choice."""
    pairs = [(column // 2, row) for column, row in map(grid.coordinates, range(grid.num_cells))]
    distinct = sorted(set(pairs))
    signals = range(next(n for n in itertools.count() if math.comb(n, n // 2) >= len(distinct)))
    sent = dict(zip(distinct, itertools.combinations(signals, len(signals) // 2), strict=False))
    return [
        Bitboard.constant((c for c, pair in enumerate(pairs) if s in sent[pair]), grid.num_words)
        for s in signals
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

    return lax.while_loop(lambda carry: carry[1], grow, (list(seeds), union(seeds).any()))[0]
