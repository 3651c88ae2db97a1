"""One way to use any Flax Linen module as a policy."""

import functools
from collections.abc import Mapping
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from jexit.errors import InputError
from jexit.policies.interface import Policy
from jexit.policies.linear import PatternPolicy
from jexit_envs.game import Game, State


def init_variables(game: Game, module: nn.Module, key: Array) -> dict[str, Any]:
    """The variables of a `PatternPolicy`, or of a module from observations to logits [B, A]."""
    states = jax.vmap(lambda _: game.init())(jnp.arange(2))
    inputs = states if isinstance(module, PatternPolicy) else jax.vmap(game.observe)(states)
    logits, variables = module.init_with_output(key, inputs)
    if getattr(logits, "shape", None) != (2, game.num_actions):
        raise InputError(
            f"a policy for {game.id} must return logits [batch, {game.num_actions}], but for a "
            f"batch of 2 {type(module).__name__} returns {jax.tree.map(jnp.shape, logits)}"
        )
    return dict(variables)


def bind(game: Game, module: nn.Module, variables: Mapping[str, Any]) -> Policy:
    """The module as a function of states. Its variables can change with no new compilation."""
    if isinstance(module, PatternPolicy):
        return module.policy(variables)
    return Partial(_network(game, module), variables)


@functools.cache
def _network(game: Game, module: nn.Module) -> Any:
    def logits(variables: Mapping[str, Any], states: State) -> Any:
        return module.apply(variables, jax.vmap(game.observe)(states))

    return logits
