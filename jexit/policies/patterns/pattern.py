"""Spatial patterns: tests of the cells around a move (Browne, Soemers and Piette 2019).

A pattern is active for a move if all its tests hold, before the move, in at least one rotation or
reflection. On the host it is a `Pattern`; on a device, a row of a `PatternSet`.
"""

import enum
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jexit.errors import InputError
from jexit.policies import geometry
from jexit.policies.patterns.subjects import EMPTY, ENEMY, OFF, num_tests
from jexit_envs.boards.base import BoardGame
from jexit_envs.core.grid import Grid, Offset

MAX_TESTS = 6  # in one pattern
NO_TEST = -1


class Anchor(enum.IntEnum):
    """The cell from which a pattern's offsets count."""

    UNUSED = 0  # a free row of a `PatternSet`
    TARGET = 1  # where the move ends, wherever it starts
    ORIGIN = 2  # where the move starts, wherever it ends
    BOTH = 3  # where the move ends, and it must start at the pattern's `origin`


class Pattern(NamedTuple):
    anchor: Anchor
    tests: tuple[tuple[Offset, int], ...] = ()  # sorted
    origin: Offset = (0, 0)

    def oriented(self, grid: Grid, orientation: int) -> "Pattern":
        def turn(offset: Offset) -> Offset:
            return geometry.images(grid, offset)[orientation]

        tests = sorted((turn(offset), test) for offset, test in self.tests)
        return Pattern(self.anchor, tuple(tests), turn(self.origin))


class PatternSet(NamedTuple):
    """Room for F patterns for each player. The rows in use come first."""

    anchors: Any  # int32[2, F]
    origins: Any  # int32[2, F, 2]
    offsets: Any  # int32[2, F, MAX_TESTS, 2]
    tests: Any  # int32[2, F, MAX_TESTS], padded with NO_TEST

    @property
    def counts(self) -> Any:
        """int32[2]: how many patterns each player has."""
        return (self.anchors != Anchor.UNUSED).sum(axis=-1)


@functools.lru_cache(maxsize=4096)
def instances(grid: Grid, pattern: Pattern) -> tuple[Pattern, ...]:
    """The distinct orientations of a pattern, sorted. The first stands for them all."""
    turned = {pattern.oriented(grid, o) for o in range(len(geometry.orientations(grid)))}
    return tuple(sorted(turned))


def atomic_patterns(
    game: BoardGame, long_diagonals: bool = False, cues: bool = False
) -> list[Pattern]:
    """Where learning starts: at either end of a move, no test or one test a walk away.

    Patterns that repeat another, or that can never be active in this game, are left out.
    """
    grid = game.grid
    anchors = [Anchor.TARGET] + [Anchor.ORIGIN] * bool(game.displacements(0))
    tests = [
        (walk, test)
        for walk in geometry.walks(grid, long_diagonals)
        for test in range(num_tests(game))
    ]
    # A move never starts or ends off the board.
    choices = [(), *((test,) for test in tests if test not in (((0, 0), OFF), ((0, 0), OFF + 1)))]
    patterns = [Pattern(anchor, choice) for anchor in anchors for choice in choices]
    if cues:
        last, *everywhere = range(num_tests(game), num_tests(game, cues), 2)
        hints = [(walk, last) for walk in geometry.walks(grid, long_diagonals)]
        hints += [((0, 0), test + negated) for test in everywhere for negated in (0, 1)]
        patterns += [Pattern(Anchor.TARGET, (hint,)) for hint in hints]
    return list(dict.fromkeys(instances(grid, pattern)[0] for pattern in patterns))


def merge(first: Pattern, second: Pattern, origin: Offset, first_cue: float = math.inf) -> Pattern:
    """The pattern that holds where both do, as they lie on a move that starts at `origin`.

    The tests from `first_cue` on are of cues, which say nothing of what a cell holds.
    """
    parts = first, second
    anchor = first.anchor if first.anchor == second.anchor else Anchor.BOTH
    tests = set()
    for part in parts:
        right, up = origin if (part.anchor, anchor) == (Anchor.ORIGIN, Anchor.BOTH) else (0, 0)
        tests |= {((offset[0] + right, offset[1] + up), test) for offset, test in part.tests}
    needed = (
        (offset, test)
        for offset, test in tests
        if not any(
            place == offset and max(other, test) < first_cue and _implies(other, test)
            for place, other in tests
        )
    )
    return Pattern(anchor, tuple(sorted(needed)), origin if anchor == Anchor.BOTH else (0, 0))


def _implies(first: int, second: int) -> bool:
    """Whether one test that holds says that a different one, a negation, holds too."""
    if first % 2 or not second % 2 or first == second - 1:
        return False
    subjects = {first, second - 1}
    # The basic subjects exclude each other, and a piece of any type fills a cell of the board.
    return max(subjects) <= ENEMY or min(subjects) <= EMPTY


def fits(pattern: Pattern, window: Sequence[Offset]) -> bool:
    """Whether a `PatternSet` can hold the pattern, and the matcher see all its cells."""
    cells = [pattern.origin, *(offset for offset, _ in pattern.tests)]
    return len(pattern.tests) <= MAX_TESTS and all(cell in window for cell in cells)


def pack(by_player: Sequence[Sequence[Pattern]], capacity: int) -> PatternSet:
    """Both players' patterns as NumPy arrays with room for `capacity` each."""
    if (needed := max(map(len, by_player))) > capacity:
        raise InputError(f"max_patterns must be at least {needed} for this game, not {capacity}")
    packed = PatternSet(
        anchors=np.full((2, capacity), Anchor.UNUSED, np.int32),
        origins=np.zeros((2, capacity, 2), np.int32),
        offsets=np.zeros((2, capacity, MAX_TESTS, 2), np.int32),
        tests=np.full((2, capacity, MAX_TESTS), NO_TEST, np.int32),
    )
    for player, patterns in enumerate(by_player):
        for row, pattern in enumerate(patterns):
            packed.anchors[player, row] = pattern.anchor
            packed.origins[player, row] = pattern.origin
            for column, (offset, test) in enumerate(pattern.tests):
                packed.offsets[player, row, column] = offset
                packed.tests[player, row, column] = test
    return packed


def unpack(packed: PatternSet) -> list[list[Pattern]]:
    """Each player's patterns, in the order of their weights."""

    def pattern(anchor: int, origin: Any, offsets: Any, tests: Any) -> Pattern:
        used = (
            ((right, up), t) for (right, up), t in zip(offsets, tests, strict=True) if t != NO_TEST
        )
        return Pattern(Anchor(anchor), tuple(used), tuple(origin))

    players = zip(*(np.asarray(array).tolist() for array in packed), strict=True)
    return [
        [pattern(*row) for row in zip(*arrays, strict=True) if row[0] != Anchor.UNUSED]
        for arrays in players
    ]
