from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jexit
from jexit.matches import players
from toy_games import Treadmill, TreeGame

KEY = jax.random.key(0)
FOUR = jexit.make("connect_four")


def prefers(weights, states):
    return jnp.tile(1e4 * weights, (len(jax.tree.leaves(states)[0]), 1))


def stubborn(game, weights):
    return jexit.PolicyAgent(game, jax.tree_util.Partial(prefers, jnp.array(weights, float)))


def test_seats_alternate_and_a_game_past_its_cap_is_a_draw():
    short, endless = (jexit.PolicyAgent(Treadmill(length)) for length in (5, 21))
    assert jexit.match(short, short, KEY, 5, parallel_games=2).scores.tolist() == [1, 0, 1, 0, 1]
    assert jexit.match(short, short, KEY, 5, parallel_games=2).win_rate == 0.6
    assert jexit.match(endless, endless, KEY, 3).summary()["draws"] == 3


def test_deterministic_agents_get_varied_openings_each_played_from_both_seats():
    agent = stubborn(FOUR, [0, 1, 2, 6, 5, 4, 3])
    fixed = jexit.match(agent, agent, KEY, 64, opening_moves=0).scores
    varied = jexit.match(agent, agent, KEY, 64).scores
    assert len(set(fixed[::2])) == 1 < len(set(varied[::2]))
    np.testing.assert_array_equal(varied[::2], 1 - varied[1::2])


def test_agents_that_differ_only_in_weights_share_one_compilation():
    jexit.match(stubborn(FOUR, range(7)), stubborn(FOUR, range(7)), KEY, 64)
    compiled = players._act._cache_size()
    jexit.match(
        stubborn(FOUR, [3, 1, 4, 1, 5, 9, 2]), stubborn(FOUR, [2, 7, 1, 8, 2, 8, 1]), KEY, 64
    )
    assert players._act._cache_size() == compiled


def test_a_search_that_sees_the_whole_tree_never_falls_below_minimax():
    game = TreeGame(seed=5)
    result = jexit.match(
        jexit.SearchAgent(game, 2000), jexit.PolicyAgent(game), KEY, 32, opening_moves=0
    )
    assert (result.returns >= np.tile([game.minimax(0), -game.minimax(0)], 16)).all()
    assert result.win_rate > 0.6
    assert np.nanmin(result.entropy[1]) == pytest.approx(1)
    assert np.nanmean(result.entropy[0]) < 0.9


@jax.tree_util.register_static
@dataclass(frozen=True)
class Counting:
    """Remembers how many moves it has seen, and reports a wrong count as zero entropy."""

    game: jexit.Game

    def start(self, states):
        return jnp.zeros_like(states)

    def act(self, key, states, memory):
        weights = jnp.where((memory == states)[:, None], 0.5, jnp.array([[1.0, 0]]))
        return jexit.Decision(jnp.zeros_like(states), weights), memory

    def advance(self, memory, actions, states):
        return memory + 1


def test_memories_follow_their_own_game_and_start_afresh_in_the_next():
    agent = Counting(Treadmill(10))
    entropy = jexit.match(agent, agent, KEY, 6, parallel_games=2).entropy
    np.testing.assert_allclose(entropy[:, 2:], 1, rtol=1e-6)


def test_chance_deals_with_its_probabilities():
    game = jexit.make("kuhn_poker")
    random = jexit.PolicyAgent(game)
    first_seat = jexit.match(random, random, KEY, 8000, parallel_games=8000).returns[::2]
    assert first_seat.mean() == pytest.approx(1 / 8, abs=0.07)  # its value under uniform play


def test_agents_of_different_games_are_refused():
    with pytest.raises(jexit.InputError, match="connect_four"):
        jexit.match(jexit.PolicyAgent(FOUR), jexit.PolicyAgent(Treadmill()), KEY)
