"""Every trainer in a game of dice, with no grid and with returns far beyond ±1."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jexit
from toy_games import Table, TableWithValue

pytestmark = pytest.mark.slow

KEY = jax.random.key(0)
START, CHOICE, ROLL, REPLY = range(4)


@dataclass(frozen=True)
class Wager(jexit.Game):
    """A toss may end it at once. Player 0 then takes 5, or rolls for 20 at odds of 1 to 9.

    After a lost roll player 1 chooses to win 10 or 20. So the roll is worth −16.
    """

    num_actions, max_moves, return_range = 2, 4, (-20.0, 20.0)

    def init(self):
        return jnp.int32(START)

    def step(self, state, action):
        following = jnp.array([[4, CHOICE], [5, ROLL], [6, REPLY], [7, 8]], jnp.int32)
        return jnp.where(state < 4, following[jnp.minimum(state, 3), action], state)

    def legal_action_mask(self, state):
        return jnp.full(2, state < 4)

    def current_player(self, state):
        return jnp.array([jexit.CHANCE, 0, jexit.CHANCE, 1, 0, 0, 0, 0, 0], jnp.int32)[state]

    def chance_probs(self, state):
        return jnp.array([0.1, 0.9], jnp.float32) * ((state == START) | (state == ROLL))

    def is_terminal(self, state):
        return state >= 4

    def returns(self, state):
        first = jnp.array([0, 0, 0, 0, 0, 5, 20, -10, -20], jnp.float32)[state]
        return jnp.stack([first, -first])

    def observe(self, state):
        return state


GAME = Wager()


def trained(trainer, steps):
    run = jax.jit(
        lambda: jax.lax.scan(lambda s, _: trainer.step(s), trainer.init(KEY), length=steps)
    )
    state, metrics = jax.device_get(run())
    assert all(np.isfinite(values).all() for values in metrics.values())
    return state


def test_self_play_learns_from_players_moves_alone_and_values_in_the_games_units():
    config = jexit.AlphaZeroConfig(
        simulations=40, parallel_games=16, buffer_size=2000, batch_size=16, updates_per_move=0.25
    )
    trainer = jexit.AlphaZero(GAME, config, module=TableWithValue(2), optimizer=optax.adam(0.02))
    state = trained(trainer, 100)
    data = trainer.experience(state)
    assert set(data.states) == {CHOICE, REPLY}
    assert (data.states == CHOICE).sum() / state.games == pytest.approx(0.9, abs=0.03)
    rolled = data.outcomes[(data.states == CHOICE) & (data.actions == 1)]
    assert len(rolled) > 30 and (rolled > 0).mean() < 0.3
    logits, values = trainer.search_options(state.variables)["network"](np.array([CHOICE, REPLY]))
    assert logits.argmax(axis=1).tolist() == [0, 1]
    assert 2 < values[0] < 6 and 15 < values[1] < 22


def test_alphago_imitates_and_values_no_move_of_chance():
    sizes = {"games": 64, "rl_games": 32, "value_games": 64, "parallel_games": 32}
    config = jexit.AlphaGoConfig(simulations=40, batch_size=16, supervised_epochs=2, **sizes)
    trainer = jexit.AlphaGo(GAME, config, module=TableWithValue(2), optimizer=optax.adam(0.05))
    state = trained(trainer, 10)
    assert state.games == trainer.stages[-1].end
    for name in "sl", "rl":
        logits = trainer.policy(state.variables, name)(np.arange(3))
        assert logits[CHOICE, 0] > logits[CHOICE, 1] and not logits[::2].any()
    assert set(state.labelled.states[state.labelled.valid]) == {REPLY}


def test_balancing_learns_no_move_of_chance():
    sizes = {"positions": 32, "held_out_positions": 16, "two_step_positions": 16}
    config = jexit.BalanceConfig(simulations=40, parallel_games=16, two_step_simulations=4, **sizes)
    state = trained(jexit.Balance(GAME, config, module=Table(2)), 8)
    assert set(state.expert.states) == {CHOICE, REPLY}
    for table in jax.tree.leaves(state.variables):
        assert table[CHOICE].any() and not table[[START, ROLL]].any()


@dataclass(frozen=True)
class Overpaid(Wager):
    return_range = -1.0, 1.0


def test_a_game_of_ones_own_is_checked_before_training(tmp_path):
    with pytest.raises(jexit.InputError, match=r"Overpaid breaks .*return_range"):
        jexit.train(Overpaid(), tmp_path / "run")
    assert not list(tmp_path.iterdir())
