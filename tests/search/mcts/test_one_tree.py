"""A position searched alone gives several leaves at a time."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jexit
from experiments.benchmarks.compiled_loops import Program
from toy_games import TreeGame

GAME, KEY = TreeGame(seed=3, depth=6), jax.random.key(0)
ROOT = jnp.zeros(1, jnp.int32)


def minimax(node, player):
    if not (moves := GAME.moves(node)):
        return GAME.table[2][node] * (1 - 2 * player)
    return (max if GAME.table[1][node] == player else min)(
        minimax(child, player) for child in moves.values()
    )


@pytest.mark.parametrize("leaves", [None, 1])
def test_its_proofs_are_minimaxs_and_no_simulation_copies_a_table(leaves):
    options = {"solve": True, "rule": jexit.GRAVE(exploration=20.0)}

    def search(states):
        return jexit.mcts(GAME, KEY, states, 4001, leaves=leaves, **options)

    compiled = jax.jit(search).lower(ROOT).compile()
    for node in (node for node in range(12) if GAME.moves(node)):
        found, mover = compiled(ROOT + node), GAME.table[1][node]
        assert found.visit_counts.sum() == 4001
        assert found.q_values[0, found.action[0]] == minimax(node, mover)
        assert minimax(GAME.moves(node)[int(found.action[0])], mover) == minimax(node, mover)
    program = Program(compiled.as_text())
    assert program.loops
    assert [each.name for loop in program.loops for each in program.rewrites(loop, 16_000)] == []


def test_only_a_long_search_of_one_position_takes_several_leaves():
    def widest_batch(lanes, simulations, made_for=None, **options):
        seen = []

        def value(states):
            seen.append(len(states))
            return jnp.zeros(made_for or len(states))

        states = np.zeros(lanes, np.int32)
        found = jax.eval_shape(
            lambda: jexit.mcts(GAME, KEY, states, simulations, value=value, **options)
        )
        assert found.action.shape == (lanes,)
        return seen[-1]

    assert [widest_batch(1, 256), widest_batch(1, 255), widest_batch(2, 256)] == [16, 1, 2]
    assert widest_batch(1, 256, made_for=1) == widest_batch(1, 256, rule=jexit.Gumbel()) == 1
    assert widest_batch(2, 8, leaves=3) == 6


@pytest.mark.parametrize("options", [{"leaves": 0}, {"leaves": 2, "rule": jexit.Gumbel()}])
def test_impossible_numbers_of_leaves_are_refused(options):
    with pytest.raises(jexit.InputError, match="leaves"):
        jexit.mcts(GAME, KEY, ROOT, 8, **options)
