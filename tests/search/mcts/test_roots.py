"""Noise at the root, the choice of a move, and resigning."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jexit
from toy_games import Treadmill, TreeGame, first_positions

KEY, GAME = jax.random.key(0), TreeGame(seed=3)


def flat_prior(states):
    return jnp.zeros((len(states), 4))


def test_root_noise_is_dirichlet_over_the_legal_moves_and_stays_at_the_root():
    options = {"prior": flat_prior, "root_noise": 0.25, "noise_concentration": 1.5}
    tree = jexit.mcts(GAME, KEY, first_positions(GAME, 4000), 2, **options).tree
    count = len(GAME.moves(0))
    shares = (tree.priors[:, 0, :count] - 0.75 / count) / 0.25
    np.testing.assert_allclose(shares.sum(axis=1), 1, atol=1e-5)
    np.testing.assert_allclose(shares.mean(axis=0), 1 / count, atol=0.02)
    np.testing.assert_allclose(shares.var(axis=0), (count - 1) / count**2 / 2.5, rtol=0.08)
    np.testing.assert_allclose(tree.priors[:, 1, 0], 1 / tree.num_edges[:, 1], atol=1e-6)


def sloping_prior(states):
    return jnp.tile(jnp.arange(4.0), (len(states), 1))


@pytest.mark.parametrize("scale", [0.5, 2.0])
def test_the_prior_scale_is_a_power_of_the_priors(scale):
    states, count = first_positions(GAME, 2), len(GAME.moves(0))
    plain, scaled = (
        jexit.mcts(GAME, KEY, states, 2, prior=sloping_prior, prior_scale=own).tree.priors[0, 0]
        for own in (1.0, scale)
    )
    assert len(set(plain[:count].tolist())) == count > 1
    np.testing.assert_allclose(scaled, plain**scale / (plain**scale).sum(), atol=1e-6)


def test_at_a_prior_scale_of_zero_the_search_is_puct_with_equal_priors_that_it_does_not_store():
    states = first_positions(GAME, 8)
    off = jexit.mcts(GAME, KEY, states, 40, prior=sloping_prior, prior_scale=0)
    flat = jexit.mcts(GAME, KEY, states, 40, prior=flat_prior)
    assert off.tree.priors is None
    np.testing.assert_array_equal(off.visit_counts, flat.visit_counts)


def test_a_temperature_draws_by_a_power_of_the_visits_and_zero_takes_the_most():
    temperatures = np.repeat(np.float32([0, 0.5, 1]), 3000)
    result = jexit.mcts(GAME, KEY, first_positions(GAME, 9000), 12, temperature=temperatures)
    visits, actions = np.asarray(result.visit_counts), np.asarray(result.action)
    taken = visits[np.arange(9000), actions]
    assert (taken[:3000] == visits[:3000].max(axis=1)).all()
    for temperature in 0.5, 1:
        own = temperatures == temperature
        odds = visits[own] ** (1 / temperature)
        expected = (odds * visits[own]).sum(axis=1) / odds.sum(axis=1)
        assert taken[own].mean() == pytest.approx(expected.mean(), abs=0.1)


def test_choosing_by_value_and_resigning_follow_the_best_visited_move():
    roots = np.arange(60, dtype=np.int32)
    result = jexit.mcts(GAME, KEY, roots, 9, choose_by="value", resign_below=-0.3)
    going = np.array([bool(GAME.moves(root)) for root in roots])
    best = result.q_values.max(axis=1)
    chosen = np.arange(len(roots)), result.action
    assert (result.q_values[chosen] == best).all() and (result.visit_counts[chosen][going]).all()
    assert (result.visit_counts[chosen] < result.visit_counts.max(axis=1)).any()
    assert (result.resign == (going & (best < -0.3))).all()
    assert result.resign.any() and not going.all()


def test_an_agent_that_resigns_loses_in_either_seat_a_game_that_would_be_drawn():
    game = Treadmill()
    gloomy = jexit.SearchAgent(game, 4, resign_below=0.5, expected_length=10)
    random = jexit.PolicyAgent(game)
    assert jexit.match(gloomy, random, KEY, 4).scores.tolist() == [0] * 4
    assert jexit.match(random, gloomy, KEY, 4).scores.tolist() == [1] * 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"playout_weight": 0.5}, "needs a `value`"),
        ({"playout_weight": 2}, "from 0 to 1"),
        ({"value": flat_prior}, r"`value` must return the shape \(2,\)"),
        ({"network": flat_prior}, "`network` must return"),
        ({"network": flat_prior, "prior": flat_prior}, "leave those out"),
        ({"prior": flat_prior, "prior_scale": -1}, "prior_scale"),
        ({"prior": flat_prior, "prior_scale": 0, "root_noise": 0.25}, "`prior_scale` above 0"),
        ({"root_noise": 0.25}, "give a `prior`"),
        ({"choose_by": "luck"}, "visits or value"),
        ({"temperature": -1}, "temperature"),
        ({"progress": np.zeros(3)}, "progress"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(jexit.InputError, match=message):
        jexit.mcts(GAME, KEY, first_positions(GAME, 2), 4, **options)


def test_a_misspelt_option_gets_the_nearest_one():
    with pytest.raises(TypeError, match="did you mean temperature"):
        jexit.mcts(GAME, KEY, first_positions(GAME, 2), 4, temprature=1)
