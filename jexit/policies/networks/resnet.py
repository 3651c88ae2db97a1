"""A residual network that gives a policy and a value, for any game."""

import functools

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

from jexit_envs.boards.base import BoardGame
from jexit_envs.core.game import Game

_HEAD_PLANES = 4  # that the trunk is reduced to, before a dense layer
_UNITS_A_CHANNEL = 4  # of a dense trunk


class ResNet(nn.Module):
    """A trunk of 3×3 convolutions, a logit for each kind of move at each cell, and a tanh value.

    Blocks and heads start at zero, so that it trains at any depth with no normalisation, and at
    first is the uniform policy. Where actions are not a board's cells the policy head is dense, and
    so is the trunk where an observation is not [height, width, planes].

    Attributes:
      blocks: of two layers each.
      channels: of every convolution. A dense layer has four times as many units.
    """

    game: Game
    blocks: int = 2
    channels: int = 32

    @nn.compact
    def __call__(self, planes: Array) -> tuple[Array, Array]:
        """Logits float32[B, A] and the movers' values float32[B], from `game.observe` [B]."""
        game, size, zeros = self.game, len(planes), nn.initializers.zeros
        planes, spatial = planes.astype(jnp.float32), planes.ndim == 4
        layer = (
            functools.partial(nn.Conv, self.channels, (3, 3))
            if spatial
            else functools.partial(nn.Dense, _UNITS_A_CHANNEL * self.channels)
        )
        trunk = layer()(planes if spatial else planes.reshape(size, -1))
        for _ in range(self.blocks):
            inner = nn.relu(layer()(nn.relu(trunk)))
            trunk += layer(kernel_init=zeros)(inner)
        by_cell = nn.relu(trunk).reshape(size, -1, trunk.shape[-1])

        def reduced() -> Array:
            return (nn.Dense(_HEAD_PLANES)(by_cell) if spatial else by_cell).reshape(size, -1)

        # Layers are named in the order in which they are made, and stored runs have those names.
        for_value = reduced()
        summary = nn.relu(nn.Dense(2 * self.channels)(for_value))
        values = nn.tanh(nn.Dense(1, kernel_init=zeros)(summary)[:, 0])

        if not (
            isinstance(game, BoardGame)
            and by_cell.shape[1] == game.grid.num_cells
            and game.num_actions == game.pass_action + game.has_pass
        ):
            for_policy = reduced()
            return nn.Dense(game.num_actions, kernel_init=zeros)(for_policy), values
        moves = nn.Dense(game.num_kinds, kernel_init=zeros)(by_cell).swapaxes(1, 2)
        bias = self.param("bias", zeros, (1, *moves.shape[1:]), jnp.float32)
        logits = (moves + bias).reshape(size, -1)
        if game.has_pass:
            logits = jnp.concatenate([logits, nn.Dense(1, kernel_init=zeros)(summary)], axis=1)
        return logits, values
