"""Training under settings that people commonly give JAX."""

import contextlib

import jax
import optax
import pytest

import jexit
from jexit.methods.registry import CONFIGS, trainer_class
from run_folders import stored
from toy_games import TableWithValue, TreeGame

pytestmark = pytest.mark.slow

EXTRAS = {"exit": {"wed": True, "per": True, "cee": True}, "alphazero": {"tspg": True}}


@contextlib.contextmanager
def settings(**values):
    before = {name: jax.config.values[name] for name in values}
    try:
        for name, value in values.items():
            jax.config.update(name, value)
        yield
    finally:
        for name, value in before.items():
            jax.config.update(name, value)


@pytest.mark.filterwarnings("error::FutureWarning")  # a scatter that narrows its values
@pytest.mark.parametrize("method", CONFIGS)
def test_a_step_keeps_its_types_with_64_bits_and_rbg_keys(method):
    game = jexit.make("kuhn_poker" if method == "exit-oos" else "hex_3")
    with settings(jax_enable_x64=True, jax_default_prng_impl="rbg"):
        trainer = trainer_class(method)(game, CONFIGS[method](**EXTRAS.get(method, {})))
        before = trainer.state_shapes()
        after, _ = jax.eval_shape(lambda s: (trainer.step(s)[0], trainer.measure(s)), before)
    assert jax.tree.map(lambda x: x.dtype, after) == jax.tree.map(lambda x: x.dtype, before)


def test_a_run_with_a_key_in_its_optimizer_keeps_its_generator_when_resumed_without(tmp_path):
    game, quiet = TreeGame(), {"curve_games": 0, "final_games": 0, "progress": False}
    options = {"simulations": 2, "parallel_games": 2, "buffer_size": 8, "checkpoint_every": 4}
    optimizer = optax.contrib.schedule_free(optax.noisy_sgd(0.1, key=0), 0.1)
    config = jexit.AlphaZeroConfig(**options)
    trainer = jexit.AlphaZero(game, config, module=TableWithValue(4), optimizer=optimizer)
    with settings(jax_default_prng_impl="rbg", jax_debug_nans=True):
        jexit.train(trainer, tmp_path / "whole", games=8, **quiet)
        jexit.train(trainer, tmp_path / "cut", games=4, **quiet)
    with settings(jax_debug_nans=True):  # which changes how the step is compiled, and so rounded
        jexit.train(trainer, tmp_path / "cut", games=8, resume=True, **quiet)
    with settings(jax_default_prng_impl="rbg"):
        assert stored(tmp_path / "cut", trainer) == stored(tmp_path / "whole", trainer)
