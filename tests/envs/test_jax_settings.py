"""JAX's global settings change nothing about a game."""

import jax
import jax.numpy as jnp
import pytest

from jexit_envs import check_game, games, make
from jexit_envs.check import view_all

pytestmark = pytest.mark.slow


@pytest.fixture
def switch_on():
    names = []

    def switch(name):
        names.append(name)
        jax.config.update(name, True)

    yield switch
    for name in names:
        jax.config.update(name, False)


def result_types(game):
    """Of every traced method, given an action of the default integer type."""

    def results():
        action = jnp.arange(1)[0]
        states = [game.init()]
        states += game.step(states[0], action), game.playout_step(states[0], action)
        views = view_all(game, jax.tree.map(lambda leaf: leaf[None], states[1]))
        return states, views, game.nth_legal_action(states[1], action)

    return [(leaf.dtype, leaf.weak_type) for leaf in jax.tree.leaves(jax.eval_shape(results))]


@pytest.mark.parametrize("name", games())
def test_64_bit_mode_changes_no_dtype(name, switch_on):
    usual = result_types(make(name))
    switch_on("jax_enable_x64")
    assert jnp.arange(1).dtype == "int64"
    assert result_types(make(name)) == usual


@pytest.mark.parametrize("name", ["hex_3", "konane_4", "leduc_poker"])
def test_games_play_in_64_bit_mode_and_make_no_nan(name, switch_on):
    switch_on("jax_enable_x64")
    switch_on("jax_debug_nans")
    check_game(make(name), num_games=4)
