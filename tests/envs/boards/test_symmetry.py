"""A symmetry that a game declares must commute with its rules."""

import dataclasses

import jax
import numpy as np
import pytest

import jexit
from jexit.policies.symmetry import action_images, symmetries, turn_planes
from jexit_envs.check import view_all
from positions import BOARD_IDS, LANES, lanes, step

pytestmark = pytest.mark.slow

COUNTS = {"connect_four": 2, "english_draughts": 1, "fanorona": 4, "go_5": 8, "yavalath": 12}


def turned(game, which, states):
    """The positions themselves under the symmetries, bit by bit in NumPy."""
    images = symmetries(game).cells[which]

    def turn(board):
        words = np.ascontiguousarray(np.stack(board.words, axis=1))
        bits = np.unpackbits(words.view(np.uint8), axis=1, bitorder="little")
        moved = np.zeros_like(bits)
        np.put_along_axis(moved, images, bits[:, : images.shape[1]], axis=1)
        return jexit.Bitboard(
            tuple(np.packbits(moved, axis=1, bitorder="little").view(np.uint32).T)
        )

    def is_board(node):
        return isinstance(node, jexit.Bitboard)

    states = states._replace(last=np.where(states.last < 0, -1, images[range(LANES), states.last]))
    return jax.tree.map(lambda x: turn(x) if is_board(x) else x, states, is_leaf=is_board)


def require_commuting(game):
    random, rows = np.random.default_rng(0), np.arange(LANES)
    which = rows % len(symmetries(game).cells)
    images_of = jax.jit(lambda states: action_images(game, which, states))
    states = jax.tree.map(lambda leaf: np.full(LANES, np.asarray(leaf)), game.setup())
    for _ in range(60):
        twins, images = turned(game, which, states), np.asarray(images_of(states))
        mask, twin_mask = (np.asarray(view_all(game, each).mask) for each in (states, twins))
        both = mask & np.take_along_axis(twin_mask, images, axis=1)
        assert (mask.sum(axis=1) == twin_mask.sum(axis=1)).all()
        # A capture in Surakarta that can arrive from two sides is numbered by only one of them.
        assert (both == mask).all() or (game.id == "surakarta" and both.sum() > 0.95 * mask.sum())
        actions = (random.random(mask.shape) + both).argmax(axis=1)
        states = lanes(step(game, states, actions), slice(None))
        after = step(game, twins, images[rows, actions])
        jax.tree.map(np.testing.assert_array_equal, turned(game, which, states), after)
    observe = jax.jit(jax.vmap(game.observe))
    seen = jax.jit(turn_planes, static_argnums=0)(game, which, observe(states))
    np.testing.assert_array_equal(seen, observe(turned(game, which, states)))


@pytest.mark.parametrize(
    "name", [name for name in BOARD_IDS if name not in ("hex_11", "go_6", "othello")]
)
def test_turning_a_position_turns_its_moves_and_their_results(name):
    game = jexit.make(name)
    count = len(symmetries(game).cells)
    assert count == COUNTS[name] if name in COUNTS else count > 1
    require_commuting(game)


def test_a_false_symmetry_would_be_noticed():
    @dataclasses.dataclass(frozen=True)
    class MirroredHex(type(jexit.make("hex_7"))):
        symmetry = "all"

    with pytest.raises(AssertionError):
        require_commuting(MirroredHex(3))
