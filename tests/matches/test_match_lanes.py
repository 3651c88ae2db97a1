"""A match's record, its reuse of lanes, its refusals, and its budgets at equal time."""

import contextlib
import dataclasses
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jexit
from jexit.agents.host import HostAgent
from jexit.hardware import memory
from jexit.matches import batches, equal_time, players
from jexit.matches.duel import Duel
from toy_games import Treadmill, TreeGame

KEY = jax.random.key(0)
HEX = jexit.make("hex_3")


@jax.tree_util.register_static
@dataclass(frozen=True)
class Summing:
    """Takes the legal action that the sum of all actions so far points to."""

    game: Any
    num_simulations: int = 1

    def start(self, states):
        return jnp.zeros(len(jax.tree.leaves(states)[0]), jnp.int32)

    def act(self, key, states, memory):
        choices = jnp.maximum(jax.vmap(self.game.num_legal_actions)(states), 1)
        actions = jax.vmap(self.game.nth_legal_action)(states, memory % choices)
        return jexit.Decision(actions, jax.nn.one_hot(actions, self.game.num_actions)), memory

    def advance(self, memory, actions, states):
        return memory + actions


def summing_in_python(game):
    def choose(state, moves):
        legal = game.legal_actions(state)
        return legal[sum(moves) % len(legal)]

    return HostAgent(game, choose)


@pytest.mark.parametrize("seed", [1, 2])
def test_refilled_and_narrowed_lanes_play_the_games_that_plain_python_does(seed, monkeypatch):
    game, widths, act = TreeGame(seed, depth=7), set(), players._act
    monkeypatch.setattr(players, "_ADVANCE_PRICE", 0)
    monkeypatch.setattr(players, "_act", lambda *given: widths.add(given[1]) or act(*given))
    costly, plain = Summing(game, 10**6), summing_in_python(game)
    result = jexit.match(costly, costly, KEY, 101, parallel_games=32, opening_moves=3)
    assert len(widths) > 1
    assert result.moves == jexit.match(plain, plain, KEY, 101, opening_moves=3).moves
    for number, moves in enumerate(result.moves):
        node = 0
        for action in moves:
            node = game.moves(node)[action]
        assert not game.moves(node)
        assert result.returns[number] == game.table[2][node] * (-1) ** number


@jax.tree_util.register_static
@dataclass(frozen=True)
class Tallying(Summing):
    """Its move depends on how often it has been asked for one."""

    def act(self, key, states, memory):
        return super().act(key, states, memory)[0], memory + 1


def test_an_agent_does_not_think_in_the_lanes_where_it_waits():
    agent = Tallying(TreeGame(1, depth=7))
    together, alone = (jexit.match(agent, agent, KEY, 24, parallel_games=n) for n in (16, 1))
    assert together.moves == alone.moves


def test_few_lanes_are_searched_in_vain(monkeypatch):
    searched, act = [], players._act
    monkeypatch.setattr(
        players, "_act", lambda *given: searched.append(given[0].count * given[1]) or act(*given)
    )
    game = jexit.make("connect_four")
    agent = Summing(game, 10**6)
    result = jexit.match(agent, agent, KEY, 64, parallel_games=16, opening_moves=4)
    assert sum(len(moves) - 4 for moves in result.moves) > 0.75 * sum(searched)


def test_the_cap_is_counted_and_a_long_game_is_kept_whole():
    class Long(Treadmill):
        max_moves = 150

    endless, just = (jexit.PolicyAgent(Long(length)) for length in (151, 150))
    result = jexit.match(endless, endless, KEY, 3)
    assert result.summary()["capped"] == 3 and list(map(len, result.moves)) == [150] * 3
    assert jexit.match(just, just, KEY, 3).capped == 0


@jax.tree_util.register_static
@dataclass(frozen=True)
class Fixed:
    game: Any
    action: float
    weight: float = 0.1
    resigns: bool = False

    def start(self, states):
        return None

    def act(self, key, states, memory):
        full = lambda value, *more: jnp.full((len(states.player), *more), value)  # noqa: E731
        return jexit.Decision(full(self.action), full(self.weight, 9), full(self.resigns)), None

    def advance(self, memory, actions, states):
        return None


@pytest.mark.parametrize(
    ("agent", "complaint"),
    [
        (
            Fixed(HEX, 4),
            r"played b2 \(action 4\), which is not a legal action in the position .../",
        ),
        (Fixed(HEX, -1), "played -1, which"),
        (Fixed(HEX, 9), "played 9, which"),
        (Fixed(HEX, 0.5), "played 0.5, which"),
        (Fixed(HEX, 0, float("nan")), "NaN"),
        (HostAgent(HEX, lambda state, moves: 4), r"played b2 \(action 4\)"),
        (HostAgent(HEX, lambda state, moves: None), "played None"),
        (HostAgent(HEX, lambda state, moves: "a1"), "played 'a1'"),
    ],
)
def test_a_faulty_agent_stops_a_match_and_a_duel(agent, complaint):
    with pytest.raises(jexit.InputError, match=f"^the second agent .*{complaint}"):
        jexit.match(jexit.PolicyAgent(HEX), agent, KEY, 2, opening_moves=0)
    duel = Duel(agent, 0, KEY)
    duel.play(4)
    with pytest.raises(jexit.InputError, match=f"^the agent .*{complaint}"):
        duel.play_agent()


def test_a_decision_of_the_wrong_shape_is_refused():
    other = jexit.make("hex_2")
    with pytest.raises(jexit.InputError, match=r"`weights` has the shape \(2, 4\), not \(2, 9\)"):
        jexit.match(Fixed(other, 0), Fixed(other, 1), KEY, 2, opening_moves=0)


def test_resigning_loses_and_is_no_move():
    quitter = Fixed(HEX, -1, resigns=True)
    result = jexit.match(quitter, jexit.PolicyAgent(HEX), KEY, 6, parallel_games=2)
    assert result.returns.tolist() == [-1] * 6 and list(map(len, result.moves)) == [2, 3] * 3


def test_both_agents_must_fit_in_memory_together(monkeypatch):
    agent = jexit.SearchAgent(HEX, 1000)
    trees = memory.size_in_bytes(jax.eval_shape(agent.start, batches.first_positions(HEX, 16)))
    monkeypatch.setattr(memory, "_host_limits", lambda: [(2.9 * trees, "this machine has")])
    batches.require_room([agent, jexit.PolicyAgent(HEX)], 16)
    with pytest.raises(jexit.InputError, match="two agents"):
        jexit.match(agent, agent, KEY, 16)


def test_a_game_with_dice_has_no_opening_and_a_pair_shares_its_rolls():
    game = jexit.make("pig")
    first = HostAgent(game, lambda state, moves: game.string_to_action(state, "roll"))
    moves = jexit.match(first, first, KEY, 4).moves
    assert moves[0] == moves[1] != moves[2] and len({each[0] for each in moves}) == 1


def test_calibration_takes_positions_from_all_through_a_game():
    for games in 8, 100:
        plies = np.array(equal_time.sample_positions(Treadmill(20), games, 8))
        assert np.bincount(plies.ravel() // 5).tolist() == [8] * 4
        assert (np.ptp(plies, axis=1).max() < 5) == (games == 8)  # in step, or not


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Clocked:
    """A random player, which the test's clock charges `cost` ms a simulation."""

    game: Any = field(metadata={"static": True})
    num_simulations: int = field(metadata={"static": True})
    cost: float = 0.0

    start, advance = Fixed.start, Fixed.advance

    def act(self, key, states, memory, simulations=None):
        return jexit.PolicyAgent(self.game).act(key, states, memory)


def test_budgets_fill_the_time_with_few_compilations(monkeypatch):
    think = players.CompiledPlayer.think

    def clocked(self, turn, states, moving, width, budget=None):
        agent = self._agent
        count = agent.num_simulations if budget is None else budget
        ms = agent.cost * (count + agent.num_simulations / 4)  # copying grows with the memory
        return think(self, turn, states, moving, width, budget)[0], ms * len(moving) / 1000

    monkeypatch.setattr(players.CompiledPlayer, "think", clocked)
    game, compiled = Treadmill(12), players._act._cache_size()
    slow, quick = Clocked(game, 7, 0.04), Clocked(game, 7, 0.0016)
    result = jexit.match(slow, quick, KEY, 8, ms_per_move=10)
    assert result.simulations == pytest.approx((200, 5000), rel=0.05)
    assert result.measured_ms == pytest.approx((10, 10), rel=0.05)
    # Two sizes of memory, and the two agents before and after their rehearsal.
    assert players._act._cache_size() - compiled <= 6
    assert equal_time.ms_taken(Clocked(game, 200, 0.02), 8, 8) == 5
    again = [
        dataclasses.replace(agent, num_simulations=count)
        for agent, count in zip((slow, quick), result.simulations, strict=True)
    ]
    assert jexit.match(*again, KEY, 8).moves == result.moves


def test_budgets_hold_in_real_games_that_cost_more_than_random_ones(monkeypatch):
    think, act = players.CompiledPlayer.think, players.CompiledPlayer.act

    def clocked(self, turn, states, moving, width, budget=None):
        ms = self._agent.cost * (self._agent.num_simulations if budget is None else budget)
        ms *= 1.5 if hasattr(self, "at_a_match") and self._agent.cost > 0.01 else 1
        return think(self, turn, states, moving, width, budget)[0], ms * len(moving) / 1000

    def at_a_match(self, *args):
        self.at_a_match = True
        return act(self, *args)

    monkeypatch.setattr(players.CompiledPlayer, "think", clocked)
    monkeypatch.setattr(players.CompiledPlayer, "act", at_a_match)
    slow, quick = (Clocked(Treadmill(12), 7, cost) for cost in (0.04, 0.0016))
    result = jexit.match(slow, quick, KEY, 8, ms_per_move=12)
    assert result.simulations == pytest.approx((200, 7500), rel=0.05)
    assert result.measured_ms == pytest.approx((12, 12), rel=0.05)


def explicit_mesh():
    kinds = (jax.sharding.AxisType.Explicit,)
    return jax.set_mesh(jax.make_mesh((2,), ("games",), axis_types=kinds))


@contextlib.contextmanager
def x64():
    jax.config.update("jax_enable_x64", True)
    try:
        yield
    finally:
        jax.config.update("jax_enable_x64", False)


@pytest.mark.parametrize(
    "setting",
    [x64, explicit_mesh, lambda: jax.debug_nans(True), lambda: jax.default_prng_impl("rbg")],
    ids=["x64", "explicit_mesh", "debug_nans", "rbg"],
)
def test_a_match_under_jaxs_other_settings(setting):
    with setting():
        prior = jax.tree_util.Partial(lambda w, s: w * jnp.ones((len(s.player), 9)), jnp.ones(()))
        agent = jexit.SearchAgent(HEX, 50, prior=prior)
        result = jexit.match(
            agent, jexit.PolicyAgent(HEX), jax.random.key(0), 48, parallel_games=16
        )
    openings = [tuple(moves[:2]) for moves in result.moves]
    assert openings[::2] == openings[1::2] and len(set(openings)) > 8
    assert result.win_rate > 0.65
