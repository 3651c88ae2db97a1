from collections import deque

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jexit
from jexit.learning import replay

KEYS = jax.random.split(jax.random.key(0), 4000)
PRIORITIES = np.float32([0.05, 0.2, 0.8, 1.8, 0.45])
store = jax.jit(replay.store)


def part_full():
    buffer = store(
        replay.empty_replay(jnp.float32(0), 8), np.arange(5.0, dtype="f"), np.ones(5, bool)
    )
    return replay.reprioritize(buffer, jnp.arange(5), jnp.asarray(PRIORITIES).at[0].set(0))


def draws(draw, buffer, count):
    return jax.jit(jax.vmap(lambda key: draw(buffer, key, count)))(KEYS)


@settings(deadline=None, derandomize=True, max_examples=40)
@given(st.lists(st.lists(st.booleans(), min_size=7, max_size=7), max_size=6))
def test_holds_what_a_bounded_queue_holds(batches):
    buffer, queue = replay.empty_replay(jnp.int32(0), 5), deque(maxlen=5)
    for index, valid in enumerate(batches):
        samples = np.arange(7, dtype=np.int32) + 7 * index
        buffer = store(buffer, samples, np.array(valid))
        queue.extend(samples[valid])
    assert sorted(buffer.samples.tolist()[: buffer.size]) == list(queue)


@pytest.mark.parametrize(
    ("draw", "masses"),
    [(replay.draw_uniform, np.ones(5)), (replay.draw_prioritized, PRIORITIES**0.5)],
)
def test_frequencies_follow_the_priorities_and_miss_the_empty_slots(draw, masses):
    counts = np.bincount(draws(draw, part_full(), 7)[0].ravel(), minlength=8)
    np.testing.assert_allclose(counts[:5] / counts.sum(), masses / masses.sum(), atol=0.008)
    assert not counts[5:].any()


def test_rounding_at_the_very_end_stays_in_a_used_slot(monkeypatch):
    monkeypatch.setattr(jax.random, "uniform", lambda key, shape: jnp.full(shape, 1 - 2**-24))
    assert replay.draw_prioritized(part_full(), KEYS[0], 1000)[0].max() == 4


@pytest.mark.parametrize(("correction", "exponent"), [(1.0, 0), (0.5, 0.25)])
def test_weights_undo_the_priorities_to_the_degree_chosen(monkeypatch, correction, exponent):
    monkeypatch.setattr(replay, "CORRECTION_EXPONENT", correction)
    slots, weights = draws(replay.draw_prioritized, part_full(), 200)
    assert weights.max() == 1
    # With one legal move, the TSPG loss is minus the weighted mean of the values.
    values, legal = slots.reshape(-1, 1).astype(float), np.ones((slots.size, 1), bool)
    mean = -jexit.tspg_loss(0 * values, values, legal, weights.ravel())
    assert mean == pytest.approx(np.average(np.arange(5), weights=PRIORITIES**exponent), abs=0.005)


def test_a_new_sample_gets_the_largest_priority_so_far():
    buffer = replay.reprioritize(part_full(), jnp.array([3]), jnp.array([0.1]))
    assert store(buffer, np.float32([9]), np.array([True])).priorities[5] == pytest.approx(1.8)


@pytest.mark.parametrize("draw", [replay.draw_uniform, replay.draw_prioritized])
def test_an_empty_buffer_gives_no_weight_and_gains_no_priority(draw):
    empty = replay.empty_replay(jnp.float32(0), 4)
    slots, weights = draw(empty, KEYS[0], 3)
    assert weights.tolist() == [0, 0, 0]
    assert not replay.reprioritize(empty, slots, jnp.ones(3)).priorities.any()
