"""The four gradients against automatic differentiation of a game that is summed in full."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

import jexit
from jexit.learning.losses import cross_entropy_loss
from jexit.learning.objective import Objective
from jexit.methods.balance import balancing
from jexit.methods.balance.expert import judge, look_ahead, random_positions
from toy_games import TreeGame


class ShortGame(TreeGame):
    max_moves = 4


GAME, KEY = ShortGame(seed=3, depth=4), jax.random.key(0)
CHILDREN, MOVERS, OUTCOMES = GAME.table
OPEN = np.flatnonzero((CHILDREN >= 0).any(1)).astype(np.int32)
ROOTS = np.append(OPEN[:3], OPEN[-1])  # from the last, one move ends the game
_random = np.random.default_rng(0)
PARAMS = _random.normal(size=CHILDREN.shape).astype(np.float32)
EXPERT = _random.uniform(-1, 1, len(CHILDREN)).astype(np.float32)


def policy_of(params):
    """Not linear in its parameters, and NaN where a move is illegal."""
    table = jnp.where(CHILDREN >= 0, 2 * jnp.sin(params), jnp.nan)
    return Partial(jnp.take, table, axis=0)


def expected_after(params, values, moves):
    """For each node, the mean of `values` after `moves` moves; a finished game has its outcome."""
    weights = jnp.exp(2 * jnp.sin(params)) * (CHILDREN >= 0)
    chances = weights / jnp.maximum(weights.sum(1, keepdims=True), 1e-3)
    over = (CHILDREN < 0).all(1)
    values = jnp.where(over, OUTCOMES, values)
    for _ in range(moves):
        values = jnp.where(over, OUTCOMES, (chances * values[CHILDREN]).sum(1))
    return values


def imbalance(params, moves):
    return ((EXPERT - expected_after(params, EXPERT, moves))[ROOTS] ** 2).mean() / 2


def assert_unbiased(estimate, exact):
    """The mean of many estimates is within its noise of `exact`, and that noise is small."""
    samples = jax.lax.map(estimate, jax.random.split(KEY, 64))
    noise = samples.std(0) / 8
    assert (np.abs(samples.mean(0) - exact) <= 4.5 * noise + 1e-7).all()
    assert np.linalg.norm(noise) < 0.02 * np.linalg.norm(exact)


def test_policy_gradient_balancing_is_unbiased_even_with_few_playouts():
    states, values = jnp.tile(ROOTS, 2000), jnp.tile(EXPERT[ROOTS], 2000)

    def estimate(key):
        return balancing.policy_gradient_balancing(
            GAME, policy_of, PARAMS, key, states, values, 2, 3
        )[1]

    assert_unbiased(estimate, jax.jit(jax.grad(lambda p: imbalance(p, GAME.depth)))(PARAMS))


def test_reinforce_helps_whoever_moves():
    for_first = jax.jit(jax.grad(lambda p: expected_after(p, EXPERT, GAME.depth)[ROOTS].mean()))
    assert_unbiased(
        lambda key: balancing.reinforce(GAME, policy_of, PARAMS, key, jnp.tile(ROOTS, 2000))[1],
        for_first(PARAMS) * np.where(MOVERS == 0, -1, 1)[:, None],
    )


@functools.cache
def lookahead(width):
    truth = jnp.array([GAME.minimax(node) for node in range(len(CHILDREN))], float)
    search = jax.jit(lambda s: look_ahead(GAME, KEY, s, s >= 0, width, lambda _, s: truth[s]))
    return jax.device_get(search(ROOTS))


def leaves_of(found):
    """int[B, W, W]: the node that each move and reply lead to."""
    step = np.vectorize(lambda node, action: GAME.moves(node).get(action, node))
    return step(step(ROOTS[:, None], found.moves)[..., None], found.replies)


def test_two_step_balancing_is_exact():
    found, leaves = lookahead(4), leaves_of(lookahead(4))
    found = found._replace(values=np.where(np.isin(leaves, OPEN), EXPERT[leaves], found.values))
    loss, gradient = jax.jit(balancing.two_step_balancing, static_argnums=(0, 1))(
        GAME, policy_of, PARAMS, ROOTS, EXPERT[ROOTS], found
    )
    exact_loss, exact = jax.jit(jax.value_and_grad(lambda p: imbalance(p, 2)))(PARAMS)
    assert loss == pytest.approx(float(exact_loss), rel=1e-5) and np.abs(exact).max() > 0.01
    np.testing.assert_allclose(gradient, exact, atol=1e-6)


@pytest.mark.parametrize("width", [2, 4])
def test_the_lookahead_has_the_true_values_of_as_many_moves_as_fit(width):
    found = lookahead(width)
    for root, moves in zip(ROOTS, found.moves, strict=True):
        assert set(moves) - {-1} <= set(GAME.moves(root))
        assert len(set(moves) - {-1}) == min(len(GAME.moves(root)), width)
    seen = found.replies >= 0
    truth = [GAME.minimax(leaf) for leaf in leaves_of(found)[seen]]
    assert found.values[seen].tolist() == truth


def test_the_expert_finds_the_value_and_a_best_move_for_both_players():
    nodes = np.arange(len(CHILDREN), dtype=np.int32)
    judged = jax.device_get(jax.jit(lambda s: judge(GAME, KEY, s, 2000, jexit.UCT()))(nodes))
    truth = np.array([GAME.minimax(node) for node in nodes])
    np.testing.assert_allclose(judged.values, truth, atol=0.05)
    assert (truth[CHILDREN[nodes, judged.actions]] == truth)[OPEN].all()


def test_apprenticeship_follows_the_score_function():
    actions = CHILDREN[ROOTS].argmax(1)
    _, gradient = jax.jit(balancing.apprenticeship, static_argnums=(0, 1))(
        Objective.of(GAME, {"apprentice": cross_entropy_loss}, None, None, ()),
        policy_of,
        PARAMS,
        ROOTS,
        actions,
    )
    weights = (np.exp(2 * np.sin(PARAMS)) * (CHILDREN >= 0))[ROOTS]
    scores = np.eye(4)[actions] - weights / weights.sum(1, keepdims=True)
    exact = np.zeros_like(PARAMS)
    exact[ROOTS] = -scores * 2 * np.cos(PARAMS[ROOTS]) / len(ROOTS)
    np.testing.assert_allclose(gradient, exact, atol=1e-6)


def test_the_error_does_not_count_the_luck_of_few_playouts():
    outcomes = np.random.default_rng(0).choice([-1.0, 1.0], (100_000, 3), p=[0.3, 0.7])
    error = balancing.evaluation_error(outcomes, np.full(len(outcomes), 0.9)).mean()
    assert error == pytest.approx((0.9 - 0.4) ** 2, abs=0.01)


def test_every_position_of_a_random_game_is_equally_likely():
    def shares(node, path):
        """The chance that each node is drawn, once a game has followed `path` to `node`."""
        if not (children := GAME.moves(node).values()):
            return np.bincount(path, minlength=len(CHILDREN)) / len(path)
        return np.mean([shares(child, [*path, node]) for child in children], axis=0)

    drawn = jax.jit(lambda: random_positions(GAME, KEY, 50_000))()
    found = np.bincount(drawn, minlength=len(CHILDREN)) / len(drawn)
    np.testing.assert_allclose(found, shares(0, []), atol=0.007)
