"""A small dense network, which costs a search far less than a `ResNet` does."""

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.policies.networks import board_planes
from jexit_envs.boards.base import BoardGame
from jexit_envs.core.game import Game
from jexit_envs.xla.fusion import materialize

HIDDEN = "hidden"  # how the names of the layers before the last begin
_ZEROS = nn.initializers.zeros
_RESIDUAL = nn.initializers.variance_scaling(0.25, "fan_in", "truncated_normal")
_TUPLE_GAIN = 2.0  # an entry is seldom seen, so it learns this much faster than a weight


class DenseNet(nn.Module):
    """Residual dense layers, and one more that gives the logits and a tanh value.

    On a board, it also looks up what surrounds each cell in tables that all cells share. Where
    pieces move in many directions, a move's logit is the sum of one for its origin, one for its
    target and one for its direction.

    Attributes:
      blocks: residual layers, after the first layer.
      width: the units of each.
      tuples: the numbers that those tables give each cell, as further inputs; 0 for no tables.

    Example:
      >>> game = jexit.make("hex_3")
      >>> module, planes = jexit.DenseNet(game), game.observe(game.init())[None]
      >>> logits, values = module.apply(module.init(jax.random.key(0), planes), planes)
      >>> logits.shape, values.shape
      ((1, 9), (1,))
    """

    game: Game
    blocks: int = 2
    width: int = 128
    tuples: int = 2

    @nn.compact
    def __call__(self, observations: Array) -> tuple[Array, Array]:
        """Logits float32[B, A] and the movers' values float32[B], from `game.observe` [B]."""
        game, size, observations = self.game, len(observations), observations.astype(jnp.float32)
        if not (isinstance(game, BoardGame) and type(game).observe is BoardGame.observe):
            return self._layers(observations.reshape(size, -1), game.num_actions)

        planes = observations.transpose(0, 3, 1, 2)
        second = planes[:, -1].reshape(size, -1).max(axis=1) > 0
        views = planes[:, :-1], board_planes.only_endangered(game, planes)
        planes, *others = (
            board_planes.as_first_player(game, second, view) for view in views if view is not None
        )
        parts = [planes[:, :2], planes[:, 3:], second[:, None]]  # the empty cells follow from these
        parts += [view[:, :2] for view in others]
        # Where a move is just a cell, the tables also give a term of its logit.
        places = bool(self.tuples) and board_planes.acts_on_cells(game) and game.num_kinds == 1
        if self.tuples:
            found = self._surroundings(game, [planes, *others], self.tuples + places)
            parts.append(found[:, :, : self.tuples])
        inputs = jnp.concatenate([part.reshape(size, -1) for part in parts if part.size], axis=1)

        if board_planes.has_many_directions(game):
            count = 2 * game.grid.num_cells + game.num_kinds + game.has_pass
            ends, values = self._layers(inputs, count)
            logits = board_planes.by_ends(game, planes[:, 0].reshape(size, -1) > 0, ends)
            return logits + self.param("bias", _ZEROS, (1, game.num_actions), jnp.float32), values
        logits, values = self._layers(inputs, game.num_actions)
        if board_planes.acts_on_cells(game):
            moves, passes = jnp.split(logits, [game.pass_action], axis=1)
            moves = moves + found[:, :, -1] if places else moves
            moves = moves.reshape(size, -1, *planes.shape[2:])
            moves = board_planes.as_first_player(game, second, moves).reshape(size, -1)
            logits = jnp.concatenate([moves, passes], axis=1)
        return materialize(logits), values

    @nn.nowrap
    def _surroundings(self, game: BoardGame, views: list[Array], count: int) -> Array:
        """float32[B, cells, count]: the tables' entries, scaled by what the cell itself holds."""
        numbers = [each for view in views for each in board_planes.neighbourhoods(game.grid, view)]
        shape = len(numbers), board_planes.NEIGHBOURHOODS, count
        tables = self.param("tuples", nn.initializers.normal(0.02), shape, jnp.float32)
        found = sum(
            table.at[own].get(mode="promise_in_bounds", wrap_negative_indices=False)
            for table, own in zip(jnp.asarray(tables), numbers, strict=True)
        )
        gates = self.param("gates", _ZEROS, (3, 1, 1, count), jnp.float32)
        mine, theirs = (views[0][:, plane].reshape(*numbers[0].shape, 1) for plane in (0, 1))
        scale = 1 + gates[0] + (mine * (gates[1] - 1) + theirs * (gates[2] - 1)) / 2
        return np.float32(_TUPLE_GAIN) * found * scale

    @nn.nowrap
    def _layers(self, inputs: Array, count: int) -> tuple[Array, Array]:
        """`count` outputs, and the value."""
        trunk = nn.relu(nn.Dense(self.width, name=f"{HIDDEN}_0")(inputs))
        for block in range(1, self.blocks + 1):
            layer = nn.Dense(self.width, kernel_init=_RESIDUAL, name=f"{HIDDEN}_{block}")
            trunk += nn.relu(layer(trunk))
        outputs = nn.Dense(count + 1, kernel_init=_ZEROS, name="output")(trunk)
        return outputs[:, :-1], nn.tanh(outputs[:, -1])
