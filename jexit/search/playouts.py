"""Play a batch of positions to the end."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.search import noise
from jexit_envs.game import Game, State


@functools.partial(jax.jit, static_argnums=0)
def playout(game: Game, key: Array, states: State) -> Array:
    seeds = noise.lane_seeds(key, len(jax.tree.leaves(states)[0]))
    return uniform_playout(game, seeds, states, game.max_moves)


def uniform_playout(game: Game, seeds: Array, states: State, max_moves: int) -> Array:
    def unfinished(carry: tuple[Array, State]) -> Array:
        moves, states = carry
        return (moves < max_moves) & ~jax.vmap(game.is_terminal)(states).all()

    def advance(carry: tuple[Array, State]) -> tuple[Array, State]:
        moves, states = carry
        choices = noise.below(noise.draw(seeds, moves), jax.vmap(game.num_legal_actions)(states))
        # Without the barrier XLA repeats the choice of the move for every word of the state.
        actions = lax.optimization_barrier(jax.vmap(game.nth_legal_action)(states, choices))
        return moves + 1, jax.vmap(game.playout_step)(states, actions)

    _, states = lax.while_loop(unfinished, advance, (jnp.int32(0), states))
    return jax.vmap(game.playout_returns)(states)
