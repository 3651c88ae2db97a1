import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from jexit_envs.xla.batching import anywhere, folding_vmap

LANES = jnp.arange(24.0).reshape(2, 3, 4)


def test_mapped_lanes_become_one_batch_however_deep():
    def widths(lanes, scale):
        return lanes * scale, jnp.full(len(lanes), len(lanes))

    once = jax.jit(lambda lanes: folding_vmap(widths, lanes, 2.0))
    doubled, seen = jax.vmap(jax.vmap(once))(LANES)
    np.testing.assert_array_equal(doubled, 2 * LANES)
    assert (seen == 24).all()


@pytest.mark.parametrize("platform", ["cpu", "gpu"])
@pytest.mark.parametrize("closed_over", [False, True])
def test_each_set_of_lanes_keeps_its_own_weights(platform, closed_over, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: platform)

    def scaled(lanes, scale):
        if closed_over:
            return folding_vmap(lambda lanes, _: lanes * scale, lanes, None)
        return folding_vmap(jnp.multiply, lanes, scale)

    scales = jnp.array([1.0, 2.0, 3.0])
    found = jax.vmap(jax.jit(scaled))(LANES[0], scales)
    np.testing.assert_array_equal(found, LANES[0] * scales[:, None])
    found = jax.vmap(jax.jit(scaled), (0, None))(LANES[0], 2.0)
    np.testing.assert_array_equal(found, 2 * LANES[0])


def test_a_function_that_was_made_for_its_number_of_lanes():
    offsets = np.arange(4.0)
    found = jax.vmap(lambda lanes: folding_vmap(lambda x, _: x + offsets, lanes, None))(LANES[0])
    np.testing.assert_array_equal(found, LANES[0] + offsets[None])


def test_its_results_are_constants_to_a_gradient():
    def loss(scale):
        return scale * folding_vmap(jnp.multiply, jnp.ones(4), scale).sum()

    assert jax.grad(loss)(3.0) == 12


def test_a_mapped_loop_goes_on_for_all_while_any_needs_it():
    def rounds(wanted):
        return lax.while_loop(lambda done: anywhere(done < wanted), lambda done: done + 1, 0)

    assert jax.vmap(jax.vmap(rounds))(jnp.array([[1, 2], [5, 3]])).tolist() == [[5, 5], [5, 5]]
