"""JAX's ordinary settings change no search's result."""

import contextlib
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import jexit
from jexit.cli.speed import random_pattern_policy
from toy_games import after, stack

pytestmark = pytest.mark.slow

BOARD, POKER = jexit.make("hex_3"), jexit.make("kuhn_poker")


@functools.cache
def positions(game):
    if game is BOARD:
        return stack([after(game, moves) for moves in ("", "a1", "b2 c3", "a1 b1 a2 b2 a3")])
    states = [game.init()]
    for action in 0, 1, 0:
        states.append(game.checked_step(states[-1], action))
    return stack(states)


def agent(name):
    if name in ("puct", "policy"):
        policy = random_pattern_policy(BOARD, count=16)
        if name == "policy":
            return jexit.PolicyAgent(BOARD, policy)
        return jexit.SearchAgent(
            BOARD, 12, prior=policy, playout_policy=policy, temperature=np.float32([0, 1, 0, 1])
        )
    return jexit.make_agent(POKER if name == "oos" else BOARD, name, 12)


@functools.partial(jax.jit, static_argnums=0)
def step(game, states, actions):
    return jax.vmap(game.step)(states, actions)


def two_moves(player, states):
    weights, memory = [], player.start(states)
    for seed in range(2):
        decision, memory = player.act(jax.random.key(seed), states, memory)
        states = step(player.game, states, decision.actions)
        memory = player.advance(memory, decision.actions, states)
        weights.append(decision.weights)
    return weights


@contextlib.contextmanager
def setting(name, value):
    before = jax.config.values[name]
    jax.config.update(name, value)
    try:
        yield
    finally:
        jax.config.update(name, before)


@pytest.mark.parametrize("name", ["grave", "puct", "flat-ucb", "oos", "policy"])
def test_64_bit_mode_and_an_explicit_mesh(name):
    game = agent(name).game
    expected = two_moves(agent(name), positions(game))
    with setting("jax_enable_x64", True), jax.debug_nans():
        wide = two_moves(agent(name), positions(game))
    assert wide[0].dtype == jnp.float32
    np.testing.assert_allclose(wide, expected, atol=1e-6)

    mesh = jax.make_mesh((2,), ("games",), axis_types=(AxisType.Explicit,))
    states = jax.device_put(positions(game), NamedSharding(mesh, PartitionSpec("games")))
    with jax.set_mesh(mesh):
        sharded = two_moves(agent(name), states)
    assert sharded[0].sharding.spec[0] == "games"
    np.testing.assert_allclose(jax.device_get(sharded), expected, atol=1e-6)


def test_a_sharded_batch_needs_no_current_mesh_and_each_device_has_its_own_noise():
    mesh = jax.make_mesh((2,), ("games",), axis_types=(AxisType.Explicit,))
    states = stack([BOARD.init()] * 4)
    split = jax.device_put(states, NamedSharding(mesh, PartitionSpec("games")))
    key = jax.random.key(0)
    np.testing.assert_array_equal(
        jexit.playout(BOARD, key, split), jexit.playout(BOARD, key, states)
    )
    found = jexit.mcts(
        BOARD, key, split, 1, prior=lambda s: jnp.zeros((len(s.player), 9)), root_noise=1
    )
    assert len(np.unique(np.asarray(found.tree.priors)[:, 0, 0])) == 4


def test_rbg_keys():
    with jax.default_prng_impl("rbg"):
        found = jexit.mcts(
            BOARD,
            jax.random.key(0),
            positions(BOARD),
            12,
            network=lambda states: (jnp.zeros((4, 9)), jnp.zeros(4)),
            root_noise=0.25,
        )
    assert found.visit_counts.sum(axis=1).tolist() == [12, 12, 12, 0]


def test_options_that_change_no_shape_can_be_swept_under_vmap():
    def root_priors(share):
        options = {"prior": lambda states: jnp.zeros((4, 9)), "root_noise": share}
        return jexit.mcts(BOARD, jax.random.key(0), positions(BOARD), 1, **options).tree.priors[
            0, 0
        ]

    none, half, whole = jax.vmap(root_priors)(jnp.array([0, 0.5, 1]))[:, :9]
    np.testing.assert_allclose(none, 1 / 9, rtol=1e-6)
    np.testing.assert_allclose(half, (none + whole) / 2, rtol=1e-5)
    assert np.ptp(whole) > 0.01
