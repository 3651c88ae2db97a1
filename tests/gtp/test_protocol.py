"""What our GTP engine answers."""

import random

import pyspiel
import pytest

import jexit
from jexit.gtp.handicap import fixed_points, free_points
from jexit.gtp.words import read_vertex, write_vertex


@pytest.fixture
def converse(answers):
    """Each line is a command, then after `->` its answer if that is more than `=`."""

    def check(game, dialogue):
        pairs = [line.strip().partition(" -> ")[::2] for line in dialogue.strip().splitlines()]
        said = answers(game, "\n".join(command for command, _ in pairs))
        assert said == [answer or "=" for _, answer in pairs]

    return check


def test_vertices_are_those_of_open_spiel():
    game, theirs = jexit.make("go_9"), pyspiel.load_game("go(board_size=9)").new_initial_state()
    for action in range(82):
        name = theirs.action_to_string(action).split()[1]
        assert write_vertex(game, action).lower() == name.lower()
        assert read_vertex(game, name) == action
    assert write_vertex(jexit.make("hex_11"), 8) == "i1"


def test_the_form_of_commands_and_answers(answers):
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


def test_go_by_the_protocol(converse):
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


def test_hex_by_the_protocol(converse):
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
def test_what_a_referee_of_hex_relays(converse, game):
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


def test_the_engine_does_not_answer_a_swap_with_another(answers):
    said = answers("hex_3_swap", "play b c1\nplay w swap-sides\ngenmove w\nclear_board\n" * 60)
    assert {answer[2:] for answer in said[2::4]} == {c + r for c in "abc" for r in "123"} - {"c1"}


def test_handicaps_and_the_end_of_a_game_on_a_server(answers, converse):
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


def test_the_search_scores_by_the_komi_that_it_is_given(answers):
    # White has passed, so Black's pass ends the game with 15 points to 10.
    stones = [f"play {colour} {c}{row}" for colour, c in ("bc", "wd") for row in range(1, 6)]
    script = "\n".join([*stones, "play w pass", "genmove b", "undo", "komi 5.5", "genmove b"])
    *_, ahead, _, _, behind = answers("go_5_4.5", script, "uct", 1000)
    assert ahead == "= pass" != behind


@pytest.mark.parametrize("game", ["go_5", "hex_3_swap"])
def test_every_random_command_gets_one_answer_with_its_number(answers, game):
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
