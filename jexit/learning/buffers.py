"""Each player's replay buffer: ended games go in, and weighted batches come out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.learning import importance, replay
from jexit.learning.descent import Metrics, Model
from jexit.learning.experience import Experience
from jexit.learning.game_records import Ended, blank_sample, unpacked
from jexit.learning.objective import Objective
from jexit.learning.options import ReplayOptions
from jexit.learning.rows import flat, take
from jexit.policies.networks.flax_modules import Variables
from jexit_envs.core.game import select
from jexit_envs.xla.backends import backend
from jexit_envs.xla.loops import repeat_while

# The fields of the batches that losses and weights get.
KNOWN = tuple(name for name in Experience._fields[2:] if name not in ("players", "game_numbers"))


class Learning(NamedTuple):
    """What has been learnt, and from what."""

    variables: Variables  # the module's collections, "params" having one entry a model
    optimizer_states: dict[str, Any]  # by model
    buffers: replay.Replay  # [2], by player
    durations: importance.MeanDuration  # [2], by player

    def model(self, name: str) -> Model:
        variables = self.variables | {"params": self.variables["params"][name]}
        return Model(variables, self.optimizer_states[name])

    def with_model(self, name: str, model: Model) -> "Learning":
        params = self.variables["params"] | {name: model.variables["params"]}
        states = self.optimizer_states | {name: model.optimizer_state}
        return self._replace(variables=self.variables | {"params": params}, optimizer_states=states)

    def holding(self, samples: Experience | None) -> "Learning":
        """A loop that only reads the samples carries None in their place, or would copy them."""
        return self._replace(buffers=self.buffers._replace(samples=samples))


@dataclass(frozen=True)
class Buffers:
    objective: Objective
    options: ReplayOptions
    least_duration: float  # of a game that was cut short

    def empty(self, variables: Variables) -> Learning:
        one = replay.empty_replay(blank_sample(self.objective.game), self.options.buffer_size)
        durations = importance.MeanDuration(jnp.zeros(2, jnp.float32), jnp.zeros(2, jnp.float32))
        both = jax.tree.map(lambda leaf: jnp.stack([leaf, leaf]), one)
        return Learning(variables | {"params": {}}, {}, both, durations)

    def store(self, learning: Learning, ended: Ended, targets: Array | None = None) -> Learning:
        """The value's `targets` float32[B, T] are by default the outcomes."""
        records, players = ended.records, ended.records.moves.player
        durations = jnp.maximum(records.counts, (ended.cut * self.least_duration)[:, None])
        outcomes = (ended.outcomes[:, None] * (1 - 2 * players)).astype(jnp.float32)
        samples = records.moves.sample._replace(
            outcomes=outcomes,
            durations=jnp.take_along_axis(durations.astype(jnp.float32), players, axis=1),
            corrections=importance.exploration_weights(records.moves.ratio),
            # Rounded as a difference from the outcome, on which the runs of a seed depend.
            value_targets=outcomes if targets is None else outcomes + (targets - outcomes),
        )
        return learning._replace(
            buffers=_stored(
                learning.buffers, samples, records.by_player, ended.finished | ended.cut
            ),
            durations=importance.track_durations(
                learning.durations, records.counts, ended.finished
            ),
        )

    def draw(self, learning: Learning, key: Array, count: int) -> tuple[Array, Experience, Array]:
        """Slots [count, 2] for the two players, their batch [count·2], and weights [count, 2]."""
        game, options, buffers = self.objective.game, self.options, learning.buffers
        draw = replay.draw_prioritized if options.per else replay.draw_uniform
        slots, weights = jax.vmap(lambda buffer, key: draw(buffer, key, count), out_axes=1)(
            buffers, jax.random.split(key)
        )
        samples = flat(take(buffers.samples, (jnp.arange(2)[None], slots)))
        # An empty buffer gives zeros, which are no position, and could make a loss NaN.
        blank = take(blank_sample(game), None)
        batch = unpacked(game, select(jnp.tile(buffers.size > 0, count), samples, blank))
        if options.wed:
            means = learning.durations.mean[batch.players]
            weights *= importance.duration_weights(means, batch.durations).reshape(count, 2)
        if options.cee and options.cee_correction:
            weights *= batch.corrections.reshape(count, 2)
        if self.objective.weights is not None:
            weights *= self.objective.weigh(batch).reshape(count, 2)
        return slots, batch, jnp.where(buffers.size[None] > 0, weights, 0)


def repeat(
    update: Callable[[Learning, Array], tuple[Learning, Metrics]], learning: Learning, keys: Array
) -> tuple[Learning, Metrics]:
    """An `update` for each key, and the means of their metrics."""
    samples = learning.buffers.samples

    def once(light: Learning, key: Array) -> tuple[Learning, Metrics]:
        updated, metrics = update(light.holding(samples), key)
        # An optimiser's counters and schedules wait for the first finished game.
        variables, states = select(light.buffers.size.any(), updated[:2], light[:2])
        return updated._replace(variables=variables, optimizer_states=states).holding(None), metrics

    light, metrics = lax.scan(once, learning.holding(None), keys)
    return light.holding(samples), jax.tree.map(jnp.mean, metrics)


def _stored(buffers: replay.Replay, samples: Experience, own: Array, ended: Array) -> replay.Replay:
    """With each player's `own` bool[2, B, T] of `samples` [B, T], from the games that `ended`."""
    store = jax.vmap(replay.store, (0, None, 0))
    if backend().accelerated:
        return store(buffers, flat(samples), (own & ended[None, :, None]).reshape(2, -1))
    # Few games end in a step, and a CPU would copy the records of all the others.
    lanes, count = jnp.flatnonzero(ended, size=len(ended)), ended.sum()

    def store_one(carry: tuple[Array, replay.Replay]) -> tuple[Array, replay.Replay]:
        index, buffers = carry
        valid = own[:, lanes[index]] & (index < count)  # under vmap, another run may have more
        return index + 1, store(buffers, take(samples, lanes[index]), valid)

    return repeat_while(lambda carry: carry[0] < count, store_one, (jnp.int32(0), buffers))[1]
