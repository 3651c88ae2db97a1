"""The apprentice's half of Expert Iteration: replay buffers in, better policies out."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jexit.learning import importance, replay
from jexit.learning.descent import batch_statistics, gradient
from jexit.learning.losses import add_offsets, cross_entropy_loss, tspg_loss, value_loss
from jexit.learning.rows import take
from jexit.policies.flax_modules import Module, Variables
from jexit.policies.interface import Policy, probabilities
from jexit.policies.linear import PatternPolicy, pattern_set
from jexit.policies.models import Prediction, bind, init_variables, predict
from jexit.search.devices import ONE_DEVICE, DeviceGroup
from jexit.search.tree import by_edge, legal_edges
from jexit.trainers.interface import Metrics
from jexit.trainers.records import Records, Sample, blank_sample
from jexit.trainers.self_play_config import SelfPlayConfig
from jexit_envs.game import Game, State, select


class Learning(NamedTuple):
    """What the learner carries from step to step."""

    variables: Variables  # the module's collections, "params" having one entry a policy
    optimizer_states: dict[str, Any]  # by policy
    buffers: replay.Replay  # [2], by player
    durations: importance.MeanDuration  # [2], by player


class ValueTarget(NamedTuple):
    weight: float  # in the loss
    bootstrap: float  # the share of the search's value; the rest is the game's outcome


@dataclass(frozen=True)
class Learner:
    """Trains the first of `apprentices` by cross-entropy, and the others as offsets on it."""

    game: Game
    config: SelfPlayConfig
    module: Module
    optimizer: optax.GradientTransformation
    apprentices: tuple[str, ...]
    value_target: ValueTarget | None = None
    rate_per_pattern: bool = False

    @property
    def policy_names(self) -> tuple[str, ...]:
        return (*self.apprentices, "explorer") if self.config.cee else self.apprentices

    def init(self, key: Array) -> Learning:
        variables = init_variables(self.game, self.module, key, values=bool(self.value_target))
        start = variables["params"]
        params = {
            name: optax.tree.zeros_like(start) if name in self.apprentices[1:] else start
            for name in self.policy_names
        }
        empty = replay.empty_replay(blank_sample(self.game), self.config.buffer_size)
        return Learning(
            variables=variables | {"params": params},
            optimizer_states={name: self.optimizer.init(own) for name, own in params.items()},
            buffers=jax.tree.map(lambda leaf: jnp.stack([leaf, leaf]), empty),
            durations=importance.MeanDuration(jnp.zeros(2), jnp.zeros(2)),
        )

    def variables_of(self, variables: Variables, name: str) -> Variables:
        """The module's variables for one policy."""
        params = variables["params"]
        if name in self.apprentices[1:]:
            return variables | {"params": add_offsets(params[self.apprentices[0]], params[name])}
        return variables | {"params": params[name]}

    def policy(self, variables: Variables, name: str) -> Policy:
        return bind(self.game, self.module, self.variables_of(variables, name))

    def absorb(
        self, learning: Learning, records: Records, finished: Array, outcomes: Array
    ) -> Learning:
        """Store the games that are `finished` bool[B], with player 0's `outcomes` [B]."""
        own, players = records.by_player, records.moves.player  # [2, B, T], [B, T]
        counts = own.sum(axis=2).T.astype(jnp.float32)  # [B, 2]
        samples = records.moves.sample._replace(
            outcome=outcomes[:, None] * (1 - 2 * players),
            duration=jnp.take_along_axis(counts, players, axis=1),
            correction=importance.exploration_weights(records.moves.ratio),
        )
        valid = (own & finished[None, :, None]).reshape(2, -1)
        learning = learning._replace(
            buffers=jax.vmap(replay.store, (0, None, 0))(learning.buffers, _flat(samples), valid),
            durations=importance.track_durations(learning.durations, counts, finished),
        )
        return self._train_explorer(learning, records, finished) if self.config.cee else learning

    def train(
        self, devices: DeviceGroup, learning: Learning, key: Array, updates: int
    ) -> tuple[Learning, Metrics]:
        """`updates` steps of every apprentice for both players, and their mean metrics."""
        patterns = isinstance(self.module, PatternPolicy)
        # An update of patterns takes less time than devices need to agree, so each does all of it.
        sharing = ONE_DEVICE if patterns else devices

        def update(learning: Learning, key: Array) -> tuple[Learning, Metrics]:
            updated, metrics = self._update(sharing, learning, key)
            # An optimiser's counters and schedules wait for the first finished game.
            variables, states = select(learning.buffers.size.any(), updated[:2], learning[:2])
            return updated._replace(variables=variables, optimizer_states=states), metrics

        learning, metrics = lax.scan(update, learning, jax.random.split(key, updates))
        metrics = jax.tree.map(jnp.mean, metrics)
        if patterns:
            metrics["patterns"] = pattern_set(learning.variables).counts.mean()
        return learning, metrics

    def _update(
        self, devices: DeviceGroup, learning: Learning, key: Array
    ) -> tuple[Learning, Metrics]:
        draw_key, module_key = jax.random.split(key)
        slots, batch, weights = self._draw(
            learning, draw_key, devices.whole(self.config.batch_size)
        )
        spread = {"effective_sample_size": importance.effective_sample_size(weights.T)}
        if self.config.importance_sampling == "weighted":
            weights /= jnp.maximum(weights.mean(axis=0, keepdims=True), 1e-30)
        batch, weights = devices.own((batch, weights))

        def total_loss(params: dict[str, Any]) -> tuple[Array, Any]:
            variables = learning.variables | {"params": params}
            return self._losses(variables, devices.own_key(module_key), batch, weights)

        params = {name: learning.variables["params"][name] for name in self.apprentices}
        gradients, (losses, statistics, errors) = gradient(total_loss, params)
        gradients, losses, statistics = devices.mean((gradients, losses, statistics))
        learning = learning._replace(variables=learning.variables | statistics)
        if self.config.per:
            buffers = jax.vmap(replay.reprioritize, (0, 1, 1))(
                learning.buffers, slots, devices.gather(errors)
            )
            learning = learning._replace(buffers=buffers)
        return self._descend(learning, gradients), losses | spread

    def _draw(self, learning: Learning, key: Array, count: int) -> tuple[Array, Sample, Array]:
        """[count, 2] each, for the two players: slots, their samples, and importance weights."""
        config = self.config
        draw = replay.draw_prioritized if config.per else replay.draw_uniform
        slots, weights = jax.vmap(lambda buffer, key: draw(buffer, key, count), out_axes=1)(
            learning.buffers, jax.random.split(key)
        )
        batch: Sample = take(learning.buffers.samples, (jnp.arange(2)[None], slots))
        if config.wed:
            weights *= importance.duration_weights(learning.durations.mean[None], batch.duration)
        if config.cee and config.cee_correction:
            weights *= batch.correction
        return slots, batch, weights

    def _losses(
        self, variables: Variables, key: Array, batch: Sample, weights: Array
    ) -> tuple[Array, tuple[Metrics, Variables, Array]]:
        """The total; and each loss by player, batch statistics, and the main policy's errors."""
        states = _flat(batch.state)
        legal = legal_edges(self.game, states).reshape(batch.targets.shape)
        main, by_apprentice = self._predict(variables, key, batch.state)
        logits = [by_edge(self.game, states, own).reshape(legal.shape) for own in by_apprentice]

        def by_player(loss: Any, *arrays: Array) -> Array:
            return jax.vmap(lambda *own: loss(*own, normalize=False), 1)(*arrays, legal, weights)

        losses = {
            f"{name}_loss": by_player(tspg_loss, own, batch.q_values)
            if name == "tspg"
            else by_player(cross_entropy_loss, own, batch.targets)
            for name, own in zip(self.apprentices, logits, strict=True)
        }
        total = jnp.stack(list(losses.values())).sum()
        if self.value_target and main.values is not None:
            aims = batch.outcome + self.value_target.bootstrap * (batch.value - batch.outcome)
            losses["value_loss"] = by_player(value_loss, main.values.reshape(aims.shape), aims)
            total += self.value_target.weight * losses["value_loss"].sum()
        errors = importance.policy_error(batch.targets, probabilities(logits[0], legal))
        return total, (losses, batch_statistics(main.variables), errors)

    def _predict(self, variables: Variables, key: Array, states: State) -> tuple[Prediction, Any]:
        """For `states` [n, 2]: the main prediction, and each apprentice's logits [2·n, A]."""
        module, full = self.module, [self.variables_of(variables, n) for n in self.apprentices]
        if not isinstance(module, PatternPolicy):
            said = [
                predict(self.game, module, own, key, _flat(states), augment=self.config.augment)
                for own in full
            ]
            return said[0], [prediction.logits for prediction in said]

        def by_mover(params: Any) -> Array:
            policy = module.policy(variables | {"params": params})
            by_player = jax.tree.map(lambda leaf: leaf.T, states)
            logits = lax.map(lambda own: policy.of(own[0])(own[1]), (jnp.arange(2), by_player))
            return _flat(logits.swapaxes(0, 1))

        # Side by side, the apprentices share the matching of patterns.
        stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *(own["params"] for own in full))
        logits = jax.vmap(by_mover)(stacked)
        return Prediction(logits[0], None, full[0]), list(logits)

    def _train_explorer(self, learning: Learning, records: Records, finished: Array) -> Learning:
        """One REINFORCE step for each finished game."""
        lanes, own = jnp.flatnonzero(finished, size=len(finished)), records.by_player

        def learn_from(index: Array, learning: Learning) -> Learning:
            moves = take(records.moves, lanes[index])
            turns, states = own[:, lanes[index]], moves.sample.state
            returns = importance.later_rewards(jnp.where(turns.any(axis=0), moves.error, 0))

            def loss(params: dict[str, Any]) -> tuple[Array, None]:
                policy = self.policy(learning.variables | {"params": params}, "explorer")
                logits = by_edge(self.game, states, policy(states))
                known = logits, moves.edge, legal_edges(self.game, states), returns
                losses = jax.vmap(lambda own: importance.explorer_loss(*known, own))(turns)
                return losses.sum(), None

            params = {"explorer": learning.variables["params"]["explorer"]}
            return self._descend(learning, gradient(loss, params)[0])

        return lax.fori_loop(0, finished.sum(), learn_from, learning)

    def _descend(self, learning: Learning, gradients: dict[str, Any]) -> Learning:
        params, states = dict(learning.variables["params"]), dict(learning.optimizer_states)
        for name, own in gradients.items():
            change, states[name] = self.optimizer.update(own, states[name], params[name])
            if self.rate_per_pattern and isinstance(self.module, PatternPolicy):
                counts = pattern_set(learning.variables).counts
                change = {"weights": change["weights"] / counts[:, None]}
            params[name] = optax.apply_updates(params[name], change)
        return learning._replace(
            variables=learning.variables | {"params": params}, optimizer_states=states
        )


def _flat(tree: Any) -> Any:
    """With the first two axes as one."""
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), tree)
