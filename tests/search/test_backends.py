"""The code that a GPU or a TPU gets, run on the CPU, searches as the CPU's own does."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import softmax

import jexit
from jexit.search import noise
from toy_games import Treadmill, TreeGame, first_positions

pytestmark = pytest.mark.slow

KEY, GAME = jax.random.key(0), TreeGame(seed=3, depth=9)
PRIOR = np.random.default_rng(1).normal(size=GAME.table[0].shape).astype(np.float32)


@jax.tree_util.register_static
class Exploring:
    """GRAVE, with a term that makes its trees grow."""

    amaf_threshold = 6

    def __call__(self, edges):
        return jexit.GRAVE()(edges) + 32 / (1 + edges.visits)


OPTIONS = {
    "grave": {"rule": Exploring()},
    "puct": {"prior": lambda states: jnp.asarray(PRIOR)[states], "extension": 0.5},
}


def two_searches(name):
    """In trees that fill up, and whose size is a whole tile of a TPU in one case."""
    roots, capacity = np.arange(12, dtype=np.int32), 128 if name == "grave" else 40
    first = jexit.mcts(GAME, KEY, roots, 400, capacity=capacity, **OPTIONS[name])
    tree = jexit.reroot(GAME, first.tree, first.action)
    following = jax.vmap(GAME.step)(roots, first.action)
    second = jexit.mcts(GAME, KEY, following, 200, tree=tree, **OPTIONS[name])
    assert first.overflow.any()
    return jax.device_get((first, second))


on_the_cpu = functools.cache(two_searches)


@pytest.mark.parametrize("platform", ["gpu", "tpu"])
@pytest.mark.parametrize("name", OPTIONS)
def test_the_trees_are_the_same_node_for_node(name, platform, compiled_for):
    expected = on_the_cpu(name)
    compiled_for(platform)
    jax.tree.map(np.testing.assert_array_equal, two_searches(name), expected)


@pytest.mark.parametrize(("length", "outcome"), [(18, 1), (19, 0)])
def test_several_moves_between_tests_do_not_pass_the_cap(length, outcome, compiled_for):
    compiled_for("gpu")
    game = Treadmill(length)
    assert jexit.playout(game, KEY, first_positions(game, 1), max_moves=18)[0, 0] == outcome


def test_draws_by_noise_follow_the_softmax(compiled_for):
    compiled_for("gpu")
    logits, legal = (
        np.float32([[1e6, 1e6 + 1, 1e7, 1e6 - 1]]),
        np.array([[True, True, False, True]]),
    )
    count = 40_000
    drawn = noise.categorical(
        noise.lane_seeds(KEY, count), *(jnp.repeat(a, count, 0) for a in (logits, legal))
    )
    expected = softmax(np.where(legal, logits, -np.inf)[0])
    np.testing.assert_allclose(np.bincount(drawn, minlength=4) / count, expected, atol=0.01)
