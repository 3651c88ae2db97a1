"""What search expects of a policy: a function from positions [B] to logits [B, A]."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from jexit_envs.core.game import Game, State
from jexit_envs.xla.backends import backend
from jexit_envs.xla.sharding import on_own_lanes

HUGE = 1.5e38  # stands in for an infinite logit: float32 holds the difference of two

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
    # Faster forms for a search, which may round: `logits`, and (states [B], actions [B, K]) ->
    # float32[B, K] for whoever moves.
    quick: Partial | None = field(default=None, kw_only=True)
    quick_choices: Partial | None = field(default=None, kw_only=True)

    def of(self, player: Array) -> Policy:
        return functools.partial(self.logits, player)

    def __call__(self, states: State) -> Array:
        return on_own_lanes(lambda states, policy: policy._of_movers(states), states, self)

    def _of_movers(self, states: State) -> Array:
        players = jnp.arange(2, dtype=jnp.int32)
        if backend().accelerated:
            first, second = (self.logits(player, states) for player in players)
        else:  # a loop, so that the policy is compiled once
            first, second = jax.lax.map(lambda player: self.logits(player, states), players)
        return jnp.where(jax.vmap(self.game.current_player)(states)[:, None] == 0, first, second)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Head:
    """A network's logits (0) or values (1). A search that has both heads computes it once."""

    network: Network
    output: int = field(metadata={"static": True})
    source: str = field(metadata={"static": True})  # tells networks apart, also under jit

    def __call__(self, states: State) -> Array:
        return self.network(states)[self.output]


def shared_network(prior: Any, value: Any) -> Network | None:
    heads = [(x.output, x.source) for x in (prior, value) if isinstance(x, Head)]
    return prior.network if heads and heads == [(0, heads[0][1]), (1, heads[0][1])] else None


def logits_of(policy: Policy, states: State, actions: Array | None) -> Array:
    """float32[B, K]: for a search, the logits of `actions` int32[B, K] alone; or with none, all."""
    if actions is None:
        return policy(states)
    if isinstance(policy, PerPlayer) and policy.quick_choices is not None:
        return policy.quick_choices(states, actions)
    return jnp.take_along_axis(jnp.asarray(policy(states), jnp.float32), actions, axis=1)


def for_playouts(policy: Any) -> Any:
    """The policy in its fastest form, which may round its logits."""
    if isinstance(policy, PerPlayer) and policy.quick is not None:
        return PerPlayer(policy.game, policy.quick)
    return policy


def as_pytree(function: Any) -> Any:
    """Let a plain function cross `jit`.

    A `jax.tree_util.Partial` already does, and its arrays can change without a new compilation.
    """
    is_plain = callable(function) and jax.tree_util.all_leaves([function])
    return Partial(function) if is_plain else function


def largest_return(game: Game) -> float:
    """Of either sign. Searches and losses divide outcomes by it."""
    return float(max(map(abs, game.return_range)))


def bounded(logits: Array) -> Array:
    """float32[...]: the logits, none infinite. NaN stays."""
    return jnp.clip(logits.astype(jnp.float32), -HUGE, HUGE)


def probabilities(logits: Array, legal: Array) -> Array:
    """float32[..., A]: the softmax over the legal actions; zeros where there is none.

    Actions at +inf share all the probability, and if all are at −inf they are equally likely.
    """
    counted = legal | ~legal.any(axis=-1, keepdims=True)  # a softmax over nothing is NaN
    return jnp.where(legal, jax.nn.softmax(bounded(jnp.where(legal, logits, 0)), where=counted), 0)
