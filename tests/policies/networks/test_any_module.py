"""The kinds of module that Flax's manual teaches, and the network of a game with no grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

import jexit
from jexit.policies.models import bind, bind_network, init_variables, predict
from jexit.policies.networks.observations import observe
from toy_games import Treadmill, first_positions

pytestmark = pytest.mark.slow

KEY, GAME = jax.random.key(0), jexit.make("hex_3")


class Listed(nn.Module):
    sizes: Sequence[int]

    @nn.compact
    def __call__(self, planes):
        hidden = planes.reshape(len(planes), -1)
        for size in self.sizes:
            hidden = nn.Dense(size)(hidden)
        return hidden


class CountsAndSows(nn.Module):
    @nn.compact
    def __call__(self, planes, training):
        calls = self.variable("tally", "calls", jnp.int32, 0)
        self.sow("penalties", "mean", planes.mean())
        if training:
            calls.value += 1
            planes += jax.random.normal(self.make_rng("jitter"), planes.shape)
        return Listed([9])(planes)


class GivenRngs(nnx.Module):
    def __init__(self):
        self.layer = nnx.Linear(GAME.observe(GAME.init()).size, 9, rngs=nnx.Rngs(0))
        self.dropout = nnx.Dropout(0.5)

    def __call__(self, planes, *, rngs):
        self.seen = nnx.Intermediate(planes)
        return self.layer(self.dropout(1 + planes.reshape(len(planes), -1), rngs=rngs))


@pytest.mark.parametrize("build", [CountsAndSows, GivenRngs])
def test_training_is_random_and_keeps_the_form_of_the_variables_and_play_is_not(build):
    module, states = build(), first_positions(GAME, 2)
    variables = init_variables(GAME, module, KEY)
    one, other = (
        predict(GAME, module, variables, key, states, augment=False)
        for key in jax.random.split(KEY)
    )
    assert not np.allclose(one.logits, other.logits)
    assert jax.tree.structure(one.variables) == jax.tree.structure(variables)
    assert build is GivenRngs or one.variables["tally"] == {"calls": 1}
    np.testing.assert_array_equal(*bind(GAME, module, variables)(states))


def test_the_policies_of_a_module_with_a_list_share_a_compilation():
    module = Listed([4, 9])
    policies = (bind(GAME, module, init_variables(GAME, module, k)) for k in jax.random.split(KEY))
    assert len(set(map(jax.tree.structure, policies))) == 1


class NeedsMask(nn.Module):
    def __call__(self, planes, mask):
        return planes * mask


def test_a_module_that_cannot_be_called_is_refused_with_the_cause():
    with pytest.raises(jexit.InputError, match=r"NeedsMask cannot be called.*'mask'"):
        init_variables(GAME, NeedsMask(), KEY)


@dataclass(frozen=True)
class Seen(Treadmill):
    shape: tuple[int, ...] | None = None

    def observe(self, state):
        if self.shape is None:
            return jexit.Game.observe(self, state)
        return jnp.full(self.shape, state > 0)


@pytest.mark.parametrize("shape", [None, (), (5,), (4, 3, 2)])
def test_the_default_network_takes_any_observation_or_none(shape):
    game = Seen(shape=shape)
    module = jexit.ResNet(game, 1, 2)
    variables = jax.eval_shape(lambda: init_variables(game, module, KEY, values=True))
    assert ("Conv_0" in variables["params"]) == (shape == (4, 3, 2))
    logits, values = jax.eval_shape(
        lambda v: bind_network(game, module, v)(jnp.arange(7)), variables
    )
    assert (logits.shape, values.shape) == ((7, 2), (7,))


def test_a_game_with_no_observation_shows_positions_apart_in_small_numbers():
    features = np.asarray(jax.vmap(lambda state: observe(Seen(), state))(jnp.arange(300)))
    assert len(np.unique(features, axis=0)) == 300 and np.abs(features).max() < 6
