"""GTP in both directions."""

import io
import random
import re
import shlex
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import jax
import psutil
import pyspiel
import pytest

import jexit
from jexit.agents.host import HostAgent
from jexit.gtp import board as gtp_board
from jexit.gtp.engine import serve
from jexit.gtp.words import read_vertex, write_vertex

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


def answers(game, script, agent="random", simulations=None):
    def make_agent(sized):
        return agent(sized) if callable(agent) else jexit.make_agent(sized, agent, simulations)

    board, output = gtp_board.GtpBoard(jexit.make(game), make_agent, KEY), io.StringIO()
    serve(board, io.BytesIO(script if isinstance(script, bytes) else script.encode()), output)
    return [answer.strip() for answer in output.getvalue().split("\n\n")[:-1]]


def converse(game, dialogue):
    """Each line is a command, then after `->` its answer if that is more than `=`."""
    pairs = [line.strip().partition(" -> ")[::2] for line in dialogue.strip().splitlines()]
    said = answers(game, "\n".join(command for command, _ in pairs))
    assert said == [answer or "=" for _, answer in pairs]


def test_vertices_are_those_of_open_spiel():
    game, theirs = jexit.make("go_9"), pyspiel.load_game("go(board_size=9)").new_initial_state()
    for action in range(82):
        name = theirs.action_to_string(action).split()[1]
        assert write_vertex(game, action).lower() == name.lower()
        assert read_vertex(game, name) == action
    assert write_vertex(jexit.make("hex_11"), 8) == "i1"


def test_an_outside_engine_plays_the_games_that_the_same_rule_plays_in_python(tmp_path):
    game, log = jexit.make("hex_4"), tmp_path / "log"
    lowest = HostAgent(game, lambda state, moves: game.legal_actions(state)[0])
    engine, random_agent = jexit.make_agent(game, mock(log)), jexit.PolicyAgent(game)
    for lanes in 1, 4:
        expected = jexit.match(lowest, random_agent, KEY, 4, parallel_games=lanes).moves
        assert jexit.match(engine, random_agent, KEY, 4, parallel_games=lanes).moves == expected
        assert (log.read_text().count("clear_board") == 4) == (lanes == 1)
        assert log.read_text().endswith("quit\n") and not survivors(log)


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


def test_the_form_of_commands_and_answers():
    script = (
        b"\xef\xbb\xbf7 protocol_version\r\n\n  # only a comment\n\t\n8\tna\x07me # why\n"
        b"9 fly\nknown_command undo\nknown_command fly\n\xff\n3\n"
        + b"4 name " + b"x" * 2**17 + b"\nquit\nname\n"
    )  # fmt: skip
    assert answers("go_5", script) == [
        *("=7 2", "=8 jexit", "?9 unknown command", "= true", "= false", "? unknown command"),
        *("?3 unknown command", "?4 syntax error", "="),
    ]
    required = "protocol_version name version known_command list_commands quit boardsize "
    required += "clear_board komi play genmove"
    assert set(required.split()) <= set(answers("go_5", "list_commands")[0].split())


def test_go_by_the_protocol():
    converse(
        "go_9",
        """
        play b J9
        play w I9 -> ? syntax error
        play w j9 -> ? illegal move
        boardsize 19 -> ? unacceptable size
        play w j9 -> ? illegal move
        boardsize x -> ? syntax error
        boardsize 5
        undo -> ? cannot undo
        play b f1 -> ? illegal move
        play red a1 -> ? syntax error
        play b -> ? syntax error
        komi nan -> ? syntax error
        play BLACK a2
        play B b1
        play w a1 -> ? illegal move
        final_score -> = B+21.5
        play w b2
        play w c1
        play w a1
        play b b1 -> ? illegal move
        undo
        play b b1 -> ? illegal move
        komi 0
        final_score -> = B+1
        play b pass
        play w PASS
        genmove b -> = pass
        play b e5
        final_score -> = B+2
        clear_board
        final_score -> = 0
        """,
    )


def test_hex_by_the_protocol():
    converse(
        "hex_3_swap",
        """
        boardsize 3 4 -> ? unacceptable size
        boardsize 3 3
        komi 6.5
        play b c1
        play w pass -> ? illegal move
        play w swap-pieces
        play b a3 -> ? illegal move
        play b c1
        final_score -> ? cannot score
        play b b2
        play b b3
        final_score -> = B+
        genmove w -> = resign
        """,
    )


def test_the_search_scores_by_the_komi_that_it_is_given():
    # White has passed, so Black's pass ends the game with 15 points to 10.
    stones = [f"play {colour} {c}{row}" for colour, c in ("bc", "wd") for row in range(1, 6)]
    script = "\n".join([*stones, "play w pass", "genmove b", "undo", "komi 5.5", "genmove b"])
    *_, ahead, _, _, behind = answers("go_5_4.5", script, "uct", 1000)
    assert ahead == "= pass" != behind


@jax.tree_util.register_static
@dataclass(frozen=True)
class Budgeted(jexit.PolicyAgent):
    num_simulations: int = 500

    def act(self, key, states, memory, simulations=None):
        return super().act(key, states, memory)


def test_a_clock_cuts_the_search_short(monkeypatch):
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
    }.items():
        answers("hex_3", f"{settings}\ngenmove b", Budgeted)
        assert budgets[-1] == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("game", ["go_5", "hex_3_swap"])
def test_every_random_command_gets_one_answer_with_its_number(game):
    draw = random.Random(0)
    names = "play genmove undo clear_board showboard final_score time_left time_settings"
    words = "b w white a1 b2 c3 c1 e5 z99 pass swap-pieces resign 0 3 -1 1e999 é"

    def command():
        colour, arguments = draw.choice("bw"), draw.choices(words.split(), k=draw.randrange(4))
        anything = " ".join([draw.choice(names.split()), *arguments])
        return draw.choice([anything, f"genmove {colour}", f"play {colour} {' '.join(arguments)}"])

    lines = [f"{number} {command()}" for number in range(1500)]
    said = answers(game, "\n".join(lines))
    assert [int(answer[1:].split()[0]) for answer in said] == list(range(1500))
    assert sum(answer[0] == "=" for answer in said) > 200
