"""The rollout algorithm, or flat Monte Carlo: judge each move by the play-outs that follow it."""

from typing import Literal

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.policies.interface import Policy, Value, largest_return
from jexit.search import noise
from jexit.search.playouts import margin, play_out
from jexit_envs.core.game import Game, State
from jexit_envs.xla.loops import varying_like

Allocation = Literal["even", "ucb"]


def flat_monte_carlo(
    game: Game,
    seeds: Array,
    states: State,
    budgets: Array,
    allocation: Allocation,
    playout_policy: Policy | None,
    value: Value | None,
    max_playout_moves: int | None,
) -> tuple[Array, Array]:
    """float32[B, A] each: the play-outs after each action, and their mean for the mover.

    `budgets` int32[B] are the play-outs of each position. A move is tried twice only once all have
    been tried.
    """
    legal = jax.vmap(game.legal_action_mask)(states)
    signs = 1 - 2 * jax.vmap(game.current_player)(states).astype(jnp.float32)
    choices = jax.vmap(game.num_legal_actions)(states)
    first = noise.below(noise.draw(seeds, -1), choices)

    def next_actions(index: Array, seeds: Array, counts: Array, totals: Array) -> Array:
        if allocation == "even":
            turns = (first + index) % jnp.maximum(choices, 1)
            return jnp.where(choices > 0, jax.vmap(game.nth_legal_action)(states, turns), 0)
        tried = jnp.maximum(counts, 1)
        widths = jnp.sqrt(2 * jnp.log(jnp.maximum(index, 1)) / tried)
        bounds = totals / tried / largest_return(game) + widths
        return noise.argmax(seeds, jnp.where(counts > 0, bounds, jnp.inf), legal)

    def sample(index: Array, tallies: tuple[Array, Array]) -> tuple[Array, Array]:
        own = noise.draw(seeds, index)
        actions = next_actions(index, noise.draw(own, 0), *tallies)
        following = jax.vmap(game.step)(states, actions)
        outcomes, _ = play_out(
            game, noise.draw(own, 1), following, playout_policy, max_playout_moves, value=value
        )
        taken = jax.nn.one_hot(actions, game.num_actions, dtype=bool) & legal
        taken &= (index < budgets)[:, None]
        gains = jnp.where(taken, (signs * margin(outcomes))[:, None], 0)
        return tallies[0] + taken, tallies[1] + gains

    start = varying_like((jnp.zeros(legal.shape, jnp.float32),) * 2, seeds, playout_policy, value)
    counts, totals = lax.fori_loop(jnp.int32(0), budgets.max().astype(jnp.int32), sample, start)
    return counts, totals / jnp.maximum(counts, 1)
