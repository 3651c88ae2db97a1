"""The optimiser of the published experiments, and one way to drive any of optax's."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jexit.errors import InputError, first_line
from jexit.learning.keys import is_key

_DECAY, _EPSILON, _MOMENTUM = 0.9, 1e-8, 0.9
# What an `update` may need beyond gradients, state and parameters. It gets the first that will do.
_NEEDS = (), ("value",), ("value", "grad", "value_fn"), ("obj_fn",), ("grad_fn",)


def centered_rmsprop(learning_rate: optax.ScalarOrSchedule) -> optax.GradientTransformation:
    """Centred RMSProp with momentum (Graves 2013), with the constants of Soemers et al. 2019."""
    moments = optax.scale_by_stddev(_DECAY, _EPSILON)

    def normalize(gradients: Any, state: Any, params: Any = None) -> tuple[Any, Any]:
        # Where a gradient hardly varies, rounding makes optax's variance negative.
        def scaled(gradient: Array, mean: Array, square: Array) -> Array:
            return gradient * jax.lax.rsqrt(jnp.maximum(square - mean * mean, 0) + _EPSILON)

        _, state = moments.update(gradients, state)
        return jax.tree.map(scaled, gradients, state.mu, state.nu), state

    return optax.chain(
        optax.GradientTransformation(moments.init, normalize),
        optax.scale_by_learning_rate(learning_rate),
        optax.trace(_MOMENTUM),
    )


class Averaged(NamedTuple):
    updates: Array  # int32[]
    mean: Any  # of the parameters
    inner: optax.OptState


def averaging(
    optimizer: optax.GradientTransformation, recency: Any
) -> optax.GradientTransformation:
    """`optimizer`, which also keeps a mean of the parameters that spans the last 1 / `recency`.

    That removes the noise of a constant step size, and needs no length of the run.
    """

    def init(params: Any) -> Averaged:
        return Averaged(jnp.int32(0), jax.tree.map(jnp.copy, params), optimizer.init(params))

    def step(gradients: Any, state: Averaged, params: Any, **offered: Any) -> tuple[Any, Averaged]:
        change, inner = optimizer.update(gradients, state.inner, params, **offered)
        share = recency / (recency + state.updates)
        mean = optax.incremental_update(optax.apply_updates(params, change), state.mean, share)
        return change, Averaged(state.updates + 1, mean, inner)

    return optax.GradientTransformation(init, step)


def initial_state(optimizer: optax.GradientTransformation, params: Any) -> optax.OptState:
    """With arrays of firm types for leaves, as a loop needs."""
    state = optimizer.init(params)
    return _typed_like(state, state)


def update(
    optimizer: optax.GradientTransformation,
    state: optax.OptState,
    params: Any,
    gradients: Any,
    loss: Array,
    loss_at: Callable[[Any], Array],
) -> tuple[Any, optax.OptState]:
    """The change to `params` and the next state. `loss_at` gives the loss of other parameters."""
    offered = {
        "value": loss,
        "grad": gradients,
        "value_fn": loss_at,
        "obj_fn": loss_at,
        "grad_fn": lambda elsewhere, _: jax.grad(loss_at)(elsewhere),
    }
    refusals = []
    for names in _NEEDS:
        try:
            change, following = optimizer.update(
                gradients, state, params, **{name: offered[name] for name in names}
            )
        except (TypeError, ValueError) as error:
            refusals.append(error)
        else:
            return change, _typed_like(following, state)
    raise refusals[0]


def require_usable(optimizer: Any, params: Any) -> None:
    """Refuse, with no compiling, an optimiser that cannot take a step from these shapes."""
    if not all(callable(getattr(optimizer, name, None)) for name in ("init", "update")):
        raise InputError(
            f"`optimizer` must be an optax optimiser, such as optax.adam(1e-3), not {optimizer!r}"
        )

    def loss_at(params: Any) -> Array:
        return optax.tree.norm(params, squared=True)

    def step(params: Any) -> Any:
        state = initial_state(optimizer, params)
        change, state = update(optimizer, state, params, params, loss_at(params), loss_at)
        return for_play(optax.apply_updates(params, change), state)

    try:
        jax.eval_shape(step, params)
    except (TypeError, ValueError, AttributeError, KeyError) as error:
        raise InputError(
            "`optimizer` cannot take a step from parameters, their gradients and the loss: "
            f"{first_line(error)}"
        ) from error


def for_play(params: Any, state: optax.OptState) -> Any:
    """The parameters to play by. A schedule-free optimiser takes its gradients at others.

    Both may have leading axes, as those of many seeds do.
    """

    if isinstance(state, Averaged):
        return state.mean

    def is_schedule_free(node: Any) -> bool:
        return isinstance(node, optax.contrib.ScheduleFreeState)

    for part in filter(is_schedule_free, jax.tree.leaves(state, is_leaf=is_schedule_free)):

        def averaged(trained: Array, base: Any, share: Array = part.b1) -> Array:
            if isinstance(base, optax.MaskedNode):  # another optimiser has this parameter
                return trained
            share = share.reshape(share.shape + (1,) * (trained.ndim - share.ndim))
            return ((trained - (1 - share) * base) / share).astype(trained.dtype)

        params = jax.tree.map(averaged, params, part.z)
    return params


def _typed_like(state: optax.OptState, model: optax.OptState) -> optax.OptState:
    return jax.tree.map(
        lambda leaf, old: leaf if is_key(leaf) else jnp.asarray(leaf, jnp.result_type(old)),
        state,
        model,
    )
