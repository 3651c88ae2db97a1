import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jexit.search import noise

SEEDS = np.arange(60_000, dtype=np.uint32)  # as regular as seeds can be


def fits(draws, probabilities):
    counts = np.bincount(np.ravel(draws), minlength=len(probabilities))
    possible = probabilities > 0
    assert not counts[~possible].any()
    return stats.chisquare(counts[possible], probabilities[possible] * counts.sum()).pvalue > 1e-3


@pytest.mark.parametrize("bound", [2, 7, 225])
def test_uniform_across_seeds_and_along_a_stream(bound):
    for bits in noise.draw(SEEDS, 3), noise.draw(jnp.uint32(5), SEEDS):
        assert fits(noise.below(bits, bound), np.full(bound, 1 / bound))


def test_successive_draws_are_independent():
    first, second = (noise.below(noise.draw(SEEDS, counter), 7) for counter in (0, 1))
    assert fits(7 * first + second, np.full(49, 1 / 49))


def test_the_largest_bits_stay_below_the_bound():
    assert noise.below(jnp.full(3, 2**32 - 1, jnp.uint32), jnp.array([0, 1, 1000])).tolist() == [
        0,
        0,
        999,
    ]


@pytest.mark.parametrize("size", [3, 49, 64, 130])
def test_categorical_follows_the_softmax(size):
    random = np.random.default_rng(size)
    logits, legal = random.normal(size=size) + 1e4, np.arange(size) % 3 != 1
    logits = logits.astype(np.float32)
    tiled = (np.tile(row, (len(SEEDS), 1)) for row in (np.where(legal, logits, np.nan), legal))
    weights = np.exp(logits.astype(float) - logits.max()) * legal
    assert fits(jax.jit(noise.categorical)(SEEDS, *tiled), weights / weights.sum())


def test_argmax_chooses_evenly_among_the_best_legal():
    scores = np.tile(np.float32([0.0, -1, -0.0, 5, 0, -np.inf]), (len(SEEDS), 1))
    assert fits(jax.jit(noise.argmax)(SEEDS, scores, scores < 5), np.array([1, 0, 1, 0, 1, 0]) / 3)
