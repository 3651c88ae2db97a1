import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jexit
from jexit.learning import importance


def weighted_mean(values, weights, **options):
    column = np.float32(values)[:, None]
    return -jexit.tspg_loss(0 * column, column, np.ones(column.shape, bool), weights, **options)


@pytest.mark.parametrize("normalize", [True, False])
def test_duration_weights_give_the_mean_over_games(normalize):
    games = [[1.0], [0, 0, 3], [4, 4, 4, 4, 6, 8]]
    durations = np.float32([len(game) for game in games for _ in game])
    weights = importance.duration_weights(np.mean([len(game) for game in games]), durations)
    mean = weighted_mean(np.concatenate(games), weights, normalize=normalize)
    assert mean == pytest.approx(np.mean([np.mean(game) for game in games]))


def test_the_mean_duration_is_a_decayed_average_of_finished_games():
    start = importance.MeanDuration(jnp.float32(0), jnp.float32(0))
    durations, finished = jnp.array([10.0, 99, 20, 40]), jnp.array([True, False, True, True])
    expected = np.average([10, 20, 40], weights=[0.95**2, 0.95, 1])
    assert importance.track_durations(start, durations, finished).mean == pytest.approx(expected)


def test_exploration_weights_recover_the_experts_expectation():
    expert, explorer = np.array([0.7, 0.2, 0.1]), np.array([0.1, 0.1, 0.8])
    behaviour = importance.behaviour_policy(expert, explorer)
    games = np.array(list(itertools.product(range(3), repeat=3)))
    weights = importance.exploration_weights((expert / behaviour)[games])
    for move in range(3):
        values = games[:, : move + 1].sum(axis=1)
        estimate = weighted_mean(values, weights[:, move] * behaviour[games].prod(axis=1))
        assert estimate == pytest.approx((move + 1) * (expert @ np.arange(3)), rel=1e-5)


def test_the_weight_is_clipped_but_the_running_product_is_not():
    weights = importance.exploration_weights(jnp.array([0.05, 4, 20, 0.25, 0, 1.1]))
    np.testing.assert_allclose(weights, [0.1, 0.2, 2, 1, 0.1, 0.1], rtol=1e-5)


def test_a_move_earns_the_discounted_rewards_after_it():
    np.testing.assert_allclose(
        importance.later_rewards(jnp.array([5.0, 1, 2])), [1 + 0.99 * 2, 2, 0]
    )


def test_the_explorers_gradient_is_reinforce_on_its_own_moves():
    moves, returns, own = (
        jnp.array([0, 1, 1]),
        jnp.array([2.0, 7, 4]),
        jnp.array([True, False, True]),
    )
    gradient = jax.grad(importance.explorer_loss)(
        jnp.zeros((3, 2)), moves, jnp.ones((3, 2), bool), returns, own
    )
    np.testing.assert_allclose(gradient, [[-0.5, 0.5], [0, 0], [1, -1]])


def test_effective_sample_size():
    weights = jnp.array([[2.0, 2, 2, 2], [1, 0, 0, 0], [1, 1, 2, 0], [0, 0, 0, 0]])
    np.testing.assert_allclose(importance.effective_sample_size(weights), [4, 1, 16 / 6, 0])
