"""How policies of patterns learn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jexit.hardware.devices import DeviceGroup
from jexit.learning.rows import flat
from jexit.policies.models import Prediction
from jexit.policies.networks.flax_modules import Variables
from jexit.policies.patterns.linear import PatternPolicy, pattern_set
from jexit_envs.core.game import State


@dataclass(frozen=True)
class PatternForm:
    module: PatternPolicy
    rule: optax.GradientTransformation
    rate_per_pattern: bool

    def predict(self, each: Sequence[Variables], key: Array, states: State) -> list[Prediction]:
        by_player = jax.tree.map(
            lambda leaf: leaf.reshape(-1, 2, *leaf.shape[1:]).swapaxes(0, 1), states
        )

        def by_mover(params: Any) -> Array:
            policy = self.module.policy(each[0] | {"params": params})
            players = jnp.arange(2, dtype=jnp.int32)
            logits = lax.map(lambda own: policy.of(own[0])(own[1]), (players, by_player))
            return flat(logits.swapaxes(0, 1))

        # Side by side, the policies share the matching of patterns.
        stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *(own["params"] for own in each))
        return [Prediction(logits, None, {}) for logits in jax.vmap(by_mover)(stacked)]

    def optimizer(self, variables: Variables) -> optax.GradientTransformation:
        def divided(*arguments: Any, **offered: Any) -> tuple[Any, optax.OptState]:
            change, state = self.rule.update(*arguments, **offered)
            return {"weights": change["weights"] / pattern_set(variables).counts[:, None]}, state

        scaled = optax.GradientTransformation(self.rule.init, divided)
        return scaled if self.rate_per_pattern else self.rule

    def sharing(self, devices: DeviceGroup) -> DeviceGroup:
        """An update takes less time than cores need to agree."""
        return devices.drifting
