"""The default method learns tactics, and plays better for it."""

import dataclasses

import jax
import numpy as np
import pytest

import jexit
from toy_games import stack

pytestmark = pytest.mark.slow

GAME = jexit.make("connect_four", columns=5, rows=4)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    quiet = {"curve_games": 0, "final_games": 0, "checkpoint_every": 10**4, "progress": False}
    sizes = {"games": 1500, "simulations": 32, "max_patterns": 128, "updates_per_move": 0.05}
    return jexit.train(GAME, tmp_path_factory.mktemp("run"), devices=1, **sizes, **quiet)


@jax.jit
def wins_at_once(states):
    """bool[B, A], for the mover and then for the opponent, if it were to move."""

    def wins(state):
        after = jax.vmap(GAME.step, (None, 0))(state, np.arange(GAME.num_actions))
        return GAME.legal_action_mask(state) & (after.winner == state.player)

    return jax.vmap(wins)(states), jax.vmap(lambda state: wins(state.next_turn()))(states)


@pytest.fixture(scope="module")
def tactics():
    """Positions of random games: those with a win, and those with one threat to block."""
    states = jexit.self_play(jexit.PolicyAgent(GAME), jax.random.key(1), games=400).states
    wins, threats = map(np.asarray, wins_at_once(states))
    return states, wins, threats & (threats.sum(axis=1) == 1)[:, None] & ~wins.any(axis=1)[:, None]


def test_the_patterns_take_a_win_and_block_one(run, tactics):
    states, wins, blocks = tactics
    legal = jax.vmap(GAME.legal_action_mask)(states)
    chosen = np.where(legal, run.policy("ce")(states), -np.inf).argmax(axis=1)
    for right in wins, blocks:
        cases = right.any(axis=1)
        assert cases.sum() > 200
        assert right[cases, chosen[cases]].mean() > 0.75  # by chance it is about a quarter


def test_the_value_knows_who_is_about_to_win(run, tactics):
    states, wins, _ = tactics
    values = np.asarray(run.agent().value(states))
    assert values[wins.any(axis=1)].mean() > values[~wins.any(axis=1)].mean() + 0.3


def test_the_search_plays_better_than_before_training(run):
    trained = run.agent(simulations=8)
    untrained = jax.tree.map(
        lambda leaf: leaf * (leaf.dtype != np.float32), (trained.prior, trained.value)
    )
    before = dataclasses.replace(trained, prior=untrained[0], value=untrained[1])
    assert jexit.match(trained, before, jax.random.key(2), 256).summary()["interval"][0] > 0.55


def test_an_exported_run_searches_as_the_run_does(run, tmp_path):
    run.export(tmp_path / "p.json")
    own, stored = run.agent(), jexit.make_agent(GAME, str(tmp_path / "p.json"))
    for name in "rule", "solve", "playout_weight", "playout_policy":
        assert getattr(stored, name) == getattr(own, name)
    states = stack([GAME.init(), GAME.step(GAME.init(), 2)])
    np.testing.assert_allclose(stored.value(states), own.value(states), atol=0.01)


def test_the_published_preset_has_the_plain_defaults_and_the_strong_one_follows_the_budget():
    for_hex = lambda **options: jexit.ExItConfig.for_game("hex_7", **options)  # noqa: E731
    assert for_hex(preset="published") == jexit.ExItConfig(preset="published")
    assert for_hex(policy="resnet").preset == "published"
    usual, deep, short = for_hex(), for_hex(simulations=640), for_hex(games=100)
    assert usual.value and usual.solve and not for_hex(value=False).value
    assert deep.games * deep.simulations == usual.games * usual.simulations
    assert usual.cues and not for_hex(max_patterns=47).cues
    assert jexit.ExItConfig.for_game("reversi", playouts="ce").playout_weight > 0
    assert (short.games_per_pattern, short.updates_per_move) == (1, 1)
