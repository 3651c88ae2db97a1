"""Time the libraries that jexit is compared with, used as their own examples use them."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import mctx
import pgx
import pyspiel
from jax import Array

from jexit.cli.speed import Timing, time_calls

OPEN_SPIEL = {
    "amazons": "amazons",
    "breakthrough": "breakthrough",
    "connect_four": "connect_four",
    "english_draughts": "checkers",
    "go_5": "go(board_size=5,komi=3.5)",
    "gomoku": "gomoku",
    "hex_7": "hex(board_size=7)",
    "hex_11": "hex(board_size=11)",
    "reversi": "othello",
}


def time_open_spiel(name: str, simulations: int, seconds: float) -> Timing:
    """The C++ MCTSBot from the first position: UCT, one random play-out a simulation."""
    game = pyspiel.load_game(name)
    evaluator = pyspiel.RandomRolloutEvaluator(n_rollouts=1, seed=0)
    bot = pyspiel.MCTSBot(game, evaluator, math.sqrt(2), simulations, 1000, False, 0, False)
    return time_calls(lambda _: bot.step(game.new_initial_state()), simulations, seconds)


def time_pgx_playouts(name: Any, lanes: int, seconds: float) -> Timing:
    env = pgx.make(name)
    states = jax.vmap(env.init)(jax.random.split(jax.random.key(0), lanes))
    play = jax.jit(lambda seed, states: _pgx_playouts(env, jax.random.key(seed), states))
    return time_calls(lambda seed: play(seed, states), lanes, seconds)


def time_mctx(name: Any, lanes: int, simulations: int, seconds: float) -> Timing:
    """mctx's PUCT on a pgx game, with uniform priors and one play-out as a leaf's value."""
    env = pgx.make(name)
    states = jax.vmap(env.init)(jax.random.split(jax.random.key(0), lanes))
    every = jnp.arange(lanes)

    def evaluate(key: Array, states: Any) -> tuple[Array, Array]:
        values = _pgx_playouts(env, key, states)[every, states.current_player]
        return jnp.where(states.legal_action_mask, 0, jnp.finfo(jnp.float32).min), values

    def expand(_: None, key: Array, actions: Array, before: Any) -> tuple[Any, Any]:
        after = jax.vmap(env.step)(before, actions)
        logits, values = evaluate(key, after)
        rewards = after.rewards[every, before.current_player]
        discounts = jnp.where(after.terminated, 0.0, -1.0)
        return mctx.RecurrentFnOutput(
            reward=rewards, discount=discounts, prior_logits=logits, value=values
        ), after

    @jax.jit
    def search(seed: int, states: Any) -> Array:
        root_key, key = jax.random.split(jax.random.key(seed))
        logits, values = evaluate(root_key, states)
        root = mctx.RootFnOutput(prior_logits=logits, value=values, embedding=states)
        illegal = ~states.legal_action_mask
        return mctx.muzero_policy(
            None, key, root, expand, simulations, illegal, dirichlet_fraction=0.0
        ).action_weights

    return time_calls(lambda seed: search(seed, states), lanes * simulations, seconds)


def _pgx_playouts(env: Any, key: Array, states: Any) -> Array:
    """float32[B, 2]: the rewards of uniformly random play to the end."""

    def move(carry: tuple[Array, Any, Array]) -> tuple[Array, Any, Array]:
        key, states, rewards = carry
        key, own = jax.random.split(key)
        actions = jax.random.categorical(own, jnp.log(states.legal_action_mask.astype(jnp.float32)))
        states = jax.vmap(env.step)(states, actions)
        return key, states, rewards + states.rewards

    start = key, states, jnp.zeros_like(states.rewards)
    return jax.lax.while_loop(lambda carry: ~carry[1].terminated.all(), move, start)[2]
