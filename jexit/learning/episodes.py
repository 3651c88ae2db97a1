"""Whole games, played side by side and kept move by move."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.learning.rows import take
from jexit.search import noise
from jexit_envs.core.game import Game, State, first_positions, select


class Episodes(NamedTuple):
    """G games of up to T moves."""

    states: State  # [G, T]: before each move
    actions: Array  # int32[G, T]
    lengths: Array  # int32[G]

    @property
    def played(self) -> Array:
        """bool[G, T]: which entries are moves."""
        return jnp.arange(self.actions.shape[1])[None] < self.lengths[:, None]


# (seeds uint32[B], states [B], moves so far int32[B], waiting bool[B]) -> the actions int32[B], and
# bool[B]: which of the waiting games make theirs in this round.
Chooser = Callable[[Array, State, Array, Array], tuple[Array, Array]]


def empty_episodes(game: Game, count: int) -> Episodes:
    shape = count, game.max_moves
    states = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, shape + leaf.shape), game.init())
    return Episodes(states, jnp.zeros(shape, jnp.int32), jnp.zeros(count, jnp.int32))


def play_episodes(game: Game, key: Array, choose: Chooser, limits: Array) -> tuple[Episodes, State]:
    """Games of at most `limits` int32[B] moves and the game's cap, and their last positions."""
    lanes, seeds = jnp.arange(len(limits)), noise.lane_seeds(key, len(limits))
    limits = jnp.minimum(limits, game.max_moves)

    def waiting(episodes: Episodes, states: State) -> Array:
        return (episodes.lengths < limits) & ~jax.vmap(game.is_terminal)(states)

    def advance(carry: tuple[Episodes, State]) -> tuple[Episodes, State]:
        episodes, states = carry
        moves = episodes.lengths
        actions, moving = choose(noise.draw(seeds, moves), states, moves, waiting(*carry))
        places = lanes, jnp.where(moving, moves, game.max_moves)
        written = jax.tree.map(
            lambda old, new: old.at[places].set(new.astype(old.dtype), mode="drop"),
            episodes[:2],
            (states, actions),
        )
        following = select(moving, jax.vmap(game.step)(states, actions), states)
        return Episodes(written[0], written[1], moves + moving), following

    start = empty_episodes(game, len(limits)), first_positions(game, len(limits))
    return lax.while_loop(lambda carry: waiting(*carry).any(), advance, start)


def draw_moves(episodes: Episodes, key: Array, eligible: Array, count: int) -> tuple[State, Array]:
    """States and actions [count], uniformly from the games that are `eligible` bool[G]."""
    ends = jnp.cumsum(jnp.where(eligible, episodes.lengths, 0))
    numbers = jax.random.randint(key, (count,), 0, jnp.maximum(ends[-1], 1), jnp.int32)
    games = jnp.minimum(jnp.searchsorted(ends, numbers, side="right"), len(ends) - 1)
    moves = jnp.maximum(numbers - ends[games] + episodes.lengths[games], 0)
    return take(episodes[:2], (games, moves))
