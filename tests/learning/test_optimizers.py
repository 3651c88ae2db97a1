"""Optimisers of every kind take the step that optax's own loop takes."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jexit
from jexit.hardware.devices import SHARED, SPLIT, DeviceGroup
from jexit.learning.descent import minimize, new_model
from jexit.learning.optimizers import averaging, for_play

START, AIMS = jnp.array([3.0, -1.0]), jnp.array([[1.0, 2.0], [0.0, -4.0]])


def loss(params, aims=AIMS):
    return jnp.cosh((params[None] - aims) / 2).mean()


@pytest.mark.parametrize(
    ("optimizer", "needs"),
    [
        (optax.polyak_sgd(f_min=1.0), ["value"]),
        (optax.lbfgs(), ["value", "grad", "value_fn"]),
        (optax.noisy_sgd(0.1, key=0), []),
        (optax.MultiSteps(optax.adam(0.1), 2), []),
        (optax.contrib.schedule_free_adamw(0.3), []),
    ],
    ids=["polyak", "lbfgs", "noisy", "accumulating", "schedule-free"],
)
def test_two_devices_with_half_the_batch_each_follow_optax(optimizer, needs):
    def plain(carry, _):
        value, grad = jax.value_and_grad(loss)(carry[0])
        offered = {"value": value, "grad": grad, "value_fn": loss}
        change, state = optimizer.update(grad, carry[1], carry[0], **{n: offered[n] for n in needs})
        return (carry[0] + change, state), None

    expected, state = jax.lax.scan(plain, (START, optimizer.init(START)), length=4)[0]
    if isinstance(state, optax.contrib.ScheduleFreeState):
        expected = optax.contrib.schedule_free_eval_params(state, expected)

    devices = DeviceGroup(tuple(jax.devices()))

    def ours(aims):
        def step(model, _):
            return minimize(optimizer, devices, model, lambda v: (loss(v["params"], aims), v))

        return jax.lax.scan(step, new_model(optimizer, {"params": START}), length=4)[0].for_play

    found = jax.jit(devices.map(ours, SPLIT, SHARED))(AIMS)["params"]
    for replica in found.addressable_shards:
        np.testing.assert_allclose(replica.data, expected, atol=1e-4)


def test_centred_rmsprop_is_optaxs_and_stays_finite_under_a_constant_gradient():
    def changes(optimizer, gradients):
        def step(state, gradient):
            return optimizer.update(gradient, state)[::-1]

        return jax.lax.scan(step, optimizer.init(gradients[0]), gradients)[1]

    ours, varied = jexit.centered_rmsprop(0.01), jax.random.normal(jax.random.key(0), (50, 8))
    theirs = optax.rmsprop(0.01, 0.9, 1e-8, centered=True, momentum=0.9)
    np.testing.assert_allclose(changes(ours, varied), changes(theirs, varied), atol=1e-6)
    assert (changes(ours, jnp.tile(jnp.linspace(0.1, 9, 64), (400, 1))) < 0).all()


def test_averaging_weights_each_update_by_its_number():
    optimizer, params = averaging(optax.sgd(1.0), 2.0), jnp.float32(0)
    state = optimizer.init(params)
    for _ in range(10):
        change, state = optimizer.update(jnp.float32(-1), state, params)
        params += change
    steps = np.arange(1, 11)
    assert params == 10
    assert for_play(params, state) == pytest.approx(np.average(steps, weights=steps))
