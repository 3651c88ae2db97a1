import jax
import jax.numpy as jnp
import mctx
import numpy as np
import pytest

import jexit
from toy_games import TreeGame

KEY, GAME = jax.random.key(0), TreeGame(seed=5, depth=4)
CHILDREN, MOVERS, OUTCOMES = GAME.table
ROOTS = np.array([node for node in range(len(MOVERS)) if GAME.moves(node)], np.int32)


def knows_nothing_but_likes_illegal_moves(states):
    return jnp.where(jax.vmap(GAME.legal_action_mask)(states), 0.0, 1e4), jnp.zeros(len(states))


BRIDGE = jexit.MctxBridge(GAME, knows_nothing_but_likes_illegal_moves)


def test_rewards_and_discounts_satisfy_bellmans_equation_on_every_edge():
    values = np.array([GAME.minimax(n) * (1 - 2 * MOVERS[n]) for n in range(len(MOVERS))])
    nodes, actions = (index.ravel().astype(np.int32) for index in np.indices(CHILDREN.shape))
    output, following = BRIDGE.recurrent_fn(None, KEY, actions, nodes)
    backed_up = np.reshape(output.reward + output.discount * values[following], CHILDREN.shape)
    exact = [[GAME.minimax(child) for child in row] for row in np.maximum(CHILDREN, 0)]
    exact = np.where(CHILDREN >= 0, exact * (1 - 2 * MOVERS)[:, None], -1)
    exact[(CHILDREN < 0).all(axis=1)] = 0
    np.testing.assert_array_equal(backed_up, exact)
    assert set(output.discount.tolist()) == {-1, 0, 1}


@pytest.mark.parametrize(
    "policy",
    [
        mctx.gumbel_muzero_policy,
        lambda *given: mctx.muzero_policy(*given, pb_c_init=4, temperature=0.01),
    ],
    ids=["gumbel", "muzero"],
)
def test_mctx_finds_minimax_for_both_seats_when_players_move_twice(policy):
    found = policy(
        None, KEY, BRIDGE.root(ROOTS), BRIDGE.recurrent_fn, 400, BRIDGE.invalid_actions(ROOTS)
    )
    children = CHILDREN[ROOTS, found.action]
    assert (children >= 0).all()
    assert list(map(GAME.minimax, children)) == list(map(GAME.minimax, ROOTS))
    wins = [
        MOVERS[root]
        for root, child in zip(ROOTS, children, strict=True)
        if GAME.moves(child) and MOVERS[child] == MOVERS[root] == (1 - GAME.minimax(root)) / 2
    ]
    assert set(wins) == {0, 1}
    tree = jax.device_get(found.search_tree)
    illegal = (CHILDREN[tree.embeddings] < 0) & (CHILDREN[tree.embeddings] >= 0).any(
        2, keepdims=True
    )
    assert not tree.children_visits[illegal].any()
