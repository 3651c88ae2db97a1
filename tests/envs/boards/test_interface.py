"""What all board games promise, and the page that lists them."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from jexit_envs import check_game, games, make
from jexit_envs.boards.base import NO_CELL
from positions import BOARD_IDS, lanes, legal_moves, place, play, random_positions, view

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize("name", BOARD_IDS)
def test_promises_hold(name):
    check_game(make(name))


@pytest.mark.parametrize("name", BOARD_IDS)
def test_cells_and_planes_describe_the_board(name):
    game = make(name)
    for states, views in list(random_positions(game, 60))[::12]:
        state, seen = lanes((states, views), 0)
        planes = [np.flatnonzero(plane).tolist() for plane in np.moveaxis(seen.observation, 2, 0)]
        boards = state.mine, state.theirs, game.empty(state), *state.marks, *state.memory
        assert planes[:-1] == [board.cells() for board in boards]
        assert bool(planes[-1]) == (state.player == 1)
        origins = seen.move_cells[0][seen.mask].tolist()
        assert set(origins) <= {NO_CELL, *state.mine.cells()}


@pytest.mark.parametrize("name", ["amazons", "knightthrough", "konane", "reversi", "yavalath"])
def test_games_that_cannot_cycle_end_within_their_bound(name):
    game = make(name)
    *_, (_, views) = random_positions(game, game.max_moves)
    assert views.over.all()


@pytest.mark.parametrize(
    ("name", "board", "num_moves"),
    [
        ("amazons_6", ".o..o./o....o/....../....../x....x/.x..x.", 40),
        ("knightthrough_5", "ooooo/ooooo/...../xxxxx/xxxxx", 22),
        ("konane_4", "xoxo/oxox/xoxo/oxox", 4),
        ("reversi_4", "..../.ox./.xo./....", 4),
        ("yavalath_3", "...  /.... /...../ ..../  ...", 19),
        ("gomoku_6", "/".join(["......"] * 6), 36),
        ("hex_2", "../..", 4),
        ("connect_four_5_4", "/".join(["....."] * 4), 5),
    ],
)
def test_other_sizes(name, board, num_moves):
    game = make(name)
    assert (game.id, game.to_text(game.init())) == (name, board)
    assert len(game.legal_actions(game.init())) == num_moves
    check_game(game)


def test_sizes_of_one_game_are_distinct_static_arguments():
    assert make("hex", size=9) == make("Hex 9") != make("hex_7")
    assert make("breakthrough") != make("knightthrough")
    assert make("amazons", size=10).id == "amazons"
    assert all(make(name).id == name for name in games())


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("amazons_5", {}, "amazons takes size from 6 to 12, not 5"),
        ("reversi", {"size": 7}, "reversi takes an even size from 4 to 12, not 7"),
        ("konane_18", {}, "an even size from 4 to 16"),
        ("gomoku", {"size": 9.0}, "size from 5 to 19, not 9.0"),
        ("hex", {"size": True}, "size from 2 to 26"),
        ("tablut_11", {}, "tablut takes no parameter"),
        ("hex_7", {"size": 9}, "hex takes size"),
        ("fanarona", {}, "did you mean fanorona"),
    ],
)
def test_unknown_games_and_sizes_are_refused(name, parameters, message):
    with pytest.raises(ValueError, match=message):
        make(name, **parameters)


@pytest.mark.parametrize("typed", ["A2-B3", " a2 - b3\n", "a2b3", "a2xb3", "A2 X B3", "a2 b3"])
def test_moves_are_read_as_people_type_them(typed):
    game = make("breakthrough")
    state = game.setup()
    assert game.action_to_string(state, game.string_to_action(state, typed)) == "a2-b3"


def test_a_fanorona_suffix_is_needed_only_to_choose():
    game = make("fanorona")
    state = game.setup()
    assert game.action_to_string(state, game.string_to_action(state, "e2e3")) == "e2-e3A"
    assert game.action_to_string(state, game.string_to_action(state, "d3 e3 w")) == "d3-e3W"
    for typed in ("d3-e3", "e2-e3W"):
        with pytest.raises(ValueError, match=r"d3-e3A.*d3-e3W"):
            game.string_to_action(state, typed)


@pytest.mark.parametrize("typed", ["", "d4", "pass", "z" * 10_000])
def test_an_illegal_move_lists_the_legal_ones(typed):
    game = make("reversi")
    with pytest.raises(ValueError, match=r"^.{,100}the legal moves are e3, f4, c5, d6$"):
        game.string_to_action(game.setup(), typed)


def test_checked_step_refuses_what_step_would_not():
    game = make("connect_four")
    state = game.init()
    assert game.to_text(game.checked_step(state, 3)).endswith("/...x...")
    for action in (7, -1, 2.5, [1, 2]):
        with pytest.raises(ValueError, match="the legal moves are a, b, c, d, e, f, g"):
            game.checked_step(state, action)
    with pytest.raises(ValueError, match="the game is over"):
        game.checked_step(play(game, state, "a b a b a b a"), 3)


def test_the_observation_shows_which_queen_shoots():
    game = make("amazons")
    first = play(game, place(game, x="a1 j2", o="e9"), "a1-a2")
    second = play(game, place(game, x="a2 j1", o="e9"), "j1-j2")
    assert game.to_text(first) == game.to_text(second)
    assert legal_moves(game, first) != legal_moves(game, second)
    assert (view(game, first).observation != view(game, second).observation).any()


def test_the_gallery_is_current():
    script = runpy.run_path(str(ROOT / "experiments" / "site" / "gallery_page.py"))
    page = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert [name for name in BOARD_IDS if script["entry"](make(name)) not in page] == []
