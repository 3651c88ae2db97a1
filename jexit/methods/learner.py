"""The apprentice's half of Expert Iteration: replay buffers in, better policies out."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jexit.hardware.devices import ONE_DEVICE, DeviceGroup
from jexit.learning import importance, optimizers, replay
from jexit.learning.descent import batch_statistics, gradient, shared_loss
from jexit.learning.experience import Experience
from jexit.learning.game_records import Records, as_experience, blank_sample
from jexit.learning.losses import add_offsets
from jexit.learning.objective import VALUE, Objective, Weights
from jexit.learning.rows import take
from jexit.methods.self_play_config import SelfPlayConfig
from jexit.methods.trainer import Metrics
from jexit.policies.interface import Policy, probabilities
from jexit.policies.models import Prediction, bind, init_variables, predict
from jexit.policies.networks.flax_modules import Module, Variables
from jexit.policies.patterns.linear import PatternPolicy, pattern_set
from jexit.policies.patterns.tuples import TupleValue, bind_tuples, blank_parameters
from jexit.policies.symmetry import symmetries
from jexit.search.mcts.tree import by_edge, legal_edges
from jexit_envs.boards.base import BoardGame
from jexit_envs.core.game import Game, State, select
from jexit_envs.xla.backends import backend

# The fields of the batches that losses and weights get here.
KNOWN = (
    "targets",
    "q_values",
    "outcomes",
    "values",
    "actions",
    "durations",
    "corrections",
    "value_targets",
)

_TUPLE_UPDATES = 4  # in a step

# Parameters by policy -> the loss of each on this device's batch, and other results.
_Losses = Callable[[dict[str, Any]], tuple[dict[str, Array], Any]]


class Learning(NamedTuple):
    """What the learner carries from step to step."""

    variables: Variables  # the module's collections, "params" having one entry a policy
    optimizer_states: dict[str, Any]  # by policy
    buffers: replay.Replay  # [2], by player
    durations: importance.MeanDuration  # [2], by player

    @property
    def for_play(self) -> Variables:
        params = {
            name: optimizers.for_play(own, self.optimizer_states[name])
            for name, own in self.variables["params"].items()
        }
        return self.variables | {"params": params}


class Tuples(NamedTuple):
    """How a value of tuples learns, apart from the module."""

    optimizer: optax.GradientTransformation
    large: bool


@dataclass(frozen=True)
class Learner:
    """Trains a policy for each loss of the `objective`, the later ones as offsets on the first."""

    game: Game
    config: SelfPlayConfig
    module: Module
    optimizer: optax.GradientTransformation
    objective: Objective
    value_weight: Any = 1.0
    rate_per_pattern: bool = False
    tuples: Tuples | None = None  # with these, the value is not the module's
    bootstrap: Any = 0.0  # of the tuples' targets

    @property
    def apprentices(self) -> tuple[str, ...]:
        return tuple(name for name in self.objective.losses if name != VALUE)

    @property
    def policy_names(self) -> tuple[str, ...]:
        return (*self.apprentices, "explorer") if self.config.cee else self.apprentices

    @property
    def _module_has_value(self) -> bool:
        return VALUE in self.objective.losses and self.tuples is None

    @property
    def _board(self) -> BoardGame:
        assert isinstance(self.game, BoardGame)
        return self.game

    def _optimizer_of(self, name: str) -> optax.GradientTransformation:
        return self.tuples.optimizer if self.tuples and name == VALUE else self.optimizer

    def init(self, key: Array) -> Learning:
        variables = init_variables(self.game, self.module, key, values=self._module_has_value)
        start = variables["params"]
        params = {
            name: optax.tree.zeros_like(start) if name in self.apprentices[1:] else start
            for name in self.policy_names
        }
        if self.tuples is not None:
            params[VALUE] = blank_parameters(self._board, self.tuples.large)
        empty = replay.empty_replay(blank_sample(self.game), self.config.buffer_size)
        return Learning(
            variables=variables | {"params": params},
            optimizer_states={
                name: optimizers.initial_state(self._optimizer_of(name), own)
                for name, own in params.items()
            },
            buffers=jax.tree.map(lambda leaf: jnp.stack([leaf, leaf]), empty),
            durations=importance.MeanDuration(jnp.zeros(2, jnp.float32), jnp.zeros(2, jnp.float32)),
        )

    def variables_of(self, variables: Variables, name: str) -> Variables:
        """The module's variables for one policy."""
        params = variables["params"]
        if name in self.apprentices[1:]:
            return variables | {"params": add_offsets(params[self.apprentices[0]], params[name])}
        return variables | {"params": params[name]}

    def policy(self, variables: Variables, name: str) -> Policy:
        return bind(self.game, self.module, self.variables_of(variables, name))

    def tuple_value(self, variables: Variables) -> TupleValue:
        assert self.tuples is not None
        return bind_tuples(self._board, variables["params"][VALUE], self.tuples.large)

    def absorb(
        self,
        devices: DeviceGroup,
        learning: Learning,
        records: Records,
        finished: Array,
        outcomes: Array,
        cut: Array,
    ) -> Learning:
        """Store the games that are `finished` or `cut` short [B], with player 0's `outcomes`."""
        bootstrap = None if self.tuples is None else self.bootstrap
        samples = records.closed(outcomes, cut * self.config.stagger / 2, bootstrap)
        learning = learning._replace(
            buffers=records.stored_in(learning.buffers, samples, finished | cut),
            durations=importance.track_durations(learning.durations, records.counts, finished),
        )
        if not self.config.cee:
            return learning
        return self._train_explorer(_drifting(devices), learning, records, finished)

    def train(
        self, devices: DeviceGroup, learning: Learning, key: Array, updates: int
    ) -> tuple[Learning, Metrics]:
        """`updates` steps of every apprentice for both players, and their mean metrics."""
        patterns, samples = isinstance(self.module, PatternPolicy), learning.buffers.samples
        # An update of patterns takes less time than cores need to agree, so each does all of it.
        sharing = _drifting(devices) if patterns else devices

        def update(step: Any, light: Learning, key: Array) -> tuple[Learning, Metrics]:
            updated, metrics = step(sharing, _holding(light, samples), key)
            # An optimiser's counters and schedules wait for the first finished game.
            variables, states = select(light.buffers.size.any(), updated[:2], light[:2])
            updated = updated._replace(variables=variables, optimizer_states=states)
            return _holding(updated, None), metrics

        # The loop only reads the samples, so it does not carry them.
        light, keys = _holding(learning, None), jax.random.split(key, updates)
        light, metrics = lax.scan(functools.partial(update, self._update), light, keys)
        if self.tuples is not None:
            keys = jax.random.split(jax.random.fold_in(key, updates), _TUPLE_UPDATES)
            light, errors = lax.scan(functools.partial(update, self._update_tuples), light, keys)
            metrics |= errors
        metrics = jax.tree.map(jnp.mean, metrics)
        if patterns:
            metrics["patterns"] = pattern_set(light.variables).counts.mean()
        return _holding(light, samples), metrics

    def _update(
        self, devices: DeviceGroup, learning: Learning, key: Array
    ) -> tuple[Learning, Metrics]:
        draw_key, module_key = jax.random.split(key)
        slots, batch, weights = self._draw(
            learning, draw_key, devices.whole(self.config.batch_size)
        )
        spread = {"effective_sample_size": importance.effective_sample_size(weights.T)}
        if self.config.importance_sampling == "weighted":
            weights /= jnp.maximum(jnp.abs(weights).mean(axis=0, keepdims=True), 1e-30)
        batch, weights = devices.own((batch, weights))

        def losses(params: dict[str, Any]) -> tuple[dict[str, Array], Any]:
            variables = learning.variables | {"params": params}
            return self._losses(variables, devices.own_key(module_key), batch, weights)

        updated, (shared, errors) = self._descend(devices, learning, self.apprentices, losses)
        metrics, statistics = shared
        updated = updated._replace(variables=updated.variables | statistics)
        if self.config.per:
            buffers = jax.vmap(replay.reprioritize, (0, 1, 1))(
                learning.buffers, slots, devices.gather(errors)
            )
            updated = updated._replace(buffers=buffers)
        return updated, metrics | spread

    def _update_tuples(
        self, devices: DeviceGroup, learning: Learning, key: Array
    ) -> tuple[Learning, Metrics]:
        """They cost so little that they take several batches, as wide as self-play, each step."""
        draw_key, turn_key = jax.random.split(key)
        _, batch, weights = self._draw(
            learning, draw_key, devices.whole(self.config.parallel_games)
        )
        count = len(symmetries(self._board).cells) if self.config.augment else 1
        turns = jax.random.randint(turn_key, (weights.size,), 0, count, jnp.int32)
        weights /= jnp.maximum(jnp.abs(weights).mean(), 1e-30)
        batch, weights, turns = devices.own((batch, weights.ravel(), turns))

        def losses(params: dict[str, Any]) -> tuple[dict[str, Array], Any]:
            values = self.tuple_value({"params": params})(batch.states, turns)
            loss = (weights * self.objective.of_values(values, batch)).mean()
            return {VALUE: loss}, ({f"{VALUE}_loss": loss}, None)

        updated, (metrics, _) = self._descend(devices, learning, (VALUE,), losses)
        return updated, metrics

    def _draw(self, learning: Learning, key: Array, count: int) -> tuple[Array, Experience, Array]:
        """Slots [count, 2] for the two players, their batch [count·2], and weights [count, 2]."""
        buffers = learning.buffers
        draw = replay.draw_prioritized if self.config.per else replay.draw_uniform
        slots, weights = jax.vmap(lambda buffer, key: draw(buffer, key, count), out_axes=1)(
            buffers, jax.random.split(key)
        )
        samples = _flat(take(buffers.samples, (jnp.arange(2)[None], slots)))
        # An empty buffer gives zeros, which are no position, and could make a loss NaN.
        blank = jax.tree.map(lambda leaf: leaf[None], blank_sample(self.game))
        batch = as_experience(self.game, select(jnp.tile(buffers.size > 0, count), samples, blank))
        for weigh in self._weights(learning):
            weights *= weigh(batch).reshape(weights.shape)
        return slots, batch, jnp.where(buffers.size[None] > 0, weights, 0)

    def _weights(self, learning: Learning) -> list[Weights]:
        def by_duration(batch: Experience) -> Array:
            means = learning.durations.mean[batch.players]
            return importance.duration_weights(means, batch.durations)

        chosen = (
            (self.config.wed, by_duration),
            (self.config.cee and self.config.cee_correction, lambda batch: batch.corrections),
            (self.objective.weights is not None, self.objective.weigh),
        )
        return [weigh for wanted, weigh in chosen if wanted]

    def _losses(
        self, variables: Variables, key: Array, batch: Experience, weights: Array
    ) -> tuple[dict[str, Array], Any]:
        """Each apprentice's loss; and ((metrics by player, statistics), the first's errors)."""
        main, logits = self._predict(variables, key, batch.states)
        by_sample = {
            name: self.objective.of_policy(name, own, batch)
            for name, own in zip(self.apprentices, logits, strict=True)
        }
        if self._module_has_value:
            assert main.values is not None
            by_sample[VALUE] = self.objective.of_values(main.values, batch)
        by_player = {
            name: (weights * own.reshape(weights.shape)).mean(axis=0)
            for name, own in by_sample.items()
        }
        losses = {name: by_player[name].sum() for name in self.apprentices}
        if VALUE in by_player:
            losses[self.apprentices[0]] += self.value_weight * by_player[VALUE].sum()
        metrics = {f"{name}_loss": own for name, own in by_player.items()}
        errors = importance.policy_error(batch.targets, probabilities(logits[0], batch.legal))
        return losses, ((metrics, batch_statistics(main.variables)), errors.reshape(weights.shape))

    def _predict(self, variables: Variables, key: Array, states: State) -> tuple[Prediction, Any]:
        """For `states` [n·2], the players' in turn: the main prediction, and everyone's logits."""
        module, full = self.module, [self.variables_of(variables, n) for n in self.apprentices]
        if not isinstance(module, PatternPolicy):
            said = [
                predict(self.game, module, own, key, states, augment=self.config.augment)
                for own in full
            ]
            return said[0], [prediction.logits for prediction in said]
        by_player = jax.tree.map(
            lambda leaf: leaf.reshape(-1, 2, *leaf.shape[1:]).swapaxes(0, 1), states
        )

        def by_mover(params: Any) -> Array:
            policy = module.policy(variables | {"params": params})
            players = jnp.arange(2, dtype=jnp.int32)
            logits = lax.map(lambda own: policy.of(own[0])(own[1]), (players, by_player))
            return _flat(logits.swapaxes(0, 1))

        # Side by side, the apprentices share the matching of patterns.
        stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *(own["params"] for own in full))
        logits = jax.vmap(by_mover)(stacked)
        return Prediction(logits[0], None, full[0]), list(logits)

    def _train_explorer(
        self, devices: DeviceGroup, learning: Learning, records: Records, finished: Array
    ) -> Learning:
        """One REINFORCE step for each finished game."""
        lanes, own = jnp.flatnonzero(finished, size=len(finished)), records.by_player

        def learn_from(index: Array, learning: Learning) -> Learning:
            moves = take(records.moves, lanes[index])
            turns, states = own[:, lanes[index]], moves.sample.state
            returns = importance.later_rewards(jnp.where(turns.any(axis=0), moves.error, 0))

            def losses(params: dict[str, Any]) -> tuple[dict[str, Array], Any]:
                policy = self.policy(learning.variables | {"params": params}, "explorer")
                logits = by_edge(self.game, states, policy(states))
                known = logits, moves.edge, legal_edges(self.game, states), returns
                by_player = jax.vmap(lambda own: importance.explorer_loss(*known, own))(turns)
                return {"explorer": by_player.sum()}, (None, None)

            return self._descend(devices, learning, ("explorer",), losses)[0]

        light = lax.fori_loop(0, finished.sum(), learn_from, _holding(learning, None))
        return _holding(light, learning.buffers.samples)

    def _descend(
        self, devices: DeviceGroup, learning: Learning, names: tuple[str, ...], losses: _Losses
    ) -> tuple[Learning, tuple[Any, Any]]:
        """A step of the policies `names`, and the pair of other results of `losses`.

        The first of that pair is averaged over the devices, as the gradients are.
        """
        params, states = dict(learning.variables["params"]), dict(learning.optimizer_states)
        start = {name: params[name] for name in names}

        def total(params: dict[str, Any]) -> tuple[Array, Any]:
            by_name, others = losses(params)
            return jnp.stack(list(by_name.values())).sum(), (by_name, others)

        def alone(name: str, own: Any) -> Array:
            return losses(start | {name: own})[0][name]

        gradients, (values, (shared, separate)) = gradient(total, start)
        gradients, values, shared = devices.mean((gradients, values, shared))
        for name in names:
            loss_at = shared_loss(devices, jax.value_and_grad(functools.partial(alone, name)))
            change, states[name] = optimizers.update(
                self._optimizer_of(name),
                states[name],
                params[name],
                gradients[name],
                values[name],
                loss_at,
            )
            if self.rate_per_pattern and isinstance(self.module, PatternPolicy) and name != VALUE:
                counts = pattern_set(learning.variables).counts
                change = {"weights": change["weights"] / counts[:, None]}
            params[name] = optax.apply_updates(params[name], change)
        variables = learning.variables | {"params": params}
        return learning._replace(variables=variables, optimizer_states=states), (shared, separate)


def _drifting(devices: DeviceGroup) -> DeviceGroup:
    """The devices that must average a gradient even if each could compute all of it.

    An accelerator's scatters add in any order, so its replicas would drift apart.
    """
    return devices if backend().accelerated else ONE_DEVICE


def _holding(learning: Learning, samples: Any) -> Learning:
    return learning._replace(buffers=learning.buffers._replace(samples=samples))


def _flat(tree: Any) -> Any:
    """With the first two axes as one."""
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), tree)
