import jax
import jax.numpy as jnp
import mctx
import numpy as np
import pytest
from mctx._src.seq_halving import get_sequence_of_considered_visits

import jexit
from jexit.search.mcts.gumbel import visits_due
from toy_games import TreeGame

KEY, HEX, TREE = jax.random.key(0), jexit.make("hex_4"), TreeGame(seed=5, depth=4)
CHILDREN = TREE.table[0]
NODES = np.array([node for node in range(len(CHILDREN)) if TREE.moves(node)], np.int32)
OPENINGS = jax.vmap(lambda action: HEX.step(HEX.init(), action))(jnp.arange(16))
WEIGHTS = np.random.default_rng(0).normal(0, 0.4, (64, 17)).astype(np.float32)


def opinionated(states):
    outputs = jax.vmap(HEX.observe)(states).reshape(-1, 64) @ WEIGHTS
    return outputs[:, :16], jnp.tanh(outputs[:, 16] / 2)


def test_the_schedule_of_halving_is_mctxs():
    moves = jnp.arange(1, 33)
    for budget in 1, 5, 16, 50, 200:
        ours = jax.vmap(lambda index, n=budget: visits_due(index, n, moves, 32))(jnp.arange(budget))
        theirs = [get_sequence_of_considered_visits(count, budget) for count in range(1, 33)]
        np.testing.assert_array_equal(ours.T, theirs)


def test_without_noise_it_searches_as_mctx_does():
    ours = jexit.mcts(HEX, KEY, OPENINGS, 48, network=opinionated, rule=jexit.Gumbel(8, noise=0))
    bridge = jexit.MctxBridge(HEX, opinionated)
    theirs = mctx.gumbel_muzero_policy(
        None,
        KEY,
        bridge.root(OPENINGS),
        bridge.recurrent_fn,
        48,
        bridge.invalid_actions(OPENINGS),
        max_num_considered_actions=8,
        gumbel_scale=0.0,
    )
    np.testing.assert_array_equal(ours.visit_counts, theirs.search_tree.summary().visit_counts)
    np.testing.assert_array_equal(ours.action, theirs.action)
    np.testing.assert_allclose(ours.action_weights, theirs.action_weights, atol=1e-4)
    assert len(set(ours.action.tolist())) > 2


def test_with_one_move_considered_the_action_is_a_draw_from_the_priors():
    states = jax.tree.map(lambda leaf: jnp.repeat(leaf[:1], 4000), OPENINGS)
    found = jexit.mcts(HEX, KEY, states, 1, network=opinionated, rule=jexit.Gumbel(1))
    priors = jax.nn.softmax(opinionated(states)[0][0, 1:])
    shares = np.bincount(found.action, minlength=16) / 4000
    np.testing.assert_allclose(shares, [0, *priors], atol=0.025)


def test_proofs_give_minimax_and_keep_worse_moves_out_of_the_weights():
    found = jexit.mcts(TREE, KEY, NODES, 600, rule=jexit.Gumbel(), solve=True)
    for node, action, weights in zip(NODES, found.action, found.action_weights, strict=True):
        kept = {TREE.minimax(child) for child in CHILDREN[node, [action, *np.flatnonzero(weights)]]}
        assert kept == {TREE.minimax(node)}
    np.testing.assert_allclose(found.action_weights.sum(axis=1), 1, atol=1e-5)


def test_a_reused_tree_keeps_its_visits_and_halves_afresh():
    options = {"network": opinionated, "rule": jexit.Gumbel(4)}
    first = jexit.mcts(HEX, KEY, OPENINGS, 8, capacity=20, **options)
    again = jexit.mcts(HEX, jax.random.key(1), OPENINGS, 8, tree=first.tree, **options)
    added = np.sort(again.visit_counts - first.visit_counts)[:, -5:]
    np.testing.assert_array_equal(added, np.tile([0, 1, 1, 3, 3], (16, 1)))


@pytest.mark.parametrize("option", [{"temperature": 1}, {"extension": 1}, {"choose_by": "value"}])
def test_another_way_to_choose_the_move_is_refused(option):
    with pytest.raises(jexit.InputError, match="chooses its own move"):
        jexit.mcts(HEX, KEY, OPENINGS, 8, rule=jexit.Gumbel(), **option)
