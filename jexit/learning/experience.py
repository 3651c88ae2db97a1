"""Positions with what search and play found there: what losses see, and what self-play gives."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jexit_envs.core.game import Game, State


class Experience(NamedTuple):
    """n positions in which a player moves. Values are the mover's, in the game's own units.

    A field is None where the method has no such thing.
    """

    states: State  # [n]
    legal: Any  # bool[n, A]
    targets: Any = None  # float32[n, A]: the expert's policy, such as each move's share of visits
    q_values: Any = None  # float32[n, A]: each move's value; the lowest return if it was not tried
    outcomes: Any = None  # float32[n]: how the game ended
    values: Any = None  # float32[n]: the expert's value of the position
    actions: Any = None  # int32[n]: the move that was played
    players: Any = None  # int32[n]: the mover, 0 or 1
    durations: Any = None  # float32[n]: how many moves that player made in that game
    corrections: Any = None  # float32[n]: the importance weight for exploring; 1 with none
    game_numbers: Any = None  # int32[n]: in `self_play`, which game it is from
    value_targets: Any = None  # float32[n]: the outcome, mixed with the later searches' values


def experience_of(game: Game, states: State, **known: Any) -> Experience:
    """With `legal` and `players` taken from the `states`."""
    players = jax.vmap(game.current_player)(states).astype(jnp.int32)
    return Experience(states, jax.vmap(game.legal_action_mask)(states), players=players, **known)
