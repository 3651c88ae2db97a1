"""A multilayer perceptron from what the mover sees to logits."""

import flax.linen as nn
from jax import Array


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
