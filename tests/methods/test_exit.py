import functools

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jexit
from jexit.hardware.devices import ONE_DEVICE
from jexit.learning import explorer, importance
from jexit.learning.descent import minimize
from jexit.learning.game_records import Ended
from jexit.policies.patterns.linear import pattern_set
from jexit.search.mcts.tree import legal_edges
from toy_games import Table, Treadmill, TreeGame

pytestmark = pytest.mark.slow

KEY = jax.random.key(0)
HEX = jexit.make("hex", size=3)
ALL_THREE = {"wed": True, "per": True, "cee": True}


def tabular(game, optimizer=None, weights=None, **options):
    config = jexit.ExItConfig(
        **{"simulations": 30, "parallel_games": 8, "buffer_size": 300} | options
    )
    return jexit.ExIt(
        game, config, module=Table(game.num_actions), optimizer=optimizer, weights=weights
    )


def run(trainer, steps, key=KEY):
    return jax.lax.scan(lambda state, _: trainer.step(state), trainer.init(key), length=steps)


@functools.cache
def two_seeds():
    trainer = tabular(TreeGame(seed=5), optax.adam(0.03), exploration=12, **ALL_THREE)
    return trainer, *jax.device_get(
        jax.jit(jax.vmap(lambda key: run(trainer, 80, key)))(jax.random.split(KEY))
    )


def test_seeds_train_side_by_side_and_learn_the_best_moves():
    trainer, states, metrics = two_seeds()
    game = trainer.game
    assert all(np.isfinite(values).all() for values in metrics.values())
    assert not np.array_equal(*metrics["ce_loss"])
    assert (metrics["effective_sample_size"][:, -1] < trainer.config.batch_size - 0.1).all()
    for seed in 0, 1:
        variables = jax.tree.map(lambda leaf, seed=seed: leaf[seed], states.variables)
        visited = np.bincount(states.learning.buffers.samples.states[seed].ravel())
        nodes = np.flatnonzero(visited >= 5)
        assert len(nodes) > 8
        for name in "ce", "tspg", "double":
            logits = np.where(
                game.table[0][nodes] >= 0, trainer.policy(variables, name)(nodes), -np.inf
            )
            chosen = game.table[0][nodes, logits.argmax(axis=1)]
            kept = [game.minimax(a) == game.minimax(b) for a, b in zip(nodes, chosen, strict=True)]
            assert np.mean(kept) >= 0.9


def test_each_buffer_holds_its_own_players_searched_positions():
    trainer, states, _ = two_seeds()
    buffers = jax.tree.map(lambda leaf: leaf[0], states.learning.buffers)
    for player in 0, 1:
        samples = jax.tree.map(lambda leaf, p=player: leaf[p, : buffers.size[p]], buffers.samples)
        assert set(trainer.game.table[1][samples.states]) == {player}
        assert not samples.targets[~legal_edges(trainer.game, samples.states)].any()
        np.testing.assert_allclose(samples.targets.sum(axis=1), 1, atol=1e-5)
        assert samples.durations.min() >= 1
        assert np.ptp(samples.corrections) > 0
        assert np.ptp(buffers.priorities[player, : buffers.size[player]]) > 0


def test_games_that_never_end_stop_at_the_cap_and_count_once():
    trainer = tabular(Treadmill(), simulations=2, parallel_games=1, max_game_moves=5)
    state, metrics = jax.jit(lambda: run(trainer, 11))()
    assert metrics["games"].tolist() == [0] * 4 + [1] * 5 + [2] * 2
    assert metrics["capped"].tolist() == [0, 0, 0, 0, 1] * 2 + [0]
    assert state.learning.buffers.size.tolist() == [6, 4]
    assert state.learning.buffers.samples.durations[:, 0].tolist() == [3, 2]
    assert metrics["ce_loss"][3] == 0 < metrics["ce_loss"][4]


def test_the_explorer_raises_its_reward():
    """A first move of 1 leads to a position with a large error, and a move of 0 to none."""
    trainer = tabular(
        Treadmill(), jexit.centered_rmsprop(0.005), parallel_games=64, max_game_moves=2, cee=True
    )
    start = trainer.init(KEY)

    def episode(learning, key):
        logits = trainer.policy(learning.variables, "explorer")(jnp.zeros(64, int))
        edges = jax.random.categorical(key, logits)
        moves = start.records.moves._replace(
            sample=start.records.moves.sample._replace(states=jnp.tile(jnp.arange(2), (64, 1))),
            player=jnp.tile(jnp.arange(2), (64, 1)),
            edge=jnp.stack([edges, 0 * edges], axis=1),
            error=jnp.stack([0.0 * edges, 2.0 * edges], axis=1),
        )
        records = start.records._replace(moves=moves, lengths=jnp.full(64, 2))
        ended = Ended(records, jnp.arange(64) < 8, jnp.zeros(64, bool), jnp.zeros(64))
        return explorer.reinforce(
            trainer._apprentices, ONE_DEVICE, learning, ended
        ), 2 * edges.mean()

    rewards = jax.jit(lambda: jax.lax.scan(episode, start.learning, jax.random.split(KEY, 25))[1])()
    assert rewards[0] < 1.3 and rewards[-1] > 1.8


@pytest.mark.parametrize(
    ("options", "weights"),
    [
        ({}, [1, 1]),
        ({"wed": True}, [3 / 2, 3 / 6]),
        ({"wed": True, "weights": lambda batch: batch.corrections**2}, [3 / 8, 2]),
        ({"cee": True}, [0.5, 2]),
        ({"cee": True, "cee_correction": False}, [1, 1]),
        ({"wed": True, "cee": True, "importance_sampling": "ordinary"}, [0.75, 1]),
    ],
)
def test_an_update_weights_its_samples_as_the_options_say(options, weights):
    trainer = tabular(Treadmill(), optax.sgd(1.0), buffer_size=2, batch_size=20_000, **options)

    @jax.jit
    def update():
        learning = trainer.init(KEY).learning
        samples = learning.buffers.samples._replace(
            targets=jnp.tile(jnp.eye(2, 8), (2, 1, 1)),
            durations=jnp.array([[2.0, 6]] * 2),
            corrections=jnp.array([[0.5, 2]] * 2),
        )
        learning = learning._replace(
            buffers=learning.buffers._replace(samples=samples, size=jnp.array([2, 0])),
            durations=importance.MeanDuration(jnp.full(2, 3.0), jnp.ones(2)),
        )
        return trainer.policy(
            trainer._apprentices.update(ONE_DEVICE, learning, KEY)[0].variables, "ce"
        )(jnp.zeros(1, int))

    divisor = 2 if "importance_sampling" in options else sum(weights)
    assert update()[0, 0] == pytest.approx((weights[0] - weights[1]) / 2 / divisor, abs=0.006)


def test_the_step_size_can_be_divided_by_the_number_of_patterns():
    def first_step(**options):
        apprentices = jexit.ExIt(HEX, jexit.ExItConfig(max_patterns=50, **options))._apprentices
        model = jax.jit(apprentices.init)(KEY).model("ce")
        optimizer = apprentices.form.optimizer(model.variables)
        moved, _ = minimize(
            optimizer, ONE_DEVICE, model, lambda v: (v["params"]["weights"].sum(), v)
        )
        return moved.variables["params"]["weights"][0, 0], pattern_set(moved.variables).counts[0]

    (plain, _), (divided, count) = (
        first_step(rate_per_pattern=False),
        first_step(rate_per_pattern=True),
    )
    assert count < 50
    assert divided == pytest.approx(plain / count)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jexit.ExIt(jexit.make("kuhn_poker")), "exit-oos"),
        (lambda: jexit.ExIt(HEX, module=nn.Dense(3)), r"logits \[batch, 9\]"),
        (
            lambda: jexit.ExIt(HEX, jexit.ExItConfig(parallel_games=3), devices=jax.devices()),
            "divide",
        ),
        (lambda: jexit.ExIt(HEX, jexit.ExItConfig(max_patterns=10)), "at least 47"),
        (lambda: jexit.ExIt(jexit.make("gomoku"), jexit.ExItConfig(buffer_size=10**8)), "GiB"),
        (lambda: jexit.ExItConfig(simulations=1.5), "whole number from 1"),
        (lambda: jexit.ExItConfig(learning_rate=float("nan")), "learning_rate"),
        (lambda: jexit.ExItConfig(wed=1), "true or false"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(jexit.InputError, match=message):
        build()


@pytest.mark.parametrize(("scale", "heeded"), [(0, False), (0.5, True)])
def test_self_play_heeds_the_prior_unless_its_scale_is_zero(scale, heeded):
    trainer = tabular(TreeGame(seed=5), prior_scale=scale, playouts="uniform")
    blank, step = trainer.init(KEY), jax.jit(trainer.step)
    params = jax.tree.map(lambda w: jax.random.normal(KEY, w.shape), blank.variables["params"])
    learning = blank.learning._replace(variables=blank.learning.variables | {"params": params})
    first, second = (step(state)[0].records for state in (blank, blank._replace(learning=learning)))
    assert (first.moves.sample.targets != second.moves.sample.targets).any() == heeded
    assert (blank.trees.priors is not None) == heeded
