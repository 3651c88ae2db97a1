"""Random games, move for move, against OpenSpiel's."""

import re

import numpy as np
import pyspiel
import pytest

from jexit_envs import check_game, make
from jexit_envs.check import view_all
from positions import LANES, lanes, legal_moves, step, tiled

pytestmark = pytest.mark.slow

COMPARED_GAMES = 4


def mirrored(name):
    return re.sub(r"\d", lambda row: str(9 - int(row[0])), name)


def from_to(name):
    return f"{name[:2]}-{name[2:4]}"


def cell(row, column):
    return f"{chr(ord('a') + column)}{row + 1}"


def by_name(rename):
    return lambda state: {rename(state.action_to_string(a)): [a] for a in state.legal_actions()}


def gomoku_moves(state):
    return {cell(*divmod(action, 15)): [action] for action in state.legal_actions()}


def amazons_moves(state):
    """OpenSpiel makes two actions of a slide, and counts rows from the top."""

    def name(action):
        return cell(9 - action // 10, action % 10)

    if len(state.history()) % 3 == 2:
        return {name(action): [action] for action in state.legal_actions()}
    return {
        f"{name(origin)}-{name(target)}": [origin, target]
        for origin in state.legal_actions()
        for target in state.child(origin).legal_actions()
    }


# By our id: OpenSpiel's name, and the actions that each of our moves takes there.
PEERS = {
    "amazons": ("amazons(board_size=10)", amazons_moves),
    "breakthrough": ("breakthrough", by_name(lambda name: from_to(mirrored(name)))),
    "connect_four": ("connect_four", by_name(lambda name: "abcdefg"[int(name[1])])),
    "english_draughts": ("checkers", by_name(from_to)),
    "gomoku": ("gomoku", gomoku_moves),
    "hex_7": ("hex(board_size=7)", by_name(str)),
    "hex_11": ("hex(board_size=11)", by_name(str)),
    "hex_2_swap": ("hex(board_size=2,swap=true)", by_name(str)),
    "othello": ("othello", by_name(str)),
    "reversi": ("othello", by_name(mirrored)),
}


def ended_by_another_rule(game, state, peer):
    """OpenSpiel draws at draughts after 40 quiet moves, and lets six in a row win at Gomoku."""
    if not peer.is_terminal():
        return False
    if game.id == "gomoku":
        return game.grid.has_run(state.theirs, 6)
    return game.id == "english_draughts" and peer.returns() == [0, 0]


@pytest.mark.parametrize("name", PEERS)
def test_random_games_agree(name):
    game, random = make(name), np.random.default_rng(0)
    peer_name, peer_moves = PEERS[name]
    peers = {i: pyspiel.load_game(peer_name).new_initial_state() for i in range(COMPARED_GAMES)}
    states, finished = tiled(game.init()), 0
    while peers:
        views, actions = lanes(view_all(game, states), slice(None)), np.zeros(LANES)
        for lane, peer in list(peers.items()):
            state = lanes(states, lane)
            if ended_by_another_rule(game, state, peer):
                del peers[lane]
                continue
            assert views.over[lane] == peer.is_terminal()
            if peer.is_terminal():
                assert views.returns[lane].tolist() == peer.returns()
                finished += 1
                del peers[lane]
                continue
            moves = peer_moves(peer)
            assert views.player[lane] == peer.current_player()
            assert legal_moves(game, state) == set(moves)
            actions[lane] = action = random.choice(game.legal_actions(state))
            for part in moves[game.action_to_string(state, action)]:
                peer.apply_action(part)
        states = step(game, states, actions)
    assert finished > 0


def test_every_swap_at_hex_gives_open_spiels_position():
    game = make("hex", size=4, swap=True)
    assert game == make("Hex 4 swap") != make("hex_4")
    check_game(game)
    for first in range(16):
        peer = pyspiel.load_game("hex(board_size=4,swap=true)").new_initial_state()
        state = game.init()
        for action in first, game.pass_action:
            state = game.checked_step(state, action)
            peer.apply_action(action)
            assert game.legal_actions(state) == peer.legal_actions()
        assert (int(state.player), state.mine.cells()) == (peer.current_player(), [])
