"""How our GTP engine keeps to a clock."""

import io
import time
from dataclasses import dataclass

import jax
import pytest

import jexit
from jexit.gtp import board as gtp_board
from jexit.gtp import pace
from jexit.gtp.engine import serve

KEY = jax.random.key(0)


@jax.tree_util.register_static
@dataclass(frozen=True)
class Budgeted(jexit.PolicyAgent):
    num_simulations: int = 500

    def act(self, key, states, memory, simulations=None):
        return super().act(key, states, memory)


def test_a_clock_cuts_the_search_short(answers, monkeypatch):
    now, budgets, play = [0.0], [], gtp_board.Duel.play_agent

    def at_100_a_second(duel, simulations=None):
        budgets.append(simulations)
        now[0] += (simulations or 500) / 100
        play(duel, simulations)

    monkeypatch.setattr(gtp_board.Duel, "play_agent", at_100_a_second)
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    for settings, expected in {
        "time_settings 0 2 1": 120,
        "time_settings 10 0 0": 60,
        "time_settings 900 0 0": 500,
        "time_settings 900 30 5\ntime_left b 3 2": 90,
        "time_settings 0 1 0": None,
        "time_settings 0 1.5 1": 90,
        "time_left b 10": 60,
        "time_settings 0 2 1\ntime_left b -1 1": 1,
        "kgs-time_settings absolute 10": 60,
        "kgs-time_settings canadian 0 10 5": 120,
        "kgs-time_settings byoyomi 900 2 5\ntime_left b 2 5": 120,
        "kgs-time_settings byoyomi 10 2 0": 60,
        "time_settings 10 0 0\nkgs-time_settings none": None,
    }.items():
        answers("hex_3", f"{settings}\ngenmove b", Budgeted)
        assert budgets[-1] == pytest.approx(expected, abs=1)


@pytest.fixture
def slow_trees(monkeypatch):
    """On a fake clock a search compiles for 20 s, and a move takes longer with a larger tree."""
    now, compiled, duel = [0.0], set(), gtp_board.Duel

    class SlowDuel(duel):
        def __init__(self, agent, *arguments, **options):
            super().__init__(jexit.PolicyAgent(agent.game), *arguments, **options)
            self.size = agent.num_simulations

        def play_agent(self, simulations=None):
            now[0] += 20 * (self.size not in compiled) + self.size / 1e5 + simulations / 1e4
            compiled.add(self.size)
            super().play_agent()

    for module in gtp_board, pace:
        monkeypatch.setattr(module, "Duel", SlowDuel)
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def seconds_by_command(*lines):
        times = []

        class Answers(io.StringIO):
            def flush(self):
                times.append(now[0] - sum(times))

        board = gtp_board.GtpBoard(
            jexit.make("hex_3"), lambda game: jexit.SearchAgent(game, 100_000), KEY
        )
        serve(board, io.BytesIO("\n".join(lines).encode()), Answers())
        return times, compiled

    return seconds_by_command


@pytest.mark.parametrize(
    ("setting", "allowed", "sizes"),
    [
        ("time_settings 5 0 0", 0.5, 1),
        ("time_left b 5 0", 0.5, 1),
        ("time_settings 0 5 1", 5, 2),
        ("time_settings 9000 0 0\ntime_left b 2 0", 0.2, 3),
    ],
)
def test_neither_compiling_nor_a_large_tree_overruns_the_clock(slow_trees, setting, allowed, sizes):
    times, compiled = slow_trees(setting, "genmove b", "genmove b")
    assert max(times[-2:]) < allowed < 3 * times[-1] and len(compiled) == sizes


def test_setting_up_a_game_compiles_before_any_clock_is_known(slow_trees):
    times, _ = slow_trees("clear_board", "time_left b 5 0", "genmove b")
    assert sum(times[1:]) < 0.5
