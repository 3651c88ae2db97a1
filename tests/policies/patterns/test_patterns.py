import itertools

import jax
import numpy as np
import pytest

import jexit
from jexit.policies import geometry
from jexit.policies.patterns.discovery import discover, look_at, merit
from jexit.policies.patterns.pattern import (
    Anchor,
    Pattern,
    atomic_patterns,
    instances,
    merge,
    pack,
    unpack,
)
from jexit.policies.patterns.subjects import EMPTY, ENEMY, FRIEND, OFF
from naive_patterns import activity
from toy_games import random_positions, stack

HEX, BREAKTHROUGH = jexit.make("hex_5"), jexit.make("breakthrough_6")


def test_the_atomic_set():
    # Six distinct walks with eight tests each, and the bare anchor, less the two tests of whether
    # the anchor is on the board.
    assert len(atomic_patterns(HEX)) == 6 * 8 + 1 - 2
    assert len(atomic_patterns(BREAKTHROUGH)) == 2 * (6 * 8 + 1 - 2)
    assert len(atomic_patterns(jexit.make("connect_four"), long_diagonals=True)) == 9 * 8 + 1 - 2
    assert len(atomic_patterns(jexit.make("english_draughts"))) == 2 * (6 * 10 + 1 - 2)


@pytest.mark.parametrize(("game", "counts"), [(HEX, [1, 6, 12]), (BREAKTHROUGH, [1, 4, 8])])
def test_the_number_of_orientations(game, counts):
    patterns = [Pattern(Anchor.TARGET, ((offset, FRIEND),)) for offset in ((0, 0), (0, 2), (1, 2))]
    assert [len(instances(game.grid, pattern)) for pattern in patterns] == counts


def test_patterns_survive_packing():
    patterns = [atomic_patterns(BREAKTHROUGH), [Pattern(Anchor.BOTH, (((1, -2), ENEMY),), (1, 1))]]
    assert unpack(pack(patterns, 100)) == patterns
    with pytest.raises(jexit.InputError, match="at least 94"):
        pack(patterns, 50)


def test_merging_drops_just_the_implied_tests():
    king = ENEMY + 2
    contents = [{OFF}, {EMPTY}, {FRIEND}, {ENEMY}, {FRIEND, king}, {ENEMY, king}, {king}]

    def allowed(tests):
        return [all((t - t % 2 in cell) != t % 2 for t in tests) for cell in contents]

    for tests in itertools.permutations(range(king + 2), 2):
        first, second = (Pattern(Anchor.TARGET, (((0, 1), test),)) for test in tests)
        kept = [test for _, test in merge(first, second, (0, 0)).tests]
        if any(allowed(tests)):
            assert allowed(kept) == allowed(tests)
            assert (len(kept) == 1) == any(allowed([test]) == allowed(tests) for test in tests)


def test_merging_moves_the_origins_tests_to_where_they_lie():
    behind = Pattern(Anchor.ORIGIN, (((0, -1), FRIEND),))
    capture = Pattern(Anchor.TARGET, (((0, 0), ENEMY),))
    expected = Pattern(Anchor.BOTH, (((0, 0), ENEMY), ((1, -2), FRIEND)), (1, -1))
    assert merge(behind, capture, (1, -1)) == expected


def test_merit_is_made_of_correlations():
    random = np.random.default_rng(0)
    errors, parent = random.normal(size=300), random.random(300) < 0.5
    child = parent & (errors + random.normal(size=300) > 0)
    expected = abs(np.corrcoef(child, errors)[0, 1]) * (1 - np.corrcoef(child, parent)[0, 1])
    assert merit(errors, child.sum(), errors[child].sum(), parent.sum()) == pytest.approx(expected)
    assert merit(errors, 300, errors.sum(), 300) == 0


@pytest.mark.parametrize(
    ("game", "planted"),
    [
        (HEX, Pattern(Anchor.TARGET, (((0, 1), FRIEND), ((1, 0), ENEMY)))),
        (BREAKTHROUGH, Pattern(Anchor.BOTH, (((0, 1), ENEMY), ((2, -1), FRIEND)), (1, -1))),
    ],
)
def test_discovery_finds_the_pattern_that_explains_the_errors(game, planted):
    positions = random_positions(game, 60, most_moves=20)
    actions, legal, errors = (np.zeros((60, 36), kind) for kind in (np.int32, bool, np.float32))
    for index, state in enumerate(positions):
        own = index, slice(len(game.legal_actions(state)))
        actions[own], legal[own] = game.legal_actions(state), True
        errors[own] = activity(game, state, [planted])[:, 0]
    cases = jax.device_get(
        jax.jit(look_at, static_argnums=(0, 1))(
            game, False, stack(positions), actions, legal, errors
        )
    )

    def search(known, cases):
        # Only tests for pieces have weight, as after some learning.
        weights = np.array(
            [any(test in (FRIEND, ENEMY) for _, test in p.tests) for p in known], float
        )
        window, random = geometry.window(game, False), np.random.default_rng(0)
        return discover(
            game, window, known, weights, cases, count=3, max_instances=50, random=random
        )

    found = search(atomic_patterns(game), cases)
    assert len(set(found)) == 3
    assert found[0] == instances(game.grid, planted)[0]
    assert found[0] not in search(atomic_patterns(game) + found, cases)
    assert search(atomic_patterns(game), cases._replace(errors=0 * errors)) == []
