"""The apprentice's half of Expert Iteration: replay buffers in, better policies out."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jexit.learning import importance, replay
from jexit.learning.losses import add_offsets, cross_entropy_loss, tspg_loss
from jexit.policies.interface import Policy, probabilities
from jexit.policies.linear import PatternPolicy, pattern_set
from jexit.policies.models import bind, init_variables
from jexit.search.tree import by_edge, legal_edges
from jexit.trainers.exit_config import ExItConfig
from jexit.trainers.interface import Metrics
from jexit.trainers.self_play import Records, Sample, blank_sample
from jexit_envs.game import Game

APPRENTICES = ("ce", "tspg", "double")
_OFFSETS = ("tspg", "double")  # their parameters are added to those of "ce"


class Learning(NamedTuple):
    """What the learner carries from step to step."""

    variables: dict[str, Any]  # the module's collections, "params" having one entry a policy
    optimizer_states: dict[str, Any]  # by policy
    buffers: replay.Replay  # [2], by player
    durations: importance.MeanDuration  # [2], by player


@dataclass(frozen=True)
class Learner:
    game: Game
    config: ExItConfig
    module: nn.Module
    optimizer: optax.GradientTransformation

    def init(self, key: Array) -> Learning:
        variables = init_variables(self.game, self.module, key)
        start = variables["params"]
        params = {"ce": start} | {name: optax.tree.zeros_like(start) for name in _OFFSETS}
        if self.config.cee:
            params["explorer"] = start
        empty = replay.empty_replay(blank_sample(self.game), self.config.buffer_size)
        return Learning(
            variables=variables | {"params": params},
            optimizer_states={name: self.optimizer.init(own) for name, own in params.items()},
            buffers=jax.tree.map(lambda leaf: jnp.stack([leaf, leaf]), empty),
            durations=importance.MeanDuration(jnp.zeros(2), jnp.zeros(2)),
        )

    def policy(self, variables: dict[str, Any], name: str) -> Policy:
        return self._bind(variables, _full_params(variables["params"], name))

    def absorb(self, learning: Learning, records: Records, finished: Array) -> Learning:
        """Move the games that are `finished` bool[B] into the buffers."""
        own = records.by_player  # [2, B, T]
        counts = own.sum(axis=2).T.astype(jnp.float32)  # [B, 2]
        samples = records.moves.sample._replace(
            duration=jnp.take_along_axis(counts, records.moves.player, axis=1),
            correction=importance.exploration_weights(records.moves.ratio),
        )
        flat = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), samples)
        valid = (own & finished[None, :, None]).reshape(2, -1)
        learning = learning._replace(
            buffers=jax.vmap(replay.store, (0, None, 0))(learning.buffers, flat, valid),
            durations=importance.track_durations(learning.durations, counts, finished),
        )
        return self._train_explorer(learning, records, finished) if self.config.cee else learning

    def train(self, learning: Learning, key: Array, updates: int) -> tuple[Learning, Metrics]:
        """`updates` steps of every apprentice for both players, and their mean metrics."""

        def update(learning: Learning, key: Array) -> tuple[Learning, Metrics]:
            updated, metrics = self._update(learning, key)
            # An optimiser's counters and schedules wait for the first finished game.
            started = learning.buffers.size.any()
            variables, states = jax.tree.map(
                lambda new, old: jnp.where(started, new, old), updated[:2], learning[:2]
            )
            return updated._replace(variables=variables, optimizer_states=states), metrics

        learning, metrics = lax.scan(update, learning, jax.random.split(key, updates))
        return learning, jax.tree.map(jnp.mean, metrics)

    def _update(self, learning: Learning, key: Array) -> tuple[Learning, Metrics]:
        config, variables = self.config, learning.variables
        draw = replay.draw_prioritized if config.per else replay.draw_uniform
        slots, weights = jax.vmap(lambda buffer, key: draw(buffer, key, config.batch_size))(
            learning.buffers, jax.random.split(key)
        )
        batch: Sample = jax.tree.map(
            lambda leaf: leaf[jnp.arange(2)[:, None], slots], learning.buffers.samples
        )
        if config.wed:
            weights *= importance.duration_weights(learning.durations.mean[:, None], batch.duration)
        if config.cee and config.cee_correction:
            weights *= batch.correction

        states = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), batch.state)
        legal = legal_edges(self.game, states).reshape(batch.targets.shape)
        normalize = config.importance_sampling == "weighted"

        def total_loss(params: dict[str, Any]) -> tuple[Array, tuple[Metrics, Array]]:
            # Side by side, the apprentices share the matching of patterns.
            full = [_full_params(params, name) for name in APPRENTICES]
            stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *full)
            logits = jax.vmap(lambda own: self._logits(variables, own, states))(stacked)
            ce, tspg, double = logits.reshape(len(APPRENTICES), *legal.shape)

            def by_player(loss: Any, logits: Array, aims: Array) -> Array:
                of_one = jax.vmap(lambda *arrays: loss(*arrays, normalize=normalize))
                return of_one(logits, aims, legal, weights)

            losses = {
                "ce_loss": by_player(cross_entropy_loss, ce, batch.targets),
                "tspg_loss": by_player(tspg_loss, tspg, batch.q_values),
                "double_loss": by_player(cross_entropy_loss, double, batch.targets),
            }
            return jnp.stack(list(losses.values())).sum(), (losses, ce)

        apprentices = {name: variables["params"][name] for name in APPRENTICES}
        gradients, (losses, ce) = jax.grad(total_loss, has_aux=True)(apprentices)
        learning = self._descend(learning, gradients)
        if config.per:
            errors = importance.policy_error(batch.targets, probabilities(ce, legal))
            learning = learning._replace(
                buffers=jax.vmap(replay.reprioritize)(learning.buffers, slots, errors)
            )
        return learning, losses | {
            "effective_sample_size": importance.effective_sample_size(weights)
        }

    def _train_explorer(self, learning: Learning, records: Records, finished: Array) -> Learning:
        """One REINFORCE step for each finished game."""
        lanes, own = jnp.flatnonzero(finished, size=len(finished)), records.by_player

        def learn_from(index: Array, learning: Learning) -> Learning:
            moves = jax.tree.map(lambda leaf: leaf[lanes[index]], records.moves)
            turns, states = own[:, lanes[index]], moves.sample.state
            returns = importance.later_rewards(jnp.where(turns.any(axis=0), moves.error, 0))

            def loss(params: Any) -> Array:
                logits = self._logits(learning.variables, params, states)
                known = logits, moves.edge, legal_edges(self.game, states), returns
                return jax.vmap(lambda own: importance.explorer_loss(*known, own))(turns).sum()

            gradient = jax.grad(loss)(learning.variables["params"]["explorer"])
            return self._descend(learning, {"explorer": gradient})

        return lax.fori_loop(0, finished.sum(), learn_from, learning)

    def _descend(self, learning: Learning, gradients: dict[str, Any]) -> Learning:
        params, states = dict(learning.variables["params"]), dict(learning.optimizer_states)
        for name, gradient in gradients.items():
            change, states[name] = self.optimizer.update(gradient, states[name], params[name])
            if self.config.rate_per_pattern and isinstance(self.module, PatternPolicy):
                change = {
                    "weights": change["weights"] / pattern_set(learning.variables).counts[:, None]
                }
            params[name] = optax.apply_updates(params[name], change)
        return learning._replace(
            variables=learning.variables | {"params": params}, optimizer_states=states
        )

    def _logits(self, variables: dict[str, Any], params: Any, states: Any) -> Array:
        return by_edge(self.game, states, self._bind(variables, params)(states))

    def _bind(self, variables: dict[str, Any], params: Any) -> Policy:
        return bind(self.game, self.module, variables | {"params": params})


def _full_params(params: dict[str, Any], name: str) -> Any:
    return add_offsets(params["ce"], params[name]) if name in _OFFSETS else params[name]
