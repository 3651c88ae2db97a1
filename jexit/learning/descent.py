"""A step of gradient descent on a batch that is divided among devices."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import optax
from jax import Array

from jexit.hardware.convolutions import with_fast_convolutions
from jexit.hardware.devices import DeviceGroup
from jexit.learning import optimizers
from jexit.policies.networks.flax_modules import Variables

Metrics = dict[str, Array]  # finite scalars
LossAndGradient = Callable[[Any], tuple[Array, Any]]  # of parameters, on this device's batch


class Model(NamedTuple):
    """A module's variables, and the state of the optimiser of their `params`."""

    variables: Variables
    optimizer_state: optax.OptState

    @property
    def for_play(self) -> Variables:
        params = optimizers.for_play(self.variables["params"], self.optimizer_state)
        return self.variables | {"params": params}


def new_model(optimizer: optax.GradientTransformation, variables: Variables) -> Model:
    return Model(variables, optimizers.initial_state(optimizer, variables["params"]))


def gradient(loss: Callable[[Any], tuple[Array, Any]], params: Any) -> tuple[Any, Any]:
    """`jax.grad` of a function that also returns other results, and those."""
    return with_fast_convolutions(lambda: jax.grad(loss, has_aux=True)(params))


def _shared_loss(devices: DeviceGroup, own: LossAndGradient) -> Callable[[Any], Array]:
    """The mean loss over the devices, for an optimiser that tries other parameters by itself.

    Its derivative is the mean of theirs, so all take the same step.
    """

    @jax.custom_jvp
    def loss_at(params: Any) -> Array:
        return devices.mean(own(params)[0])

    @loss_at.defjvp
    def slope(primals: Any, tangents: Any) -> tuple[Array, Array]:
        loss, gradients = devices.mean(own(primals[0]))
        return loss, optax.tree.vdot(gradients, tangents[0]).astype(loss.dtype)

    return loss_at


def descend(
    optimizer: optax.GradientTransformation,
    devices: DeviceGroup,
    model: Model,
    loss: Array,
    gradients: Any,
    elsewhere: LossAndGradient,
) -> Model:
    """The step that every method takes, from the devices' mean `loss` and `gradients`."""
    params, loss_at = model.variables["params"], _shared_loss(devices, elsewhere)
    change, state = optimizers.update(
        optimizer, model.optimizer_state, params, gradients, loss, loss_at
    )
    return Model(model.variables | {"params": optax.apply_updates(params, change)}, state)


def minimize(
    optimizer: optax.GradientTransformation,
    devices: DeviceGroup,
    model: Model,
    loss: Callable[[Variables], tuple[Array, Variables]],
) -> tuple[Model, Array]:
    """One step on the mean of each device's `loss`, and that mean.

    `loss` also returns the variables, in which it may have updated batch statistics.
    """

    def of_params(params: Any) -> tuple[Array, tuple[Array, Variables]]:
        value, variables = loss(model.variables | {"params": params})
        return value, (value, batch_statistics(variables))

    gradients, (value, statistics) = devices.mean(gradient(of_params, model.variables["params"]))
    elsewhere = jax.value_and_grad(lambda params: of_params(params)[0])
    updated = model._replace(variables=model.variables | statistics)
    return descend(optimizer, devices, updated, value, gradients, elsewhere), value


def batch_statistics(variables: Variables) -> Variables:
    """The collections that a call in training may change."""
    return {name: own for name, own in variables.items() if name not in ("params", "patterns")}
