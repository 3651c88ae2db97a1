"""Other programs as agents, over GTP."""

import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import jax
import psutil
import pytest

import jexit
from jexit.agents.host import HostAgent

KEY = jax.random.key(0)
JEXIT = sys.executable, "-m", "jexit"
MOCK = Path(__file__).with_name("mock_engine.py")


def mock(log, behaviour=""):
    return f"gtp:{shlex.join([sys.executable, str(MOCK), str(log), behaviour])}"


def survivors(log):
    """A killed process takes a moment to end. One that was not killed sleeps for far longer."""

    def runs(pid):
        try:
            return psutil.Process(pid).status() not in (psutil.STATUS_ZOMBIE, psutil.STATUS_DEAD)
        except psutil.NoSuchProcess:
            return False

    pids, patience = log.read_text().splitlines()[0].split(), time.monotonic() + 20
    while (left := [pid for pid in map(int, pids) if runs(pid)]) and time.monotonic() < patience:
        time.sleep(0.01)
    return left


def test_an_outside_engine_plays_the_games_that_the_same_rule_plays_in_python(tmp_path):
    game, log = jexit.make("hex_4"), tmp_path / "log"
    lowest = HostAgent(game, lambda state, moves: game.legal_actions(state)[0])
    engine, random_agent = jexit.make_agent(game, mock(log)), jexit.PolicyAgent(game)
    for lanes in 1, 4:
        expected = jexit.match(lowest, random_agent, KEY, 4, parallel_games=lanes).moves
        assert jexit.match(engine, random_agent, KEY, 4, parallel_games=lanes).moves == expected
        assert (log.read_text().count("clear_board") == 4) == (lanes == 1)
        assert log.read_text().endswith("quit\n") and not survivors(log)


@pytest.mark.parametrize("word", ["swap-pieces", "swap-sides"])
def test_after_its_own_swap_or_ours_an_engine_is_sent_the_stones(tmp_path, word):
    game, log = jexit.make("hex_3_swap"), tmp_path / "log"
    engine, swap = jexit.make_agent(game, mock(log, f"swaps:{word}")), game.pass_action

    def hears(*moves):
        state, before = game.init(), len(log.read_text()) if log.exists() else 0
        for action in moves:
            state = game.checked_step(state, action)
        return engine.move(state, list(moves)), log.read_text()[before:].splitlines()

    try:
        assert hears(3)[0] == swap
        _, heard = hears(3, swap, 8)
        assert heard == ["clear_board", "play white b1", "play black c3", "genmove white"]
        assert hears(3, swap, 8, 0, 7)[1] == ["play black b3", "genmove white"]
        assert hears()[0] == 0
        assert hears(0, swap)[1] == ["clear_board", "play white a1", "genmove black"]
    finally:
        engine.close()


def test_an_engine_hears_the_komi_and_may_resign(jexit_says, tmp_path):
    engine = mock(tmp_path / "log", "says:Resign")
    assert "2 won" in jexit_says("match", "go_5_0.5", "random", engine, "--games", 2)[1]
    assert "komi 0.5\nplay black " in (tmp_path / "log").read_text()


@pytest.mark.parametrize(
    ("behaviour", "cause"),
    [
        ("dies", r"ended before it answered `genmove \w+` \(status 1, saying 'out of cheese'\)"),
        ("hangs", "did not answer `.*` in 3 s"),
        ("babbles", "over 1 MiB"),
        ("refuses", "refused `play black ..`: 'illegal move'"),
        ("says:z9", "played 'z9', which is not a legal action in the position"),
        ("says:a1", "played 'a1'"),
        ("says:pass", "played 'pass'"),
        ("says:", "played ''"),
    ],
)
def test_a_faulty_engine_ends_the_match_and_is_stopped(
    refused, tmp_path, monkeypatch, behaviour, cause
):
    monkeypatch.setenv("JEXIT_GTP_TIMEOUT", "3" if behaviour == "hangs" else "")
    engine = mock(tmp_path / "log", behaviour)
    message = refused("match", "hex_4", "random", engine, "--games", 2)
    assert engine in message and re.search(cause, message)
    assert not survivors(tmp_path / "log")


def test_killing_a_match_stops_its_engine(tmp_path):
    log = tmp_path / "log"
    with subprocess.Popen([*JEXIT, "match", "hex_4", "random", mock(log, "hangs")]) as process:
        while process.poll() is None and not (log.exists() and "genmove" in log.read_text()):
            time.sleep(0.1)
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 130 and not survivors(log)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("match", "hex_4", "random", "gtp:"), "needs a command"),
        (("match", "hex_4", "random", "gtp:./absent --mode gtp"), "./absent is not a program"),
        (("match", "hex_4", "random", "gtp:'open"), "closing quotation"),
        (("match", "reversi", "random", f"gtp:{sys.executable}"), "for Go and Hex"),
        (("gtp", "reversi", "uct"), "for Go and Hex"),
        (("gtp", "hex_4", f"gtp:{sys.executable}"), "run it directly"),
    ],
)
def test_wrong_uses(refused, words, cause):
    assert cause in refused(*words)


def test_our_engine_plays_whole_games_over_pipes_and_its_search_wins_them():
    game = jexit.make("hex_3_swap")
    command = shlex.join([*JEXIT, "gtp", "hex_4_swap", "uct", "--simulations", "300"])
    engine = jexit.make_agent(game, f"gtp:{command}")
    result = jexit.match(engine, jexit.PolicyAgent(game), KEY, 8, opening_moves=0)
    assert result.win_rate > 0.8
