"""Let chance move, so that trainers meet only positions in which a player decides."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.search import noise
from jexit.search.playouts import batch_size, is_chances_turn, sample_actions
from jexit_envs.core.game import Game, State, select


class Dealt(NamedTuple):
    states: State  # [B]
    moves: Array  # int32[B]: how many chance made
    first: Array  # int32[B]: the first of them, if there was one


def deal(game: Game, key: Array, states: State) -> Dealt:
    """Move for chance until it is a player's turn, the game is over, or `max_moves` are made."""
    none = jnp.zeros(batch_size(game, states), jnp.int32)
    if not game.has_chance:
        return Dealt(states, none, none)

    def waiting(now: Dealt) -> Array:
        return is_chances_turn(game, now.states) & (now.moves < game.max_moves)

    def advance(carry: tuple[Array, Dealt]) -> tuple[Array, Dealt]:
        (key, own_key), now = jax.random.split(carry[0]), carry[1]
        actions = sample_actions(game, noise.lane_seeds(own_key, len(none)), now.states, None)
        moving = waiting(now)
        return key, Dealt(
            select(moving, jax.vmap(game.step)(now.states, actions), now.states),
            now.moves + moving,
            jnp.where(now.moves == 0, actions.astype(jnp.int32), now.first),
        )

    start = key, Dealt(states, none, none)
    return lax.while_loop(lambda carry: waiting(carry[1]).any(), advance, start)[1]
