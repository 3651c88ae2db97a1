"""The policies that learn from the buffers: a main one, and others as offsets on it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jexit.hardware.devices import DeviceGroup
from jexit.learning import importance, replay
from jexit.learning.buffers import Buffers, Learning
from jexit.learning.descent import Metrics, batch_statistics, descend, gradient, new_model
from jexit.learning.experience import Experience
from jexit.learning.losses import add_offsets
from jexit.learning.objective import VALUE
from jexit.policies.interface import Policy, probabilities
from jexit.policies.models import Prediction, bind, init_variables, predict
from jexit.policies.networks.flax_modules import Module, Variables
from jexit_envs.core.game import Game, State


class Form(Protocol):
    """What differs between kinds of policy."""

    @property
    def module(self) -> Module: ...

    def predict(self, each: Sequence[Variables], key: Array, states: State) -> list[Prediction]:
        """In training, by `each` of several policies, of `states` [n·2] of the players in turn."""

    def optimizer(self, variables: Variables) -> optax.GradientTransformation: ...

    def sharing(self, devices: DeviceGroup) -> DeviceGroup:
        """Those that divide an update among them. Otherwise each does all of it."""


@dataclass(frozen=True)
class NetworkForm:
    game: Game
    module: Module
    rule: optax.GradientTransformation
    augment: bool

    def predict(self, each: Sequence[Variables], key: Array, states: State) -> list[Prediction]:
        game, module = self.game, self.module
        return [predict(game, module, own, key, states, augment=self.augment) for own in each]

    def optimizer(self, variables: Variables) -> optax.GradientTransformation:
        return self.rule

    def sharing(self, devices: DeviceGroup) -> DeviceGroup:
        return devices


@dataclass(frozen=True)
class Apprentices:
    """There is one for each loss of the objective."""

    form: Form
    buffers: Buffers
    value_weight: Array | float | None = None  # of the module's own value, if it learns one

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in self.buffers.objective.losses if name != VALUE)

    def init(self, key: Array, *peers: str) -> Learning:
        """`peers` are further policies, which start as the main one does and learn elsewhere."""
        game, valued = self.buffers.objective.game, self.value_weight is not None
        start = init_variables(game, self.form.module, key, values=valued)
        learning, optimizer = self.buffers.empty(start), self.form.optimizer(start)
        for name in *self.names, *peers:
            offsets = {"params": optax.tree.zeros_like(start["params"])}
            own = offsets if name in self.names[1:] else start
            learning = learning.with_model(name, new_model(optimizer, own))
        return learning

    def variables_of(self, variables: Variables, name: str) -> Variables:
        """The module's variables for one policy."""
        params = variables["params"]
        if name in self.names[1:]:
            return variables | {"params": add_offsets(params[self.names[0]], params[name])}
        return variables | {"params": params[name]}

    def policy(self, variables: Variables, name: str) -> Policy:
        game = self.buffers.objective.game
        return bind(game, self.form.module, self.variables_of(variables, name))

    def update(
        self, devices: DeviceGroup, learning: Learning, key: Array
    ) -> tuple[Learning, Metrics]:
        """One step of them all, on one batch."""
        devices, options = self.form.sharing(devices), self.buffers.options
        draw_key, module_key = jax.random.split(key)
        size = devices.whole(options.batch_size)
        slots, batch, weights = self.buffers.draw(learning, draw_key, size)
        spread = {"effective_sample_size": importance.effective_sample_size(weights.T)}
        if options.importance_sampling == "weighted":
            weights /= jnp.maximum(jnp.abs(weights).mean(axis=0, keepdims=True), 1e-30)
        variables, (batch, weights) = learning.variables, devices.own((batch, weights))
        own_key = devices.own_key(module_key)
        losses = functools.partial(self._losses, variables, own_key, batch, weights)
        start = {name: variables["params"][name] for name in self.names}

        def alone(name: str, params: Any) -> Array:
            return losses(start | {name: params})[1][0][name]

        gradients, (*shared, errors) = gradient(losses, start)
        gradients, (values, metrics, statistics) = devices.mean((gradients, shared))
        for name in self.names:
            step = values[name], gradients[name], jax.value_and_grad(functools.partial(alone, name))
            model = descend(self.form.optimizer(variables), devices, learning.model(name), *step)
            learning = learning.with_model(name, model)
        learning = learning._replace(variables=learning.variables | statistics)
        if options.per:
            reprioritize = jax.vmap(replay.reprioritize, (0, 1, 1))
            buffers = reprioritize(learning.buffers, slots, devices.gather(errors))
            learning = learning._replace(buffers=buffers)
        return learning, metrics | spread

    def _losses(
        self, variables: Variables, key: Array, batch: Experience, weights: Array, params: Any
    ) -> tuple[Array, tuple[dict[str, Array], Metrics, Variables, Array]]:
        """Their sum; and each one, metrics by player, batch statistics, and the main's errors."""
        objective, variables = self.buffers.objective, variables | {"params": params}
        each = [self.variables_of(variables, name) for name in self.names]
        main, *_ = said = self.form.predict(each, key, batch.states)
        by_sample = {
            name: objective.of_policy(name, own.logits, batch)
            for name, own in zip(self.names, said, strict=True)
        }
        if self.value_weight is not None and main.values is not None:
            by_sample[VALUE] = objective.of_values(main.values, batch)
        by_player = {
            name: (weights * own.reshape(weights.shape)).mean(axis=0)
            for name, own in by_sample.items()
        }
        losses = {name: by_player[name].sum() for name in self.names}
        if self.value_weight is not None:
            losses[self.names[0]] += self.value_weight * by_player[VALUE].sum()
        metrics = {f"{name}_loss": own for name, own in by_player.items()}
        errors = importance.policy_error(batch.targets, probabilities(main.logits, batch.legal))
        others = losses, metrics, batch_statistics(main.variables), errors.reshape(weights.shape)
        return jnp.stack(list(losses.values())).sum(), others
