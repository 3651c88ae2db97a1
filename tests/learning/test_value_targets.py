"""Staggered games and the value's targets, against plain Python."""

import jax
import numpy as np
import pytest

import jexit

GAME, LANES, BOOTSTRAP = jexit.make("hex_3"), 4, 0.25


@pytest.fixture(scope="module")
def steps():
    config = jexit.ExItConfig(
        simulations=4,
        parallel_games=LANES,
        playouts="uniform",
        value=True,
        amaf=True,
        bootstrap=BOOTSTRAP,
        stagger=4,
        max_patterns=48,
        updates_per_move=0.25,
    )
    trainer = jexit.ExIt(GAME, config)
    states, step = [jax.jit(trainer.init)(jax.random.key(0))], jax.jit(trainer.step)
    for _ in range(12):
        states.append(step(states[-1])[0])
    return trainer, jax.device_get(states)


def test_the_first_games_are_cut_one_by_one_and_do_not_count(steps):
    _, states = steps
    assert states[4].records.lengths.tolist() == [4, 3, 2, 1]
    assert [state.learning.buffers.size.sum() for state in states[:5]] == [0, 1, 3, 6, 6]
    assert (
        states[4].games == 0 and not states[-1].records.cut_at.any() and states[-1].games >= LANES
    )


def test_targets_are_the_lambda_returns_of_the_searches(steps):
    trainer, states = steps
    batch, checked = trainer.experience(states[-1]), 0
    stones = np.array(batch.states.mine.count() + batch.states.theirs.count())
    starts = np.flatnonzero(stones == 0)
    # Each buffer has the games in one order, but a game of one move is only in the first.
    firsts = np.split(np.flatnonzero(batch.players == 0), starts[1:])[1:]
    rows = np.flatnonzero(batch.players == 1)
    seconds = np.split(rows, np.flatnonzero(stones[rows] == 1)[1:])
    for game in map(np.concatenate, zip(firsts, seconds, strict=True)):
        signs = 1 - 2 * batch.players
        target = batch.outcomes[game[0]]
        for row in sorted(game, key=lambda row: -stones[row]):
            target += BOOTSTRAP * (signs[row] * batch.values[row] - target)
            assert batch.value_targets[row] == pytest.approx(signs[row] * target, abs=1e-5)
            checked += abs(batch.value_targets[row] - batch.outcomes[row]) > 0.01
    assert checked > 10


def test_grave_with_priors_has_puct_in_place_of_trying_every_move():
    row = lambda *numbers: np.array([numbers], np.float32)  # noqa: E731
    edges = jexit.Edges(row(3, 0), row(0.5, 0.1), row(0.2, 0.8), row(4), row(1, 2), row(-0.5, 0.3))
    np.testing.assert_allclose(jexit.GRAVE(bias=0, exploration=2)(edges), [[0.25 + 0.2, 0.3 + 3.2]])
