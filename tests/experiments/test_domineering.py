import itertools
import random

import jax
import numpy as np

from experiments.studies.domineering import Domineering


def test_random_games_follow_the_rules_as_plain_python_has_them():
    game, choose = Domineering(), random.Random(0).choice
    step, mask = jax.jit(game.step), jax.jit(game.legal_action_mask)
    for _ in range(10):
        state, empty = game.init(), set(range(64))
        for player, gap in itertools.cycle([(0, 8), (1, 1)]):
            legal = [c for c in sorted(empty) if c + gap in empty and (gap == 8 or c % 8 < 7)]
            if not legal:
                assert game.returns(state)[player] == -1
                break
            assert not game.is_terminal(state) and np.flatnonzero(mask(state)).tolist() == legal
            cell = choose(legal)
            state, empty = step(state, cell), empty - {cell, cell + gap}
