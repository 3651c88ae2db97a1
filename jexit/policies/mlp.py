"""A multilayer perceptron from what the mover sees to logits."""

from dataclasses import dataclass, field
from typing import Any

import flax.linen as nn
import jax
from jax import Array

from jexit_envs.game import Game, State


class MLP(nn.Module):
    """ReLU layers and a linear output. The output starts at zero, as the uniform policy."""

    num_actions: int
    hidden_sizes: tuple[int, ...] = (128, 64)

    @nn.compact
    def __call__(self, observations: Array) -> Array:
        """float32[B, A] from float32[B, ...]."""
        values = observations.reshape(len(observations), -1)
        for size in self.hidden_sizes:
            values = nn.relu(nn.Dense(size)(values))
        return nn.Dense(self.num_actions, kernel_init=nn.initializers.zeros)(values)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class MLPPolicy:
    """A network and its weights as a policy. It reads positions through `game.observe` alone."""

    game: Game = field(metadata={"static": True})
    network: nn.Module = field(metadata={"static": True})
    variables: Any

    def __call__(self, states: State) -> Array:
        logits: Any = self.network.apply(self.variables, jax.vmap(self.game.observe)(states))
        return logits
