"""Our search beside mctx's, on the same pgx game with the same network, as a Markdown table.

python -m experiments.benchmarks.pgx_search [--lanes N] [--simulations N ...] [GAME ...]

mctx gets pgx's own states, as in pgx's AlphaZero example, and so pays for no adapter. The two take
turns on one core, and are timed by the process's CPU time.
"""

import argparse
import functools
import os
import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import mctx
import numpy as np
import pgx
from jax import Array

import jexit
from jexit_envs import from_pgx
from jexit_envs.core.game import first_positions

ROUNDS = 3

Search = Callable[[int], Array]


def searches(name: Any, lanes: int, simulations: int, **size: Any) -> tuple[Search, Search]:
    """Ours and mctx's, each a function of its seed."""
    env, random = pgx.make(name), np.random.default_rng(0)
    game = from_pgx(env)
    module, ours = jexit.ResNet(game, **size), first_positions(game, lanes)
    theirs = jax.jit(jax.vmap(env.init))(jax.random.split(jax.random.key(0), lanes))
    # The network starts as the uniform policy, so it gets random weights, and with them opinions.
    shapes = jax.eval_shape(module.init, jax.random.key(0), theirs.observation)
    weights = jax.tree.map(lambda leaf: jnp.float32(random.normal(0, 0.05, leaf.shape)), shapes)

    @jax.jit
    def our_search(weights: Any, states: Any, seed: int) -> Array:
        def network(states: Any) -> Any:
            return module.apply(weights, jax.vmap(game.observe)(states))

        key = jax.random.key(seed)
        return jexit.mcts(game, key, states, simulations, network=network).action_weights

    def estimate(weights: Any, states: Any) -> tuple[Array, Array]:
        outputs: Any = module.apply(weights, states.observation)
        logits = jnp.where(states.legal_action_mask, outputs[0], -1e30)
        return logits, jnp.where(states.terminated, 0, outputs[1])

    def expand(weights: Any, key: Array, actions: Array, before: Any) -> tuple[Any, Any]:
        after = jax.vmap(env.step)(before, actions)
        logits, values = estimate(weights, after)
        return mctx.RecurrentFnOutput(
            reward=after.rewards[jnp.arange(lanes), before.current_player],
            discount=jnp.where(after.terminated, 0.0, -1.0),
            prior_logits=logits,
            value=values,
        ), after

    @jax.jit
    def their_search(weights: Any, states: Any, seed: int) -> Array:
        logits, values = estimate(weights, states)
        root = mctx.RootFnOutput(prior_logits=logits, value=values, embedding=states)
        key, illegal = jax.random.key(seed), ~states.legal_action_mask
        return mctx.muzero_policy(
            weights, key, root, expand, simulations, illegal, dirichlet_fraction=0.0
        ).action_weights

    return (
        functools.partial(our_search, weights, ours),
        functools.partial(their_search, weights, theirs),
    )


def median_seconds(calls: Sequence[Search]) -> list[float]:
    """Of each call, after a round that compiles."""
    times: list[list[float]] = [[] for _ in calls]
    for seed in range(ROUNDS + 1):
        for call, own in zip(calls, times, strict=True):
            start = time.process_time()
            jax.block_until_ready(call(seed))
            own.append(time.process_time() - start)
    return [statistics.median(own[1:]) for own in times]


def main() -> None:
    parser = argparse.ArgumentParser(description="Our search beside mctx's, on pgx's games.")
    parser.add_argument("games", nargs="*", default=["connect_four", "gardner_chess", "chess"])
    parser.add_argument("--lanes", type=int, default=32, help="trees side by side")
    parser.add_argument("--simulations", type=int, nargs="+", default=[50, 200])
    parser.add_argument("--blocks", type=int, default=jexit.ResNet.blocks)
    parser.add_argument("--channels", type=int, default=jexit.ResNet.channels)
    given = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print("| Game | Simulations | jexit, a second | mctx, a second | Ratio |\n" + "|---" * 5 + "|")
    for name in given.games:
        for count in given.simulations:
            calls = searches(name, given.lanes, count, blocks=given.blocks, channels=given.channels)
            ours, theirs = (given.lanes * count / seconds for seconds in median_seconds(calls))
            row = f"| {name} | {count} | {ours:,.0f} | {theirs:,.0f} | {ours / theirs:.1f} |"
            print(row, flush=True)


if __name__ == "__main__":
    main()
