"""A value of tuples of cells, which learns beside the policies from the same buffers."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jexit.hardware.devices import DeviceGroup
from jexit.learning.buffers import Buffers, Learning, repeat
from jexit.learning.descent import Metrics, minimize, new_model
from jexit.learning.objective import VALUE
from jexit.methods.exit.config import TupleOptions
from jexit.policies.networks.flax_modules import Variables
from jexit.policies.patterns.tuples import TupleValue, bind_tuples, blank_parameters
from jexit_envs.boards.base import BoardGame
from jexit_envs.boards.symmetry import symmetries

_UPDATES = 4  # in a step; they cost so little that each batch is as wide as self-play


@dataclass(frozen=True)
class Tuples:
    game: BoardGame
    options: TupleOptions
    buffers: Buffers
    batch_size: int
    augment: bool

    @property
    def _optimizer(self) -> optax.GradientTransformation:
        return optax.adam(self.options.value_rate, eps=self.options.value_damping)

    def init(self, learning: Learning) -> Learning:
        params = blank_parameters(self.game, self.options.large_tuples)
        return learning.with_model(VALUE, new_model(self._optimizer, {"params": params}))

    def value(self, variables: Variables) -> TupleValue:
        return bind_tuples(self.game, variables["params"][VALUE], self.options.large_tuples)

    def update(
        self, devices: DeviceGroup, learning: Learning, key: Array
    ) -> tuple[Learning, Metrics]:
        def once(learning: Learning, key: Array) -> tuple[Learning, Metrics]:
            draw_key, turn_key = jax.random.split(key)
            size = devices.whole(self.batch_size)
            _, batch, weights = self.buffers.draw(learning, draw_key, size)
            count = len(symmetries(self.game).cells) if self.augment else 1
            turns = jax.random.randint(turn_key, (weights.size,), 0, count, jnp.int32)
            weights /= jnp.maximum(jnp.abs(weights).mean(), 1e-30)
            batch, weights, turns = devices.own((batch, weights.ravel(), turns))

            def loss(own: Variables) -> tuple[Array, Variables]:
                values = self.value({"params": {VALUE: own["params"]}})(batch.states, turns)
                return (weights * self.buffers.objective.of_values(values, batch)).mean(), {}

            model, error = minimize(self._optimizer, devices, learning.model(VALUE), loss)
            return learning.with_model(VALUE, model), {f"{VALUE}_loss": error}

        return repeat(once, learning, jax.random.split(key, _UPDATES))
