"""`jexit.self_play`, against a replay of its games by the rules."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jexit
from toy_games import Treadmill, TreeGame

KEY, GAME = jax.random.key(0), TreeGame(seed=5)


def test_its_rows_are_whole_games_in_order_with_each_movers_results():
    data = jexit.self_play(jexit.SearchAgent(GAME, 12), KEY, games=7, parallel_games=4)
    children, movers, outcomes = GAME.table
    row = 0
    for number in range(7):
        node, first = 0, row
        while GAME.moves(node):
            assert (data.states[row], data.game_numbers[row]) == (node, number)
            node, row = GAME.moves(node)[data.actions[row]], row + 1
        players = movers[data.states[first:row]]
        np.testing.assert_array_equal(data.outcomes[first:row], outcomes[node] * (1 - 2 * players))
        np.testing.assert_array_equal(data.durations[first:row], np.bincount(players)[players])
    assert {len(field) for field in data} == {row}
    np.testing.assert_array_equal(data.legal, children[data.states] >= 0)
    np.testing.assert_allclose((data.targets * data.legal).sum(axis=1), 1, atol=1e-6)
    after = children[data.states]
    ending = (data.targets > 0) & (children[after] < 0).all(axis=2)
    exact = outcomes[after] * (1 - 2 * data.players[:, None])
    assert ending.sum() > 7 and (data.q_values == exact)[ending].all()


def test_chance_makes_no_row_and_the_cap_makes_a_draw():
    poker = jexit.self_play(jexit.PolicyAgent(jexit.make("kuhn_poker")), KEY, 50)
    assert set(np.bincount(poker.game_numbers)) == {2, 3} and set(poker.outcomes) == {-2, -1, 1, 2}
    endless = jexit.self_play(jexit.PolicyAgent(Treadmill()), KEY, 2)
    assert len(endless.actions) == 40 and not endless.outcomes.any()


def test_nan_is_refused():
    agent = jexit.PolicyAgent(Treadmill(), lambda states: jnp.full((len(states), 2), jnp.nan))
    with pytest.raises(jexit.InputError, match="gave NaN as the weight of a move in the position"):
        jexit.self_play(agent, KEY, 2)
