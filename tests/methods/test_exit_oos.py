import dataclasses

import chex
import flax.linen as nn
import jax
import numpy as np
import optax
import pytest

import jexit
from hidden_reference import quick_jit, take
from jexit.errors import InputError
from jexit.methods.exit_oos.config import ExItOOSConfig
from jexit.methods.exit_oos.trainer import ExItOOS
from jexit.ratings.exploitability import nash_conv

pytestmark = pytest.mark.slow

KUHN = jexit.make("kuhn_poker")
SMALL = ExItOOSConfig(simulations=500, parallel_games=16, width=16, buffer_size=256, batch_size=32)


def test_training_on_two_devices_lowers_exploitability():
    trainer = ExItOOS(KUHN, dataclasses.replace(SMALL, learning_rate=0.01), devices=jax.devices())

    @quick_jit
    def train(state):
        return jax.lax.scan(lambda state, _: trainer.step(state), state, length=30)

    start = quick_jit(trainer.init)(jax.random.key(0))
    end, metrics = train(start)
    chex.assert_trees_all_equal_shapes_and_dtypes(start, end)
    chex.assert_tree_all_finite(metrics)
    before, after = (nash_conv(KUHN, trainer.policy(s.variables, "net")) for s in (start, end))
    assert before == pytest.approx(nash_conv(KUHN)) and after < before / 2

    end = jax.device_get(end)
    assert 16 * 30 / 3 - 16 <= end.games <= 16 * 30 / 2  # a game has two or three decisions
    assert metrics["buffered"][0] == 16 and metrics["buffered"][-1] == 256
    assert not np.array_equal(end.positions.first[:8], end.positions.first[8:])
    # A seat has statistics just if it has moved in the game under way.
    for seat, table in enumerate(end.tables):
        np.testing.assert_array_equal(table.size > 0, end.positions.turn > seat)


def test_seeds_train_side_by_side_with_any_module_and_optimizer():
    config = dataclasses.replace(SMALL, simulations=20)
    trainer = ExItOOS(KUHN, config, module=nn.Dense(3), optimizer=optax.sgd(0.1))

    @quick_jit
    @jax.vmap
    def first_step(seed):
        start = trainer.init(jax.random.key(seed))
        return start.variables, trainer.step(start)[0]

    before, after = jax.device_get(first_step(np.array([0, 1, 0])))
    chex.assert_trees_all_equal(take(after, 0), take(after, 2))
    assert not np.array_equal(*after.reservoir.entries.targets[:2])
    assert not np.array_equal(before["params"]["kernel"], after.variables["params"]["kernel"])


def test_the_defaults_of_each_game_make_a_trainer():
    for name, options in ExItOOSConfig.defaults_by_game.items():
        assert ExItOOS(jexit.make(name)).config == ExItOOSConfig(**options) != ExItOOSConfig()


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("hex_7", {}, "hides nothing"),
        ("goofspiel_6", {"targeting": "public"}, "no targeting 'public'"),
        ("goofspiel_13", {"simulations": 2**21, "parallel_games": 2**12}, "GiB of memory"),
        ("kuhn_poker", {"targeted": 1}, "targeted must be"),
    ],
)
def test_what_cannot_work_is_refused(name, options, cause):
    with pytest.raises(InputError, match=cause):
        ExItOOS(jexit.make(name), ExItOOSConfig(**options))
