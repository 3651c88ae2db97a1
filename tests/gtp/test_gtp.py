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
from jexit.gtp import pace
from jexit.gtp.engine import serve
from jexit.gtp.handicap import fixed_points, free_points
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
        play w a1
        play w a1 -> ? illegal move
        final_score -> = B+
        fixed_handicap 2 -> ? unknown command
        """,
    )


@pytest.mark.parametrize("game", ["hex_3", "hex_3_swap"])
def test_what_a_referee_of_hex_relays(game):
    converse(
        game,
        """
        play w swap-sides -> ? illegal move
        play b c1
        play b swap-pieces -> ? illegal move
        play w swap-pieces
        play b a3 -> ? illegal move
        undo
        play w swap-sides
        play w swap-pieces -> ? illegal move
        play w c1 -> ? illegal move
        play w a3
        play b RESIGN
        undo
        play b a3 -> ? illegal move
        """,
    )


def test_the_engine_does_not_answer_a_swap_with_another():
    said = answers("hex_3_swap", "play b c1\nplay w swap-sides\ngenmove w\nclear_board\n" * 60)
    assert {answer[2:] for answer in said[2::4]} == {c + r for c in "abc" for r in "123"} - {"c1"}


def test_handicaps_and_the_end_of_a_game_on_a_server():
    converse(
        "go_5",
        """
        fixed_handicap 2 -> ? invalid number of stones
        place_free_handicap 1 -> ? invalid number of stones
        place_free_handicap 25 -> ? invalid number of stones
        set_free_handicap a1 -> ? bad vertex list
        set_free_handicap a1 b1 A1 -> ? bad vertex list
        set_free_handicap a1 b1 pass -> ? bad vertex list
        set_free_handicap a1 b1 f1 -> ? bad vertex list
        set_free_handicap a1 7 -> ? syntax error
        set_free_handicap b2 d4
        undo -> ? cannot undo
        place_free_handicap 2 -> ? board not empty
        komi 0
        play w d4 -> ? illegal move
        final_score -> = B+25
        clear_board
        play w d4
        set_free_handicap a1 a2 -> ? board not empty
        play b resign
        final_status_list alive -> = D4
        final_status_list dead
        final_status_list asleep -> ? syntax error
        kgs-time_settings hourglass 1 -> ? syntax error
        kgs-game_over
        """,
    )
    placed, _, score = answers("go_5", "place_free_handicap 24\nreg_genmove w\nfinal_score")
    assert len(set(placed.split()[1:])) == 24 and score == "= B+21.5"
    resumed = answers("go_5", "play b pass\nplay w pass\nkgs-genmove_cleanup b\n" * 3)
    assert set(resumed[2::3]) != {"= pass"}


def test_fixed_handicaps_are_those_of_the_protocol():
    def placed(size, count):
        game = jexit.make(f"go_{size}")
        return " ".join(sorted(write_vertex(game, point) for point in fixed_points(size, count)))

    assert [placed(9, count) for count in range(2, 10)] == [
        *("C3 G7", "C3 C7 G7", "C3 C7 G3 G7", "C3 C7 E5 G3 G7", "C3 C5 C7 G3 G5 G7"),
        *("C3 C5 C7 E5 G3 G5 G7", "C3 C5 C7 E3 E7 G3 G5 G7", "C3 C5 C7 E3 E5 E7 G3 G5 G7"),
    ]
    assert (placed(8, 5), placed(7, 5)) == ("C3 C6 F3 F6", "C3 C5 E3 E5")
    assert free_points(9, 12)[:9] == fixed_points(9, 9)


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


@pytest.mark.parametrize("game", ["go_5", "hex_3_swap"])
def test_every_random_command_gets_one_answer_with_its_number(game):
    draw = random.Random(0)
    names = "play genmove undo clear_board showboard final_score time_left time_settings"
    names += " fixed_handicap place_free_handicap set_free_handicap kgs-time_settings reg_genmove"
    words = "b w white a1 b2 c3 c1 e5 z99 pass swap-pieces swap-sides resign byoyomi 0 3 -1 1e999 é"

    def command():
        colour, arguments = draw.choice("bw"), draw.choices(words.split(), k=draw.randrange(4))
        anything = " ".join([draw.choice(names.split()), *arguments])
        return draw.choice([anything, f"genmove {colour}", f"play {colour} {' '.join(arguments)}"])

    lines = [f"{number} {command()}" for number in range(1500)]
    said = answers(game, "\n".join(lines))
    assert [int(answer[1:].split()[0]) for answer in said] == list(range(1500))
    assert sum(answer[0] == "=" for answer in said) > 200
