import jax
import numpy as np
import optax
import pytest

import jexit
from toy_games import TableWithValue, TreeGame

pytestmark = pytest.mark.slow

GAME = TreeGame(seed=5)
CHILDREN, MOVERS, _ = GAME.table


def trained(steps, **options):
    sizes = {"simulations": 30, "parallel_games": 8, "buffer_size": 300, "batch_size": 30}
    config = jexit.AlphaZeroConfig(**sizes | {"updates_per_move": 1} | options)
    trainer = jexit.AlphaZero(GAME, config, module=TableWithValue(4), optimizer=optax.adam(0.03))
    start = trainer.init(jax.random.key(0))
    state, metrics = jax.jit(
        lambda: jax.lax.scan(lambda state, _: trainer.step(state), start, length=steps)
    )()
    assert all(np.isfinite(values).all() for values in metrics.values())
    return trainer, jax.device_get(state), metrics


@pytest.mark.parametrize(
    ("expert", "by"), [("puct", "jexit"), ("gumbel", "jexit"), ("gumbel", "mctx")]
)
def test_policy_and_value_approach_minimax_with_tspg_and_importance_weights(expert, by):
    extras = {"wed": True, "per": True, "cee": True, "tspg": True}
    trainer, state, metrics = trained(120, expert=expert, gumbel_by=by, temperature=0.3, **extras)
    assert metrics["effective_sample_size"][-1] < 29.9
    nodes = np.flatnonzero(np.bincount(state.learning.buffers.samples.states.ravel()) >= 5)
    assert len(nodes) >= 3
    exact = np.array(list(map(GAME.minimax, nodes)))
    for name in "net", "tspg":
        logits = np.where(
            CHILDREN[nodes] >= 0, trainer.policy(state.variables, name)(nodes), -np.inf
        )
        kept = list(map(GAME.minimax, CHILDREN[nodes, logits.argmax(axis=1)])) == exact
        assert kept.mean() >= 0.9
    _, values = trainer.search_options(state.variables)["network"](nodes)
    assert np.abs(values - exact * (1 - 2 * MOVERS[nodes])).mean() < 0.25
    assert np.abs(exact).mean() > 0.5


def test_a_sample_gets_its_own_movers_outcome():
    _, state, _ = trained(30, simulations=3, updates_per_move=0.1)
    buffers, checked = state.learning.buffers, set()
    for player, size in enumerate(buffers.size):
        samples = jax.tree.map(lambda leaf, own=(player, slice(size)): leaf[own], buffers.samples)
        for node, outcome in zip(samples.states, samples.outcomes, strict=True):
            ends = [child for child in GAME.moves(node).values() if not GAME.moves(child)]
            if len(ends) == len(GAME.moves(node)):
                assert outcome * (1 - 2 * player) in GAME.table[2][ends]
                checked.add((player, outcome))
    assert {(0, 1), (1, 1)} <= checked
