"""The liberties of Go. Groups are never labelled: what they touch floods through them."""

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


def in_atari(grid: Grid, mine: Bitboard, theirs: Bitboard) -> Bitboard:
    """The groups of both players that have one liberty.

    Each empty point floods the groups beside it with its own half of some signals. So a group that
    gets more than half touches two points.
    """
    stones = mine | theirs
    links = materialize(
        [union(side & grid.shift(side, step) for side in (mine, theirs)) for step in grid.adjacent]
    )

    def widen(reached: Bitboard) -> Bitboard:
        moved = (reached.shifted(grid.distance(step)) for step in grid.adjacent)
        return reached | union(map(Bitboard.__and__, moved, links))

    senders = _senders(grid)
    seeds = [grid.spread(points - stones) & stones for points in senders]
    at_least = [grid.full] + [grid.nothing] * (len(senders) // 2 + 1)
    for heard in _flood_each(widen, seeds):
        at_least[1:] = [more | (fewer & heard) for fewer, more in itertools.pairwise(at_least)]
    return materialize(stones - at_least[-1])


@functools.cache
def _senders(grid: Grid) -> list[Bitboard]:
    """The points that send each signal, of as few signals as give every point its own half."""
    cells = range(grid.num_cells)
    count = next(n for n in itertools.count() if math.comb(n, n // 2) >= len(cells))
    sent = list(itertools.combinations(range(count), count // 2))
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

    return lax.while_loop(lambda carry: carry[1], grow, (list(seeds), union(seeds).any()))[0]
