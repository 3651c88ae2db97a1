"""What search expects of a policy: a function from positions [B] to logits [B, A]."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from jexit_envs.game import Game, State

# Logits of illegal actions may be anything, even NaN.
Policy = Callable[[State], Array]
Value = Callable[[State], Array]  # float32[B]: the outcome that each mover can expect
Network = Callable[[State], tuple[Array, Array]]  # both at once


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PerPlayer:
    """A policy with separate weights for each player, of which a play-out computes only one."""

    game: Game = field(metadata={"static": True})
    logits: Partial  # (player int32[], states [B]) -> float32[B, A], right where `player` moves

    def of(self, player: Array) -> Policy:
        return functools.partial(self.logits, player)

    def __call__(self, states: State) -> Array:
        # A loop, so that the policy is compiled once.
        first, second = jax.lax.map(lambda player: self.logits(player, states), jnp.arange(2))
        return jnp.where(jax.vmap(self.game.current_player)(states)[:, None] == 0, first, second)


def as_pytree(function: Any) -> Any:
    """Let a plain function cross `jit`.

    A `jax.tree_util.Partial` already does, and its arrays can change without a new compilation.
    """
    is_plain = callable(function) and jax.tree_util.all_leaves([function])
    return Partial(function) if is_plain else function


def probabilities(logits: Array, legal: Array) -> Array:
    """float32[..., A]: the softmax over the legal actions; zeros where there is none."""
    return jax.nn.softmax(jnp.where(legal, logits, 0.0), where=legal)
