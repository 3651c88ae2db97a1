"""The 1×1 and 2×2 patterns against counts over the whole board in NumPy."""

import jax
import numpy as np
import pytest

from jexit.policies.patterns.go_patterns import GoPatternPolicy, _counts
from jexit_envs import make
from positions import lanes, random_positions, step


def features(boards):
    """float[..., weights] of `boards` [..., n, n], which hold 1 for the mover and −1 or 0."""
    side = boards.shape[-1] - 1
    bits = (boards == 1) + 16 * (boards == -1)
    codes = bits[..., :-1, :-1] + 2 * bits[..., :-1, 1:] + 4 * bits[..., 1:, :-1]
    codes = (codes + 8 * bits[..., 1:, 1:]).reshape(*boards.shape[:-2], -1)
    return _counts(side + 1).reshape(side**2, 256, -1)[np.arange(side**2), codes].sum(-2)


def as_arrays(size, plus, minus):
    def cells(board):
        words = np.stack(board.words, axis=1).view(np.uint8)
        return np.unpackbits(words, axis=1, bitorder="little")[:, : size**2].astype(int)

    return (cells(plus) - cells(minus)).reshape(-1, size, size)


@pytest.mark.parametrize(("size", "count"), [(5, 107), (6, 155)])
def test_weights_are_shared_by_symmetry_and_negated_by_colour(size, count):
    boards = np.random.default_rng(0).integers(-1, 2, (2000, size, size))
    counts = features(boards)
    assert counts.shape[1] == count and counts.any(0).all()
    assert (features(np.rot90(boards, axes=(1, 2))) == counts).all()
    assert (features(boards[:, ::-1]) == counts).all()
    assert (features(-boards) == -counts).all()


def test_a_lone_stone_counts_once_as_a_point_and_once_in_each_window():
    corner, centre = np.zeros((2, 5, 5), int)
    corner[4, 4] = centre[2, 2] = 1
    counts = np.abs(features(np.stack([corner, centre])))
    assert [sorted(row[row > 0]) for row in counts] == [[1, 1, 1, 1], [1, 1, 4, 4]]
    assert counts.all(0).sum() == 2  # the two weights that ignore the place


def test_a_logit_is_what_the_move_and_its_captures_change():
    game, random = make("go_6"), np.random.default_rng(0)
    rounds = [(states, views.mask) for states, views in random_positions(game, 90)][30::30]
    module, weights = GoPatternPolicy(game), random.normal(size=155).astype(np.float32)

    @jax.jit
    def forward_and_back(states, by_logit):
        logits, back = jax.vjp(lambda w: module.apply({"params": {"weights": w}}, states), weights)
        return logits, back(by_logit)[0]

    most_captures = 0
    for states, legal in rounds:
        before, changes, captures = as_arrays(6, states.mine, states.theirs), [], 0
        for action in range(game.num_actions):
            following = lanes(step(game, states, [action] * len(legal)), slice(None))
            after = as_arrays(6, following.theirs, following.mine)
            changes.append(features(after) - features(before))
            captures += legal[:, action] & ((before == -1) & (after == 0)).any((1, 2))
        changes, by_logit = np.stack(changes, 1), random.normal(size=legal.shape) * legal
        logits, gradient = forward_and_back(states, by_logit)
        np.testing.assert_allclose(logits[legal], (changes @ weights)[legal], atol=1e-4)
        np.testing.assert_allclose(gradient, np.einsum("ba,baw->w", by_logit, changes), atol=1e-3)
        most_captures = max(most_captures, captures.max())
    assert most_captures >= 3
