import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jexit

LEGAL = np.array([[1, 1, 0], [0, 1, 0], [0, 0, 0], [1, 1, 1]], bool)
TARGETS = np.float32([[0.25, 0.75, 0], [0, 1, 0], [0, 0, 0], [0, 0, 1]])


@pytest.mark.parametrize("loss", [jexit.cross_entropy_loss, jexit.tspg_loss])
@pytest.mark.parametrize("weights", [None, np.zeros(4), np.arange(4.0)])
def test_extreme_logits_single_moves_and_finished_games_stay_finite(loss, weights):
    logits = np.float32([[1e4, -1e4, np.nan], [np.inf, -1e4, 0], [np.nan, 1, 2], [1e4, 1e4, -1e4]])
    value, gradient = jax.value_and_grad(loss)(logits, TARGETS, LEGAL, weights)
    assert np.isfinite(value)
    assert np.isfinite(gradient).all()
    assert not gradient[~LEGAL].any()
    assert not gradient[1].any()


def test_values_by_hand():
    logits, weights = jnp.zeros((4, 3)), jnp.array([1.0, 1, 50, 4])
    total = np.log(2) + 4 * np.log(3)
    assert jexit.cross_entropy_loss(logits, TARGETS, LEGAL) == pytest.approx(np.log(6) / 3)
    assert jexit.cross_entropy_loss(logits, TARGETS, LEGAL, weights) == pytest.approx(total / 6)
    ordinary = jexit.cross_entropy_loss(logits, TARGETS, LEGAL, weights, normalize=False)
    assert ordinary == pytest.approx(total / 3)
    assert jexit.tspg_loss(logits, TARGETS, LEGAL, weights) == pytest.approx(-(0.5 + 1 + 4 / 3) / 6)


def test_centered_rmsprop_follows_graves():
    optimizer, weight = jexit.centered_rmsprop(0.005), jnp.float32(0)
    state, mean, square, step, expected = optimizer.init(weight), 0, 0, 0, 0
    for gradient in 1, -0.5, 0.25, 0, 3:
        change, state = optimizer.update(jnp.float32(gradient), state)
        weight = optax.apply_updates(weight, change)
        mean, square = 0.9 * mean + 0.1 * gradient, 0.9 * square + 0.1 * gradient**2
        step = 0.9 * step - 0.005 * gradient / (square - mean**2 + 1e-8) ** 0.5
        expected += step
        assert weight == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("loss", [jexit.cross_entropy_loss, jexit.tspg_loss])
def test_of_a_batch_they_are_one_number_a_position_and_fit_a_trainer(loss):
    logits = np.random.default_rng(0).normal(size=(4, 3)).astype(np.float32)
    each = loss(logits, jexit.Experience(None, LEGAL, targets=TARGETS, q_values=TARGETS))
    alone = [loss(logits[[row]], TARGETS[[row]], LEGAL[[row]]) for row in range(4)]
    np.testing.assert_allclose(each, alone, atol=1e-6)
    assert "mine" in jexit.ExIt(jexit.make("hex_3"), losses={"mine": loss}).policy_names
