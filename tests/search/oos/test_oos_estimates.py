"""The updates of a trajectory, averaged, against counterfactual regrets from a plain tree walk."""

import collections
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jexit
from hidden_reference import quick_jit, replay, whole_tree
from jexit.search import noise
from jexit.search.oos import infoset_table
from jexit.search.oos.sampling import Sampling
from jexit.search.oos.search import oos
from jexit.search.oos.trajectory import simulate

pytestmark = pytest.mark.slow

LANES, REPEATS, WEIGHT, MISTAKES = 64, 2000, 3.0, 0.2


def exact_updates(nodes, regrets):
    """By information set: the counterfactual regrets, and the reach-weighted strategy."""
    by_history = {node.history: node for node in nodes}
    updates = collections.defaultdict(lambda: np.zeros((2, len(next(iter(regrets.values()))))))

    def value(history, reach):  # of player 0, player 1 and chance
        node = by_history[history]
        if not node.legal:
            return np.array(node.returns)
        if node.infoset:
            positive = np.maximum(regrets[node.infoset][node.legal], 0)
            matched = positive / positive.sum() if positive.any() else 1 / len(positive)
            odds = MISTAKES / len(positive) + (1 - MISTAKES) * matched * np.ones(len(positive))
        else:
            odds = np.array([node.odds[action] for action in node.legal])
        is_mover = np.array([0, 1, jexit.CHANCE]) == node.player
        after = np.array(
            [
                value((*history, action), reach * np.where(is_mover, p, 1))
                for action, p in zip(node.legal, odds, strict=True)
            ]
        )
        if node.infoset:
            own = after[:, node.player]
            updates[node.infoset][0, node.legal] += reach[~is_mover].prod() * (own - odds @ own)
            updates[node.infoset][1, node.legal] += reach[node.player] * reach[2] * odds
        return odds @ after

    value((), np.ones(3))
    return updates


def filled_table(game, states, regrets):
    """Tables whose row r is the information set of `states[r]`."""
    table = infoset_table.empty_table(game, LANES, len(regrets))
    everywhere = jnp.ones(LANES, bool)

    def store(table, key):
        keys = jnp.tile(key[:, None], (1, LANES))
        place = infoset_table.find(table, jnp.arange(LANES), keys, everywhere)
        return infoset_table.insert(table, keys, place.slot, everywhere)

    table, _ = jax.lax.scan(store, table, jax.vmap(game.infoset_key)(states))
    statistics = table.statistics.at[:, :, infoset_table.REGRETS].set(regrets[None])
    return table._replace(statistics=statistics, weight=table.weight * WEIGHT)


@pytest.mark.parametrize(
    ("name", "targeting", "target"),
    [
        ("kuhn_poker", "public", (1, 2, 0, 1)),
        ("goofspiel_3_1", "infoset", (1, 2, 0)),
    ],
)
def test_targeted_updates_are_unbiased_on_and_off_the_target(name, targeting, target):
    game, nodes = jexit.make(name), whole_tree(name)
    examples = {node.infoset: node for node in nodes if node.infoset}
    regrets = np.zeros((len(examples), game.num_actions), np.float32)
    generator = np.random.default_rng(0)
    for row, node in zip(regrets, examples.values(), strict=True):
        row[node.legal] = generator.normal(size=len(node.legal))
    sampling = Sampling(targeting, targeted=0.7, mistakes=MISTAKES)

    @quick_jit
    def mean_updates(states, targets):
        table = filled_table(game, states, regrets)
        seeds = noise.lane_seeds(jax.random.key(0), LANES)

        def add(index, total):
            after, _ = simulate(
                game, sampling, None, noise.draw(seeds, index), index & 1, targets, table
            )
            return total + (after.statistics - table.statistics)

        return jax.lax.fori_loop(0, 2 * REPEATS, add, 0 * table.statistics) / (REPEATS * WEIGHT)

    states = replay(game, [node.history for node in examples.values()])
    means = np.asarray(mean_updates(states, replay(game, [target] * LANES)))
    updates = exact_updates(nodes, dict(zip(examples, regrets, strict=True)))
    exact = np.array([updates[infoset] for infoset in examples])
    error = means.std(axis=0, ddof=1) / np.sqrt(LANES)
    assert error.max() < 0.05 * np.abs(exact).max()
    assert (np.abs(means.mean(axis=0) - exact) <= 4.5 * error + 1e-4).all()


def test_values_outside_a_full_table_are_those_of_the_playout_policy():
    game, num_simulations = jexit.make("goofspiel_4"), 4000

    def highest_first(states):
        return jnp.tile(100.0 * jnp.arange(4), (len(states.turn), 1))

    def outcome(*openings):
        bids = [[first, *sorted({0, 1, 2, 3} - {first}, reverse=True)] for first in openings]
        return np.sign(np.sign(np.subtract(*bids)) @ np.arange(4))

    result = oos(
        game,
        jax.random.key(0),
        replay(game, [()] * LANES),
        num_simulations,
        sampling=Sampling(mistakes=1),
        playout_policy=highest_first,
        capacity=1,
    )
    pairs = itertools.product(range(4), repeat=2)
    values = np.reshape([outcome(*pair) for pair in pairs], (4, 4)).mean(axis=1)
    regrets = result.table.statistics[:, 0, infoset_table.REGRETS].mean(axis=0)
    np.testing.assert_allclose(regrets / (num_simulations / 2), values - values.mean(), atol=0.02)
    assert np.ptp(values) > 1
    assert (result.table.size == 1).all()
    assert (result.overflow == num_simulations - 1).all()
