"""A residual network that gives a policy and a value, for any board game."""

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

from jexit_envs.board import BoardGame

_HEAD_PLANES = 4  # that the trunk is reduced to, before a dense layer


class ResNet(nn.Module):
    """A trunk of 3×3 convolutions, a logit for each kind of move at each cell, and a tanh value.

    Blocks and heads start at zero, so that it trains at any depth with no normalisation, and at
    first is the uniform policy.

    Attributes:
      blocks: of two convolutions each.
      channels: of every convolution.
    """

    game: BoardGame
    blocks: int = 2
    channels: int = 32

    @nn.compact
    def __call__(self, planes: Array) -> tuple[Array, Array]:
        """Logits float32[B, A] and the movers' values float32[B], from `game.observe` [B]."""
        game, size, zeros = self.game, len(planes), nn.initializers.zeros
        trunk = nn.Conv(self.channels, (3, 3))(planes)
        for _ in range(self.blocks):
            inner = nn.relu(nn.Conv(self.channels, (3, 3))(nn.relu(trunk)))
            trunk += nn.Conv(self.channels, (3, 3), kernel_init=zeros)(inner)
        by_cell = nn.relu(trunk).reshape(size, game.grid.num_cells, self.channels)

        reduced = nn.Dense(_HEAD_PLANES)(by_cell).reshape(size, -1)
        summary = nn.relu(nn.Dense(2 * self.channels)(reduced))
        values = nn.tanh(nn.Dense(1, kernel_init=zeros)(summary)[:, 0])

        if game.num_actions != game.pass_action + game.has_pass:  # they are not cells, but columns
            flat = nn.Dense(_HEAD_PLANES)(by_cell).reshape(size, -1)
            return nn.Dense(game.num_actions, kernel_init=zeros)(flat), values
        moves = nn.Dense(game.num_kinds, kernel_init=zeros)(by_cell).swapaxes(1, 2)
        logits = (moves + self.param("bias", zeros, (1, *moves.shape[1:]))).reshape(size, -1)
        if game.has_pass:
            logits = jnp.concatenate([logits, nn.Dense(1, kernel_init=zeros)(summary)], axis=1)
        return logits, values
