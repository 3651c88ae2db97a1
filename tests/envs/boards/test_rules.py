"""Positions built for the rules that random games and move counts seldom reach."""

import pytest

from jexit_envs import make
from positions import legal_moves, outcome, pieces, place, play, position


@pytest.mark.parametrize(
    ("name", "x", "o", "moves"),
    [
        ("breakthrough", "d4", "e5", ("d4-e5", "e5-d4")),
        ("knightthrough", "d4", "f5", ("d4-f5", "f5-d4")),
    ],
)
@pytest.mark.parametrize("player", [0, 1])
def test_taking_the_last_piece_wins_a_race(name, x, o, moves, player):
    game = make(name)
    assert outcome(game, play(game, place(game, player, x=x, o=o), moves[player])) == 1 - 2 * player


# The game, the mover, the pieces, the moves, and player 0's return (None: the game goes on).
ENDINGS = [
    ("knightthrough", 1, {"x": "h4", "o": "b3"}, "b3-a1", -1),
    ("gomoku", 0, {"x": "a1 b2 d4 e5"}, "c3", 1),
    ("gomoku", 1, {"o": "k15 l15 m15 n15"}, "o15", -1),
    ("gomoku", 0, {"x": "a1 b1 d1 e1 f1"}, "c1", None),
    ("gomoku", 0, {"x": "a1 b1 d1 e1 f1 c2 c3 c4 c5"}, "c1", 1),
    ("gomoku", 0, {"x": "m1 n1 o1 a2"}, "b2", None),
    ("yavalath", 0, {"x": "e1 f1"}, "g1", -1),
    ("yavalath", 0, {"x": "e1 d2 b4"}, "c3", 1),
    ("yavalath", 1, {"o": "e1 f1 h1 g2 g3"}, "g1", -1),
    ("pentalath", 0, {"x": "a1 b1 d1 e1 f1"}, "c1", 1),
    ("teeko", 0, {"x": "a1 a2 b1", "o": "e1 e3 e5"}, "b2", 1),
    ("teeko", 1, {"x": "a1 a3 c1 e4", "o": "b2 c3 d4 d5"}, "d5-e5", -1),
    ("teeko", 0, {"x": "a1 a3 c1 d4", "o": "e1 e3 e5 a5"}, "d4-c3", None),
    ("reversi", 0, {"x": "a1", "o": "b1 h8 h7 h6"}, "c1", 0),
    ("reversi", 0, {"x": "a1", "o": "b1 h8 h7 h6 h5"}, "c1", -1),
    ("english_draughts", 0, {"x": "b2 c3 f2", "o": "a1"}, "f2-g3", 1),
    ("fanorona", 0, {"x": "a1", "o": "c1 d1"}, "a1-b1A", 1),
    ("surakarta", 0, {"x": "b1", "o": "a2"}, "b1-a2", 1),
    ("tablut", 1, {"x": "a1", "O": "c3"}, "c3-c9", -1),
    ("tablut", 0, {"x": "b3 d1", "O": "c3"}, "d1-d3", 1),
    ("tablut", 0, {"x": "d6 f9", "O": "e6"}, "f9-f6", None),
    ("tablut", 0, {"x": "d6 e7 f9", "O": "e6"}, "f9-f6", 1),
    ("tablut", 0, {"x": "d5 e6 f9", "O": "e5"}, "f9-f5", None),
    ("tablut", 0, {"x": "d5 e6 e4 f9", "O": "e5"}, "f9-f5", 1),
    ("tablut", 0, {"x": "b3 d3 h1", "O": "c3"}, "h1-h2", None),
    ("ard_ri", 0, {"x": "b3 d2", "O": "c3"}, "d2-d3", None),
    ("ard_ri", 0, {"x": "c3 e3 d1", "O": "d3"}, "d1-d2", 1),
    ("ard_ri", 1, {"x": "g7", "O": "b3"}, "b3-a3", -1),
]


@pytest.mark.parametrize(("name", "player", "cells", "moves", "expected"), ENDINGS)
def test_endings(name, player, cells, moves, expected):
    game = make(name)
    assert outcome(game, play(game, place(game, player, **cells), moves)) == expected


@pytest.mark.parametrize(
    ("name", "player", "cells"),
    [
        ("fanorona", 0, {"x": "a1", "o": "a2 b1 b2"}),
        ("tablut", 1, {"x": "b3 d3 c2 c4", "O": "c3"}),
        ("tablut", 0, {"O": "c3"}),
        ("ard_ri", 0, {"x": "a1", "o": "a2 b1", "O": "d4"}),
        ("reversi", 1, {"x": "a1", "o": "b1"}),
        ("surakarta", 0, {"x": "a1", "o": "a2 b1 b2"}),
    ],
)
def test_a_player_with_no_move_passes(name, player, cells):
    game = make(name)
    state = place(game, player, **cells)
    assert legal_moves(game, state) == {"pass"}
    after = play(game, state, "pass")
    assert game.to_text(after) == game.to_text(state)
    assert after.player == 1 - player
    assert outcome(game, after) is None


def test_fanorona_forbids_two_steps_in_one_direction():
    game = make("fanorona")
    state = play(game, game.setup(), "d3-e3A c3-d3A g3-f3W")
    assert "e3" in pieces(game, state, ".") and "d3" in pieces(game, state, "o")
    assert state.player == 1


def test_fanorona_chain_may_stop_and_never_returns():
    game = make("fanorona")
    state = play(game, place(game, x="c3", o="e3 d5 b3 i1"), "c3-d3A")
    assert legal_moves(game, state) == {"d3-d4A", "pass"}  # not back to c3, towards b3
    assert play(game, state, "pass").player == 1


def test_fanorona_captures_one_line_of_two():
    game = make("fanorona")
    state = place(game, x="c3", o="a3 b3 e3 f3 h3")
    assert pieces(game, play(game, state, "c3-d3A"), "o") == {"a3", "b3", "h3"}
    assert pieces(game, play(game, state, "c3-d3W"), "o") == {"e3", "f3", "h3"}


def test_crowning_ends_the_turn():
    game = make("english_draughts")
    state = play(game, place(game, x="b6", o="c7 e7"), "b6-d8")
    assert (pieces(game, state, "X"), state.player) == ({"d8"}, 1)


def test_only_the_jumping_piece_goes_on():
    game = make("english_draughts")
    state = play(game, place(game, x="a1 g1", o="b2 d4 f2"), "a1-c3")
    assert legal_moves(game, state) == {"c3-e5"}


def test_konane_jumps_on_only_in_a_straight_line():
    game = make("konane")
    state = play(game, place(game, x="b1 j9", o="c1 e1 d2 j8"), "b1-d1")
    assert legal_moves(game, state) == {"d1-f1", "pass"}
    assert pieces(game, play(game, state, "pass"), "o") == {"e1", "d2", "j8"}


def test_konane_does_not_jump_on_over_the_edge():
    game = make("konane")
    assert play(game, place(game, x="g2 b9", o="h2 j2 b8"), "g2-i2").player == 1


def test_the_throne_helps_to_capture_in_tablut_only():
    tablut, ard_ri = make("tablut"), make("ard_ri")
    assert not pieces(tablut, play(tablut, place(tablut, x="a3", o="e4", O="e5"), "a3-e3"), "o")
    assert pieces(ard_ri, play(ard_ri, place(ard_ri, x="d1", o="d3", O="f6"), "d1-d2"), "o")


def test_the_king_returns_to_the_throne_in_ard_ri_only():
    tablut, ard_ri = make("tablut"), make("ard_ri")
    assert not {"e4-e5", "e4-e6"} & legal_moves(tablut, place(tablut, 1, O="e4"))
    moves = legal_moves(ard_ri, place(ard_ri, 1, O="d3", o="c4"))
    assert "d3-d4" in moves and "c4-d4" not in moves


def test_a_full_board_of_connect_four_is_a_draw():
    game = make("connect_four")
    state = position(game, ".oxoxox/oxoxoxo/oxoxoxo/xoxoxox/oxoxoxo/oxoxoxo")
    assert outcome(game, play(game, state, "a")) == 0


def test_pentalath_allows_filling_an_eye_only_to_capture():
    game = make("pentalath")
    assert "a1" not in legal_moves(game, place(game, o="b1 a2"))
    state = play(game, place(game, o="b1 a2", x="c1 b2 a3"), "a1")
    assert pieces(game, state, "o") == set()
