"""Counts of move sequences from the set-up, as generated with Ludii 1.3.12 (https://ludii.games).

Fanorona's leave out the second step in one direction that Ludii allows after a withdrawal. Go's
and Othello's agree with OpenSpiel.
"""

import jax
import numpy as np
import pytest

from jexit_envs import make
from jexit_envs.check import view_all
from positions import BOARD_IDS, LANES, lanes, step, tiled

SEQUENCES = {
    "amazons": [80, 2176, 168420],
    "ard_ri": [24, 184, 4208, 41368],
    "breakthrough": [22, 484, 11132, 256036],
    "connect_four": [7, 49, 343, 2401, 16807],
    "english_draughts": [7, 49, 302, 1469, 7361, 36768],
    "fanorona": [5, 17, 64, 337, 1496, 6884, 33162],
    "go_5": [26, 651, 15650],
    "go_6": [37, 1333, 46692],
    "gomoku": [225, 50400],
    "hex_7": [49, 2352, 110544],
    "hex_11": [121, 14520],
    "knightthrough": [40, 1600, 63520],
    "konane": [4, 12, 28, 164, 872, 6992, 50284],
    "othello": [4, 12, 56, 244, 1396],
    "pentalath": [70, 4830, 328440],
    "reversi": [4, 12, 56, 244, 1396, 8200, 55092],
    "surakarta": [16, 256, 5382, 111122],
    "tablut": [80, 4400, 353200],
    "teeko": [25, 600, 13800],
    "yavalath": [61, 3660, 215940],
}


def expand(game, states, masks):
    """All the children of `states`, and their masks."""
    parents, actions = masks.nonzero()
    batches = np.resize(np.arange(len(parents)), (-(-len(parents) // LANES), LANES))
    children = (step(game, lanes(states, parents[batch]), actions[batch]) for batch in batches)
    parts = [(part, view_all(game, part).mask) for part in children]
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[: len(parents)], *parts)


@pytest.mark.parametrize("name", BOARD_IDS)
def test_number_of_move_sequences(name):
    game = make(name)
    start = tiled(game.init())
    states, masks = lanes((start, view_all(game, start).mask), slice(1))
    counts = [masks.sum()]
    while len(counts) < len(SEQUENCES[name]):
        states, masks = expand(game, states, masks)
        counts.append(masks.sum())
    assert counts == SEQUENCES[name]
