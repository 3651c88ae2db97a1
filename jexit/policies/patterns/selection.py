"""The patterns that best predict an agent's decisions.

Patterns join one at a time, each the one that adds most to the likelihood of the choices. A
candidate is grown test by test in a beam search, and pruned of the tests that do not pay.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from jexit.policies import geometry
from jexit.policies.patterns.decisions import Decisions, Fit
from jexit.policies.patterns.discovery import needed_facts
from jexit.policies.patterns.pattern import MAX_TESTS, Anchor, Pattern, instances
from jexit.policies.patterns.subjects import EMPTY, OFF, num_tests
from jexit_envs.boards.base import BoardGame
from jexit_envs.core.grid import Grid, Offset

_BEAM = 32
_SHORTLIST = 10  # of each length, whose gain is then computed over all the moves
_PAIRS = 2**13
_LUCK, _LUCK_A_TEST = 6, 4  # in nats: about what the best of so many candidates gains by luck
# A rule's gain is multiplied by a power of the agent's preference for it. Past odds of ten to one
# it counts as sure, or else rules would grow tests that only make them rarer.
_SURENESS, _SURE = 4, math.log(10)

Test = tuple[Offset, int]


def extended(
    decisions: Decisions, fit: Fit, random: np.random.Generator, *, rule: bool = False
) -> Fit | None:
    """`fit` with one more pattern for both players; None if none predicts more than luck would.

    A `rule` marks moves that the agent seeks out, whatever else holds. By likelihood alone, its
    place would often go to vaguer patterns that add up to it, and that tell a reader less.
    """

    @functools.cache
    def merit(pattern: Pattern) -> float:
        active = decisions.active(pattern)
        gain = decisions.gain(fit, active)
        if gain < _LUCK + _LUCK_A_TEST * len(pattern.tests):
            return 0
        sureness = np.clip(decisions.preference(active), 0, _SURE) ** _SURENESS if rule else 1
        return gain * sureness * _ease(pattern)

    def pruned(pattern: Pattern) -> Pattern:
        shorter = (tuple(t for t in pattern.tests if t != test) for test in pattern.tests)
        rivals = (instances(decisions.game.grid, pattern._replace(tests=t))[0] for t in shorter)
        best = max([pattern, *rivals], key=merit)
        return pattern if best == pattern else pruned(best)

    best = pruned(max(_candidates(decisions, fit, random, rule), key=merit))
    return decisions.fit([*fit.patterns, best]) if merit(best) else None


def _ease(pattern: Pattern) -> float:
    return math.prod(_discount(test) for _, test in pattern.tests)


def _discount(test: int) -> float:
    """A pattern is for reading. Pieces are seen at a glance, gaps less so, and negations least."""
    return 0.6 if test % 2 else 0.7 if test in (OFF, EMPTY) else 0.9


def _candidates(
    decisions: Decisions, fit: Fit, random: np.random.Generator, rule: bool
) -> list[Pattern]:
    """The most promising patterns of each length, in their first orientation.

    The search looks only at pairs of moves: the agent's, and another that `fit` would have played.
    A pattern is promising if it holds for just one of the two much more often than for the other.
    """
    game, grid = decisions.game, decisions.game.grid
    facts = _facts_of_pairs(decisions, fit, random)
    tests, discounts = _tests(game), [_discount(test) for _, test in _tests(game)]

    def children(parent: Pattern) -> Iterator[tuple[float, Pattern]]:
        holds = np.bitwise_and.reduce(facts[_needs(grid, parent)], axis=1)  # [O, 2, words]
        active = np.zeros((len(tests), *holds.shape[1:]), np.uint64)
        for rows, own in zip(_test_facts(game, parent.anchor).T, holds, strict=True):
            active |= facts[rows] & own[None]
        promise = _promise(active, rule) * discounts
        to_beat = _promise(np.bitwise_or.reduce(holds)[None], rule)[0]
        for row in np.argsort(-promise)[: 4 * _BEAM]:
            if promise[row] > to_beat and len(parent.tests) < MAX_TESTS:
                grown = parent._replace(tests=tuple(sorted([*parent.tests, tests[row]])))
                yield promise[row] * _ease(parent), grown

    # A known pattern promises nothing more, so the beam would miss its special cases.
    beam, found = [*_roots(game), *fit.patterns], list(_roots(game))
    for _ in range(MAX_TESTS):
        best: dict[Pattern, None] = {}
        for _, child in sorted(
            (each for parent in beam for each in children(parent)), reverse=True
        ):
            best[instances(grid, child)[0]] = None
            if len(best) == _BEAM:
                break
        beam = list(best)
        found += beam[:_SHORTLIST]
    return found


def _facts_of_pairs(decisions: Decisions, fit: Fit, random: np.random.Generator) -> np.ndarray:
    """uint64[facts, 2, pairs / 64]: of the agent's moves, and of others drawn from `fit`."""
    others = fit.probabilities.copy()
    others[decisions.chosen] = 0
    # Evenly spaced draws, which vary less than independent ones.
    marks = (np.arange(_PAIRS) + random.random()) / _PAIRS * others.sum()
    drawn = np.searchsorted(np.cumsum(others), marks).clip(max=len(others) - 1)
    positions = np.searchsorted(decisions.starts, drawn, side="right") - 1
    places, bits = np.divmod(np.stack([decisions.chosen[positions], drawn]), 8)
    masks = (128 >> bits).astype(np.uint8)
    game, facts = decisions.game, np.zeros((len(decisions.facts), 2, _PAIRS // 8), np.uint8)
    used = [(_needs(game.grid, root), _test_facts(game, root.anchor)) for root in _roots(game)]
    for row in np.unique(np.concatenate([table.ravel() for both in used for table in both])):
        facts[row] = np.packbits(decisions.facts[row].take(places) & masks, axis=1)
    return facts.view(np.uint64)


def _promise(active: np.ndarray, rule: bool) -> np.ndarray:
    """float[C], of bits uint64[C, 2, words]: McNemar's G-statistic; more for a sure rule."""
    alone = np.bitwise_count(active & ~active[:, ::-1]).sum(axis=2, dtype=np.int32) + 1
    statistic = (alone * np.log(2 * alone / alone.sum(axis=1, keepdims=True))).sum(axis=1)
    # What the agent shuns is no rule, but one more test may make it one.
    lean = np.log(alone[:, 0] / alone[:, 1])
    return statistic * np.maximum(lean, -lean / 4).clip(0.5, _SURE) ** 2 if rule else statistic


@functools.cache
def _roots(game: BoardGame) -> list[Pattern]:
    """The patterns with no test."""
    starts = sorted({*geometry.origins(game, 0), *geometry.origins(game, 1)})
    roots = [Pattern(Anchor.TARGET), *[Pattern(Anchor.ORIGIN)] * bool(game.displacements(0))]
    roots += [Pattern(Anchor.BOTH, (), origin) for origin in starts]
    return list(dict.fromkeys(instances(game.grid, root)[0] for root in roots))


@functools.cache
def _tests(game: BoardGame) -> list[Test]:
    """All but those of the last move, which would stand in for what the board shows."""
    window, plain = geometry.window(game, long_diagonals=True), num_tests(game)
    everywhere = [((0, 0), cue) for cue in range(plain + 2, num_tests(game, cues=True))]
    return [(offset, test) for offset in window for test in range(plain)] + everywhere


@functools.cache
def _test_facts(game: BoardGame, anchor: Anchor) -> np.ndarray:
    """int[tests, O]: the fact that each of `_tests` is, in each orientation."""
    return np.array([_needs(game.grid, Pattern(anchor, (test,)))[:, 0] for test in _tests(game)])


def _needs(grid: Grid, pattern: Pattern) -> np.ndarray:
    """int[O, MAX_TESTS + 1]: `needed_facts` in the order of the orientations, with repeats."""
    turned = (pattern.oriented(grid, turn) for turn in range(len(geometry.orientations(grid))))
    return needed_facts(grid, pattern)[list(map(instances(grid, pattern).index, turned))]
