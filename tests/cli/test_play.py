import dataclasses
import os
import re
import signal
import xml.etree.ElementTree as ET
from pathlib import Path

import jax
import jax.numpy as jnp
import pytest

import jexit
from jexit.cli.main import main
from jexit.cli.move_advice import advise
from jexit.cli.terminal_game import TerminalGame
from jexit.matches.duel import Duel
from jexit.records.move_lists import parse_moves, read_games
from jexit_envs.diagrams import diagram

FOUR, SVG = jexit.make("connect_four"), "{http://www.w3.org/2000/svg}"


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Counter:
    """Plays the column of the number of moves that it has heard, and resigns after six."""

    game: jexit.Game = dataclasses.field(default=FOUR, metadata={"static": True})

    def start(self, states):
        return jnp.zeros(1, jnp.int32)

    def act(self, key, states, memory):
        return jexit.Decision(memory, jax.nn.one_hot(memory, 7), memory >= 6), memory

    def advance(self, memory, actions, states):
        return memory + 1


@pytest.fixture
def types(monkeypatch, tmp_path):
    """Set the lines that the person types. A function among them is called, and then comes EOF."""
    monkeypatch.chdir(tmp_path)

    def script(*lines):
        left = list(lines)

        def read(prompt):
            if not left:
                raise EOFError
            return left.pop(0)() if callable(left[0]) else left.pop(0)

        monkeypatch.setattr("builtins.input", read)

    return script


def against_counter(seat=0):
    duel = Duel(Counter(), seat, jax.random.key(0))
    TerminalGame(duel, "counter", Counter()).play()
    return " ".join(move.name for move in duel.moves)


def test_undo_takes_back_both_moves_and_the_agents_memory(types, capsys):
    types("undo", "g", "g", "UNDO", "", "nonsense", "A", "hint", "quit", "a")
    assert against_counter() == "g b a d"
    said = capsys.readouterr().out
    assert "no move to take back" in said
    assert "Hint: a 100%" in said
    assert " x   o   .  [o]  .   .   x   1" in said


def test_the_agent_can_resign_and_the_end_can_be_undone(types, capsys):
    types("a", "a", "a", "undo", "b")
    assert against_counter(seat=1) == "a a c a e b"
    assert capsys.readouterr().out.count("counter resigns. You win.") == 2


def test_the_pieces_have_colours_only_in_a_terminal_and_compiling_is_said_once(
    types, capsys, monkeypatch
):
    def shown(**environment):
        for name in "NO_COLOR", "FORCE_COLOR", "TTY_COMPATIBLE":
            monkeypatch.delenv(name, raising=False)
        for name, value in (environment | {"TERM": "xterm"}).items():
            monkeypatch.setenv(name, value)
        types("a", "a", "quit")
        against_counter()
        said = capsys.readouterr()
        assert said.err.count("Compiling") == 1
        return said.out

    plain, coloured = shown(), shown(FORCE_COLOR="1")
    assert "\x1b" not in plain and shown(FORCE_COLOR="1", NO_COLOR="1") == plain
    assert "\x1b[1;34mx\x1b[0m" in coloured and re.sub("\x1b.*?m", "", coloured) == plain


def test_a_win_is_told(types, capsys):
    types("", "d")
    assert (
        main(["play", "connect_four", "random", "--moves", "a b a b a b a", "--seat", "second"])
        == 0
    )
    assert "You lose." in capsys.readouterr().out


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("ending", "status"),
    [
        ((), 0),
        (("quit",), 0),
        ((interrupt,), 130),
        ((lambda: os.kill(os.getpid(), signal.SIGTERM),), 130),
    ],
)
def test_every_ending_saves_the_game(ending, status, types):
    types("d", "c", *ending)
    assert main(["play", "connect_four", "random", "--out", "é 1.txt", "--svg", "a.svg"]) == status
    (moves,) = read_games(FOUR, "é 1.txt")
    assert (len(moves), moves[::2]) == (4, [3, 2])
    frames = ET.parse("a.svg").getroot()
    assert [len(frame.findall(f".//{SVG}circle")) for frame in frames] == [0, 1, 2, 3, 4]
    spans = [frame.find(f"{SVG}animate").get("keyTimes").split(";")[1:] for frame in frames]
    assert [end for _, end in spans] == [*(start for start, _ in spans[1:]), "1.000000"]


@pytest.mark.parametrize(
    ("name", "seat", "typed", "histories"),
    [
        ("kuhn_poker", "second", "pass", ("J Q bet", "K Q bet")),
        ("liars_dice_1", "second", "undo", ("1 4 1-2", "6 4 1-2")),
        ("goofspiel_4", "second", "moves", ("0 3 1", "2 3 0")),
    ],
)
def test_what_is_shown_does_not_depend_on_the_opponents_secrets(
    name, seat, typed, histories, types, capsys
):
    shown = []
    for moves in histories:
        types(typed, "help", "board")
        assert (
            main(["play", name, "random", "--seat", seat, "--moves", moves, "--svg", "a.svg"]) == 0
        )
        shown.append((capsys.readouterr().out, Path("a.svg").read_text()))
        Path("a.svg").unlink()
    assert shown[0] == shown[1]
    assert "player 0: ?" in shown[0][0]


def test_a_seed_fixes_the_deal_and_the_agents_bid_is_not_told(types, capsys):
    for name in "a.txt", "b.txt":
        types("bet", "undo", "bet")
        assert main(["play", "kuhn_poker", "random", "--seed", "3", "--out", name]) == 0
    assert Path("a.txt").read_text() == Path("b.txt").read_text()
    types()
    assert main(["play", "goofspiel_4", "random", "--seat", "second"]) == 0
    assert "random has moved" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--out", "old.txt"], "exists already"),
        (["--out", "none/new.txt"], "no folder none"),
        (["--out", "a.svg"], "give --svg"),
        (["--svg", "a.txt"], "must end in .svg"),
        (["--moves", "d z"], "move 2: 'z'"),
        (["--seat", "third"], "one of first, second, random"),
    ],
)
def test_mistakes_are_refused_before_the_game(words, cause, types, capsys):
    Path("old.txt").write_text("d")
    assert main(["play", "connect_four", "random", *words]) == 2
    output, errors = capsys.readouterr()
    assert (output, cause in errors, Path("old.txt").read_text()) == ("", True, "d")


@pytest.mark.parametrize(
    ("name", "moves", "typed", "advice"),
    [
        ("hex_3", "b2", "B2", "b2 is taken. You can play a1, a2, a3, b1, b3"),
        ("hex_3", "", "d1", "The board has no cell d1."),
        ("hex_3", "", "2b", "Did you mean b2?"),
        ("hex_3", "", "hnit", "Did you mean hint?"),
        ("hex_3", "", "\x1b[A", r"'\x1b[A' is not"),
        ("breakthrough_6", "", "a5-a4", "You have no piece on a5."),
        ("breakthrough_6", "", "a2xa4", "The piece on a2 has a2-a3, a2-b3."),
        ("breakthrough_6", "", "a1", "The piece on a1 cannot move now."),
    ],
)
def test_a_mistyped_move_is_answered(name, moves, typed, advice):
    game = jexit.make(name)
    assert advice in advise(game, parse_moves(game, moves)[1], typed, ["hint"])


def test_hexagons_look_hexagonal():
    game = jexit.make("hex_3")
    assert diagram(game, parse_moves(game, "a1 b3")[1], marked=[7]).splitlines() == [
        "       .  [o]  .   3",
        "     .   .   .   2",
        "   x   .   .   1",
        " a   b   c",
    ]


def test_lines_show_which_diagonals_exist():
    game = jexit.make("fanorona")
    assert diagram(game, game.init()).splitlines()[-4].startswith(r" | / | \ | / |")


def test_dice_are_rolled_by_chance_and_shown(types, capsys):
    types("hold", "roll", "roll", "roll")
    assert main(["play", "pig_8", "random", "--seed", "1", "--out", "a.txt", "--svg", "a.svg"]) == 0
    shown, moves = capsys.readouterr().out, Path("a.txt").read_text().splitlines()[1].split()
    rolls = [line[-2] for line in shown.splitlines() if line.startswith("Chance gives")]
    assert rolls and rolls == [move for move in moves if move.isdigit()]
    assert "'hold' is not a legal move" in shown


def test_a_typed_move_may_be_in_the_fields_notation_but_only_ones_own(types, capsys):
    types("45", "4", "3")
    assert against_counter() == "d b c d"
    assert "'45' is not a legal move" in capsys.readouterr().out


def test_a_game_is_saved_as_sgf_only_if_that_fits(types, capsys):
    types()
    assert main(["play", "hex_2", "random", "--moves", "a1b1a2", "--out", "a.sgf"]) == 0
    assert "RE[B+]\n;B[a1];W[b1];B[a2])" in Path("a.sgf").read_text()
    assert main(["play", "connect_four", "random", "--out", "b.sgf"]) == 2
    assert "SGF is for Go and Hex" in capsys.readouterr().err
