"""Reviews of whole games, and their page."""

import functools
import json
import os
import random
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

import jexit
from toy_games import Treadmill, TreeGame

HEX, TREE = jexit.make("hex_3"), TreeGame()
REVIEW = "analyse", "hex_3", "uct", "--simulations", 200, "--record"
# x can win until its third move, at which it does not answer in its bridge.
THROWN = "b2 b1 c1 a3 a1 b3 a2 c3"


@functools.cache
def hex_minimax(state_of_moves):
    """The outcome for the mover."""
    state = functools.reduce(HEX.checked_step, state_of_moves, HEX.init())
    legal = HEX.legal_actions(state)
    return 1 if any(hex_minimax((*state_of_moves, action)) < 0 for action in legal) else -1


def test_the_losses_are_those_of_minimax_when_players_move_twice_running():
    agent, choices, mistakes = jexit.SearchAgent(TREE, 400), random.Random(0), 0
    for _ in range(12):
        node, actions, losses = 0, [], []
        while moves := TREE.moves(node):
            actions.append(choices.choice(list(moves)))
            losses.append(abs(TREE.minimax(node) - TREE.minimax(node := moves[actions[-1]])))
        review = jexit.analyse(agent, record=actions)
        assert [move.loss for move in review.moves] == losses
        assert [move.loss for move in review.mistakes] == sorted(filter(None, losses), reverse=True)
        mistakes += len(review.mistakes)
    assert mistakes > 5


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("game.txt", f"# a game\r\n{THROWN}\r\n".encode("utf-16")),
        ("game.sgf", b"(;GM[11]SZ[3];B[b2];W[b1];B[c1];W[a3];B[a1];W[b3];B[a2];W[c3])"),
    ],
    ids=["utf-16", "sgf"],
)
def test_a_planted_blunder_is_found_with_the_better_move(jexit_says, name, data):
    Path(name).write_bytes(data)
    actions = tuple(jexit.read_games(HEX, name)[0])
    assert [hex_minimax(actions[:count]) for count in (2, 3, 4, 5)] == [1, -1, 1, 1]
    status, output, errors = jexit_says(*REVIEW, name, "--json")
    moves = json.loads(output)
    assert [move["played"] for move in moves] == THROWN.split()
    assert [(m["number"], m["better"], m["loss"]) for m in moves if m["better"]] == [(5, "b3", 2)]
    assert (status, errors) == (0, "Saved game-review.html\n")
    page = Path("game-review.html").read_text("utf-8")
    assert "5. x plays a1. A mistake: b3 is better, with +1.00 against -1.00." in page
    assert not re.search(r'(src|href)="(?!#")|url\(|@import', page)


def test_one_game_of_many_is_chosen_by_its_number(jexit_says, refused):
    Path("games.txt").write_text(f"{THROWN}\nb2 a1\n")
    assert jexit_says(*REVIEW, "games.txt")[1].startswith(
        "Game 1 of 2 in games.txt. After move 8, o has won"
    )
    assert "After move 2, x is to move" in jexit_says(*REVIEW, "games.txt", "--number", 2)[1]
    assert {page.name for page in Path().glob("*.html")} == {
        "games-review.html",
        "games-2-review.html",
    }
    assert "from 1 to 2, not 3" in refused(*REVIEW, "games.txt", "--number", 3)


def test_only_the_players_moves_are_judged_in_a_game_of_dice():
    # After a 4 the first player holds and the second rolls; the record stops before the die does.
    game = jexit.make("pig_6")
    review = jexit.analyse(jexit.SearchAgent(game, 400), record=[0, 3, 1, 0, 0, 0])
    assert [(move.number, move.played) for move in review.moves] == [
        (1, "roll"),
        (3, "hold"),
        (4, "roll"),
        (6, "roll"),
    ]
    assert review.moves[1].worth == -review.moves[2].before.value
    assert "1. roll (4)" in review._repr_html_() and "chance is to move" in repr(review)


def test_a_users_names_stay_text():
    @dataclass(frozen=True)
    class Marked(Treadmill):
        def action_to_string(self, state, action):
            return f"</script><i>{action}"

        def to_text(self, state):
            return "<i>board"

    page = jexit.analyse(jexit.SearchAgent(Marked(3), 24), record=[0, 1, 0])._repr_html_()
    assert "<i>" not in page and page.count("</script>") == 1 and "<pre>&lt;i&gt;board" in page


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("hex_3", "random", "--record", "game.txt"), "this agent only chooses moves"),
        (("kuhn_poker", "oos", "--record", "game.txt"), "kuhn_poker hides something"),
        (("hex_3", "uct", "--record", "absent.txt"), "absent.txt"),
        (("hex_3", "uct", "--record", "game.txt", "--moves", "a1"), "not both"),
        (("hex_3", "uct", "--number", 2), "--record"),
        (("hex_3", "uct", "--record", "game.txt", "--out", "game.txt"), "must end in .html"),
        (
            ("hex_3", "uct", "--record", "game.txt", "--out", "mine.html"),
            "not a page as jexit wrote",
        ),
    ],
)
def test_wrong_commands_write_nothing(refused, words, cause):
    Path("game.txt").write_text(THROWN)
    Path("mine.html").write_text("mine")
    assert cause in refused("analyse", *words)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {
        "game.txt": THROWN,
        "mine.html": "mine",
    }


@pytest.mark.parametrize(
    ("record", "cause"), [([0, 0], "move 2: action 0"), ([[0]], "one game"), ([], "one game")]
)
def test_wrong_actions(record, cause):
    with pytest.raises(jexit.InputError, match=cause):
        jexit.analyse(jexit.SearchAgent(HEX, 200), record=record)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs a browser")
def test_keys_and_links_step_through_the_page(jexit_says):
    Path("game.txt").write_text(THROWN)
    jexit_says(*REVIEW, "game.txt")
    user = """<script type="module">
      const frames = [...document.querySelector(".frames").children];
      const shown = () => frames.findIndex(frame => frame.offsetHeight);
      const press = key => (document.dispatchEvent(new KeyboardEvent("keydown", {key})), shown());
      const click = selector => (document.querySelector(selector).click(), shown());
      const keys = ["ArrowLeft", "ArrowRight", "End", "ArrowRight", "ArrowLeft", "Home"];
      document.title = [...keys.map(press), click(".card"), click("[data-step='1']")];
    </script>"""
    Path("used.html").write_text(Path("game-review.html").read_text("utf-8") + user, "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --user-data-dir=profile --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *flags.split(), Path("used.html").resolve().as_uri()]
    page = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout
    assert b"<title>0,1,8,8,7,0,4,5</title>" in page
