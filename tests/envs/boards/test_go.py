"""Go against OpenSpiel and plain Python, and its rare cases by hand."""

import jax
import numpy as np
import pyspiel
import pytest

from jexit.search.playouts import sample_actions
from jexit_envs import make
from positions import LANES, lanes, legal_moves, outcome, play, position, step, tiled

GO = make("go_5")
KO = "...../.xo../xo.o./.xo../....."  # Black takes at c3


def peer_board(peer):
    rows = [line.split()[1] for line in str(peer).splitlines() if line[:2].strip().isdigit()]
    return "/".join(rows).lower().replace("+", ".")


@pytest.mark.parametrize(("size", "komi", "every"), [(5, 3.5, 1), (6, 3.5, 2), (9, 1.0, 6)])
def test_random_games_agree_with_open_spiel(size, komi, every):
    game, random = make("go", size=size, komi=komi), np.random.default_rng(0)
    rules = pyspiel.load_game("go", {"board_size": size, "komi": komi, "max_game_length": 999})
    peers = {lane: rules.new_initial_state() for lane in range(0, LANES, every)}
    states, scored, kos = tiled(game.init()), 0, 0
    view = jax.jit(jax.vmap(lambda state: (game.legal_action_mask(state), game.returns(state))))
    while peers:
        states, masks, returns = jax.device_get((states, *view(states)))
        # A third of the games pass freely, and so end with open regions to score.
        scores = random.random(masks.shape) + 2 * masks
        scores[LANES // 3 :, -1] -= 0.2
        actions = scores.argmax(1)
        for lane, peer in list(peers.items()):
            state = lanes(states, lane)
            assert game.to_text(state) == peer_board(peer)
            if not peer.is_terminal():
                assert np.flatnonzero(masks[lane]).tolist() == peer.legal_actions()
                assert state.player == peer.current_player()
                kos += len(state.memory[0].cells())
                peer.apply_action(actions[lane])
                continue
            del peers[lane]
            if peer.history()[-2:] == [game.pass_action] * 2:
                assert not masks[lane].any() and returns[lane].tolist() == peer.returns()
                scored += 1
            else:  # OpenSpiel ends a game whose board repeats
                assert masks[lane].any()
        states = step(game, states, actions)
    assert scored > LANES / every / 2 and kos > 0


def test_a_ko_is_retaken_only_after_other_moves():
    taken = play(GO, position(GO, KO), "c3")
    assert GO.to_text(taken) == "...../.xo../x.xo./.xo../....."
    assert "b3" not in legal_moves(GO, taken)
    for between in "e1 e5", "pass e5", "e1 pass":
        assert "/xo.o./" in GO.to_text(play(GO, taken, f"{between} b3"))


def test_taking_two_stones_or_with_two_stones_is_no_ko():
    two_taken = play(GO, position(GO, "...../...../...../xxo../oo.o."), "c1")
    assert GO.to_text(play(GO, two_taken, "b1")).endswith("xxo../.o.o.")
    snapback = play(GO, position(GO, "...../...../...../xooo./o.xo."), "b1")
    assert GO.to_text(play(GO, snapback, "a1")).endswith("xooo./o..o.")


@pytest.mark.parametrize(
    ("board", "legal"),
    [
        ("...../...../...../o..../.o...", False),  # a lone stone
        ("...../...../...../oo.../.xo..", False),  # a group's last liberty
        ("...../...../...../ooo../.x.o.", True),  # one of its two
        ("...../...../x..../ox.../.o...", True),  # it captures first
    ],
)
def test_suicide_is_illegal(board, legal):
    assert ("a1" in legal_moves(GO, position(GO, board))) == legal


@pytest.mark.parametrize(
    ("board", "point", "eye"),
    [
        ("...../..x../.x.x./..x../.....", "c3", True),
        ("...../.ox../.x.x./..x../.....", "c3", True),
        ("...../.ox../.x.x./..xo./.....", "c3", False),
        ("...../...../.x.x./..x../.....", "c3", False),
        ("...../..o../.o.o./..o../.....", "c3", None),
        ("...../...../...../..x../.x.x.", "c1", True),
        ("...../...../...../..xo./.x.x.", "c1", False),
        ("...../...../...../x..../.x...", "a1", True),
        ("...../...../...../xo.../.x...", "a1", False),
    ],
)
def test_an_eye_may_be_filled_but_not_in_a_playout(board, point, eye):
    state = position(GO, board)
    legal, sensible = legal_moves(GO, state), legal_moves(GO.playout_rules, state)
    assert (point in legal) == (eye is not None)
    assert legal - sensible == ({point, "pass"} if eye else {"pass"})


@pytest.mark.parametrize("policy", [None, lambda states: np.tile(50.0 * np.arange(26), (LANES, 1))])
def test_playouts_pass_only_when_nothing_else_remains(policy):
    seeds = np.arange(LANES, dtype=np.uint32)
    draw = jax.jit(lambda states: sample_actions(GO, seeds, states, policy))
    for board, move in (
        ("x.x.x/xxxxx/xxxxx/ooooo/o.o.o", "pass"),
        ("x.x.x/xxxxx/xx.xx/ooooo/o.o.o", "c3"),
    ):
        state = position(GO, board)
        assert {GO.action_to_string(state, action) for action in draw(tiled(state))} == {move}


@pytest.mark.parametrize(("komi", "result"), [(4.5, 1), (5, 0), (5.01, -1), (-5, 1)])
def test_komi_decides_a_close_game(komi, result):
    game = make("go", size=5, komi=komi)
    state = position(game, "...../...../xxxxx/ooooo/.....")  # 15 points to 10
    for _ in range(2):
        assert not game.is_terminal(state)
        state = game.checked_step(state, game.pass_action)
    assert game.returns(state).tolist() == [result, -result]


def test_only_two_passes_running_end_the_game():
    assert outcome(GO, play(GO, GO.setup(), "pass c3 pass c2 pass")) is None
    assert outcome(GO, play(GO, GO.setup(), "pass pass")) == -1
    assert outcome(GO, play(GO, GO.setup(), "c3 pass pass")) == 1


@pytest.mark.parametrize("komi", [0, -0.0, 3.5, 7, 7.5, -2.5, 1e-7, 1 / 3, np.float32(0.1), -100])
def test_the_id_names_any_komi(komi):
    game = make("go", size=7, komi=komi)
    assert make(game.id) == game and game.komi == komi
    assert (game.id == "go_7") == (komi == 3.5)


@pytest.mark.parametrize("komi", [float("nan"), float("inf"), 101, "7.5", None, True])
def test_a_komi_that_is_no_sensible_number_is_refused(komi):
    with pytest.raises(ValueError, match="go takes komi from -100 to 100"):
        make("go", komi=komi)
