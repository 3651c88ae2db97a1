import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import Mesh, PartitionSpec

import jexit
from jexit.policies.interface import PerPlayer
from jexit.search import noise
from jexit.search.playouts import play_out
from toy_games import Treadmill, TreeGame, after, first_positions, lane, stack

KEY = jax.random.key(0)
FOUR = jexit.make("connect_four")


@functools.cache
def four_search():
    """Lanes: a win in one, a loss in one to block, a finished game, a full column."""
    games = ["a b a b a b", "a b a b a", "a b a b a b a", "c c c c c c"]
    states = stack([after(FOUR, moves) for moves in games])
    return states, jexit.mcts(FOUR, KEY, states, num_simulations=300)


def test_takes_a_win_and_blocks_a_loss():
    result = four_search()[1]
    assert result.action[:2].tolist() == [0, 0]
    assert result.q_values[0, 0] == 1
    assert result.visit_counts.sum(axis=1).tolist() == [300, 300, 0, 300]


def test_a_finished_game_and_a_full_column_get_nothing():
    result = four_search()[1]
    assert not result.action_weights[2].any()
    assert (result.action_weights[3, 2], result.q_values[3, 2]) == (0, -1)
    assert not result.overflow.any()


def test_agrees_with_minimax_for_both_seats_when_players_move_twice():
    game = TreeGame(seed=5)
    movers = game.table[1]
    roots = np.array([node for node in range(len(movers)) if game.moves(node)], np.int32)
    result = jexit.mcts(game, KEY, roots, num_simulations=3000)
    wins_by_moving_twice = set()
    for root, action, values in zip(roots, result.action, result.q_values, strict=True):
        child, sign = game.moves(root)[int(action)], 1 - 2 * movers[root]
        assert game.minimax(child) == game.minimax(root)
        assert abs(values[action] - sign * game.minimax(root)) < 0.25
        if game.moves(child) and movers[child] == movers[root] and sign * game.minimax(root) == 1:
            wins_by_moving_twice.add(movers[root])
    assert wins_by_moving_twice == {0, 1}


def test_a_floor_under_the_priors_finds_the_win_that_they_rule_out():
    states = stack([after(FOUR, "c c c c c c a b a b a b")])  # c is full, and a wins

    def network(states):
        lanes = len(states.player)
        return jnp.zeros((lanes, 7)).at[:, 6].set(100), jnp.zeros(lanes)

    blind, seeing = (
        jexit.mcts(FOUR, KEY, states, 60, network=network, prior_floor=floor) for floor in (0, 0.3)
    )
    np.testing.assert_allclose(seeing.tree.priors[0, 0], [0.05] * 5 + [0.75, 0, 0], atol=1e-6)
    assert (blind.visit_counts[0, 0], seeing.action[0]) == (0, 0)


def test_priors_that_favour_illegal_moves_lead_to_no_illegal_edge():
    game = TreeGame(seed=1)

    def perverse(states):
        return jnp.where(
            jax.vmap(game.legal_action_mask)(states), -1e4, jnp.array([[1e4, jnp.nan] * 2])
        )

    result = jexit.mcts(
        game, KEY, first_positions(game, 4), 200, prior=perverse, playout_policy=perverse
    )
    tree = jax.device_get(result.tree)
    assert not result.action_weights[:, game.table[0][0] < 0].any()
    assert np.isfinite(tree.priors).all()
    for index, size in enumerate(tree.size):
        assert size > 5
        for position, visits in zip(tree.states[index, :size], tree.visits[index], strict=False):
            assert not visits[len(game.moves(position)) :].any()


def test_a_full_tree_goes_on_counting_and_says_so():
    game = Treadmill()
    result = jexit.mcts(game, KEY, first_positions(game, 3), 50, capacity=8)
    tree = jax.device_get(result.tree)
    assert result.overflow.tolist() == [43] * 3
    assert result.visit_counts.sum(axis=1).tolist() == [50] * 3
    for children, parents, depths in zip(tree.children, tree.parents, tree.states, strict=True):
        assert sorted(children[children > 0]) == list(range(1, 8))
        assert (depths[1:] == depths[parents[1:]] + 1).all()


def subtree(tree, node):
    """One lane's statistics under a node, as nested lists."""
    edges = zip(tree.visits[node], tree.totals[node], tree.children[node], strict=True)
    return [(visits, totals, child and subtree(tree, child)) for visits, totals, child in edges]


def test_rerooting_keeps_exactly_the_subtree():
    states, result = four_search()
    actions = np.array([3, 0, 1, 4])
    old, new = jax.device_get((result.tree, jexit.reroot(FOUR, result.tree, actions)))
    for index, edge in (1, 0), (3, 3):  # in lane 3 a full column has no edge
        kept = subtree(lane(old, index), old.children[index, 0, edge])
        assert subtree(lane(new, index), 0) == kept
        assert new.root_visits[index] == result.visit_counts[index, actions[index]]
        assert not new.visits[index, new.size[index] :].any()
        moved = FOUR.checked_step(lane(states, index), actions[index])
        assert FOUR.to_text(lane(new.root_states, index)) == FOUR.to_text(moved)


def test_an_unvisited_move_or_another_position_gives_a_fresh_tree():
    game = Treadmill()
    states = first_positions(game, 3)
    result = jexit.mcts(game, KEY, states, 1, capacity=8)
    unvisited = jexit.reroot(game, result.tree, 1 - result.action)
    assert unvisited.size.tolist() == [1] * 3
    assert not unvisited.root_visits.any()
    again = jexit.mcts(game, KEY, states.at[0].set(5), 3, tree=result.tree)
    assert again.visit_counts.sum(axis=1).tolist() == [3, 4, 4]


def test_ties_are_broken_at_random():
    game = TreeGame(seed=1)
    result = jexit.mcts(game, KEY, first_positions(game, 3000), 1)
    moves = list(game.moves(0))
    np.testing.assert_allclose(
        result.action_weights.mean(axis=0)[np.array(moves)], 1 / len(moves), atol=0.03
    )


@pytest.mark.parametrize(("length", "cap", "outcome"), [(20, None, 1), (21, None, 0), (21, 21, 1)])
def test_play_outs_end_at_the_cap_as_a_draw(length, cap, outcome):
    game = Treadmill(length)
    returns = jexit.playout(game, KEY, first_positions(game, 2), max_moves=cap)
    assert returns.tolist() == [[outcome, -outcome]] * 2


def test_play_outs_match_the_exact_expectation():
    game = TreeGame(seed=2)
    logits = np.random.default_rng(0).normal(size=game.table[0].shape).astype(np.float32)

    def expectation(node, logits):
        if not (moves := game.moves(node)):
            return game.table[2][node]
        values = [expectation(child, logits) for child in moves.values()]
        return np.average(values, weights=np.exp(logits[node, list(moves)]))

    states = first_positions(game, 40_000)
    uniform = jexit.playout(game, KEY, states)
    guided = jexit.playout(game, KEY, states, policy=lambda states: jnp.asarray(3 * logits)[states])
    assert uniform[:, 0].mean() == pytest.approx(expectation(0, 0 * logits), abs=0.015)
    assert guided[:, 0].mean() == pytest.approx(expectation(0, 3 * logits), abs=0.015)


@pytest.mark.parametrize("guided", [False, True])
def test_works_inside_shard_map_and_vmap(guided):
    game = jexit.make("hex", size=3)
    module = jexit.PatternPolicy(game, max_patterns=48)
    states, keys = first_positions(game, 8), jax.random.split(KEY)
    variables = jax.jit(module.init)(KEY, states)

    def search(key, states):
        policy = module.policy(variables) if guided else None
        found = jexit.mcts(game, key, states, 20, prior=policy, playout_policy=policy)
        return found.visit_counts, jexit.playout(game, key, states)

    split, mesh = PartitionSpec("x"), Mesh(np.array(jax.devices()), ("x",))
    on_device = jax.shard_map(
        lambda keys, states: search(keys[0], states), mesh=mesh, in_specs=split, out_specs=split
    )
    sharded = jax.jit(on_device)(keys, states)
    mapped = jax.jit(jax.vmap(search))(keys, jax.tree.map(lambda leaf: leaf.reshape(2, 4), states))
    for from_devices, from_vmap in zip(sharded, mapped, strict=True):
        np.testing.assert_array_equal(from_devices, from_vmap.reshape(8, -1))
    assert sharded[0].sum() == 8 * 20


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jexit.mcts(FOUR, KEY, FOUR.init()), "leading batch axis"),
        (lambda: jexit.mcts(FOUR, KEY, first_positions(FOUR, 2), 0), "num_simulations"),
        (lambda: jexit.mcts(FOUR, KEY, first_positions(FOUR, 10**5), 10**6), "GiB"),
        (
            lambda: jexit.mcts(FOUR, KEY, first_positions(FOUR, 2), tree=four_search()[1].tree),
            "4 trees",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(jexit.InputError, match=message):
        call()


def test_oos_works_inside_shard_map_too():
    game = jexit.make("kuhn_poker")
    dealt = game.init()
    while game.current_player(dealt) == jexit.CHANCE:
        dealt = game.checked_step(dealt, game.legal_actions(dealt)[0])
    split, mesh = PartitionSpec("x"), Mesh(np.array(jax.devices()), ("x",))
    search = jax.shard_map(
        lambda states: jexit.oos(game, KEY, states, 50).action_weights,
        mesh=mesh,
        in_specs=split,
        out_specs=split,
    )
    np.testing.assert_allclose(jax.jit(search)(stack([dealt] * 4)).sum(axis=1), 1, rtol=1e-5)


@pytest.mark.parametrize("per_player", [False, True])
def test_narrowing_a_batch_of_playouts_changes_no_outcome(per_player):
    game, seeds = TreeGame(seed=2, depth=8), noise.lane_seeds(KEY, 64)
    habits = jax.random.normal(KEY, (len(game.table[0]), 4))
    policy = jax.tree_util.Partial(lambda states: habits[states])
    if per_player:
        policy = PerPlayer(game, jax.tree_util.Partial(lambda _, states: habits[states]))
    states = jnp.arange(64) ** 2 // 8

    def play(lanes):
        return play_out(game, seeds[lanes], states[lanes], policy, 5, count_moves=True)

    together, narrow = play(np.arange(64)), jax.vmap(play)
    for whole, parts in zip(together, narrow(np.arange(64).reshape(-1, 4)), strict=True):
        np.testing.assert_array_equal(whole, parts.reshape(whole.shape))
    assert np.ptp(together[1].sum(axis=1)) == 5
