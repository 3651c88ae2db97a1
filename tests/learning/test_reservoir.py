import jax
import jax.numpy as jnp
import numpy as np

from hidden_reference import quick_jit
from jexit.learning.reservoir import draw, empty_reservoir, offer

KEY = jax.random.key(0)
quick_offer = quick_jit(offer)


def test_it_fills_in_order_with_the_valid_entries_and_draws_only_those():
    batch, valid = jnp.arange(1, 7), jnp.array([1, 0, 1, 1, 0, 0], bool)
    reservoir = quick_offer(empty_reservoir(batch[0], 5), KEY, batch, valid, 0.5)
    assert reservoir.entries.tolist() == [1, 3, 4, 0, 0]
    assert set(quick_jit(draw, static_argnums=2)(reservoir, KEY, 100).tolist()) == {1, 3, 4}
    reservoir = quick_offer(reservoir, KEY, 10 * batch, valid, 0.0)
    assert reservoir.entries.tolist() == [1, 3, 4, 10, 30]
    assert reservoir.size == 5


def test_entries_survive_with_exponentially_falling_odds():
    capacity, acceptance, stream = 8, 0.5, jnp.arange(48).reshape(4, 12)

    def survivors(key):
        def add(reservoir, batch):
            batch_key = jax.random.fold_in(key, batch[0])
            return offer(reservoir, batch_key, batch, jnp.ones(12, bool), acceptance), None

        return jax.lax.scan(add, empty_reservoir(stream[0, 0], capacity), stream)[0].entries

    kept = quick_jit(jax.vmap(survivors))(jax.random.split(KEY, 5000))
    arrival = np.arange(48)
    later = 47 - np.maximum(arrival, capacity - 1)
    expected = np.where(arrival < capacity, 1, acceptance) * (1 - acceptance / capacity) ** later
    np.testing.assert_allclose(np.bincount(kept.ravel()) / 5000, expected, atol=0.03)
