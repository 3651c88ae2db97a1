"""Losses, weights and experts of the user's, and options that JAX traces."""

import jax
import jax.numpy as jnp
import mctx
import numpy as np
import optax
import pytest

import jexit
from jexit.policies.patterns.linear import pattern_set
from jexit.runs.options import method_and_options
from toy_games import Table, TableWithValue, TreeGame, first_positions, lane

pytestmark = pytest.mark.slow

KEY, GAME, HEX = jax.random.key(0), TreeGame(seed=5), jexit.make("hex_3")
SMALL = {"simulations": 4, "parallel_games": 4, "buffer_size": 64, "batch_size": 8}


def imitate(logits, batch):
    return optax.softmax_cross_entropy(logits, batch.targets)


def maximize_q(logits, batch):
    return -(jax.nn.softmax(logits) * batch.q_values).sum(axis=1)


def steps(trainer, count):
    return jax.lax.scan(lambda state, _: trainer.step(state), trainer.init(KEY), length=count)


def test_the_built_in_losses_given_by_hand_are_the_same_program():
    def program(**own):
        trainer = jexit.ExIt(GAME, jexit.ExItConfig(**SMALL), module=Table(4), **own)
        return trainer, jax.jit(trainer.step).lower(trainer.state_shapes()).as_text()

    built_in, text = program()
    assert program(losses=built_in.losses)[1] == text != program(losses={"ce": maximize_q})[1]


def test_a_run_learns_an_added_policy_of_patterns_and_knows_its_loss_again(tmp_path):
    def centre(logits, batch):
        return -jax.nn.softmax(logits)[:, 4]

    def weights(batch):
        return batch.outcomes > 0

    seen, own = [], {"losses": {"centre": centre, "same": imitate}, "weights": weights}
    config = jexit.ExItConfig(
        games=16, discovery_positions=0, max_patterns=47, curve_games=0, final_games=0, **SMALL
    )
    run = jexit.train(HEX, tmp_path, config=config, on_step=seen.append, progress=False, **own)
    assert seen == run.metrics() and seen[-1]["centre_loss"] < 0
    assert seen[-1]["effective_sample_size"] < 8
    params, opened = run.variables()["params"], jexit.load(tmp_path)
    np.testing.assert_array_equal(params["same"]["weights"], params["double"]["weights"])
    odds = jax.nn.softmax(jax.jit(lambda f: f(first_positions(HEX, 1)))(opened.policy("centre")))
    assert odds[0, 4] > 0.9

    for other, message in (
        ({}, "the losses 'centre', 'same'"),
        ({"losses": own["losses"]}, "losses and weights of your own"),
        (
            own | {"losses": {"centre": maximize_q, "same": imitate}},
            "loss 'centre' .* other numbers",
        ),
        (own | {"weights": lambda batch: batch.durations}, "`weights` .* other numbers"),
    ):
        with pytest.raises(jexit.InputError, match=message):
            jexit.train(HEX, tmp_path, resume=True, games=99, **other)
    assert jexit.train(HEX, tmp_path, resume=True, progress=False, **own).metrics() == seen


def test_an_expert_of_ones_own_fills_the_buffer_and_a_sweep_equals_separate_runs():
    children, movers, _ = GAME.table
    exact = np.array([GAME.minimax(node) for node in range(len(children))])
    q_values = np.where(children >= 0, exact[children] * (1 - 2 * movers[:, None]), -1.0)

    def trained(rate):
        def oracle(key, states, network):
            own = jnp.asarray(q_values)[states]
            return jnp.exp(3 * own), own

        config = jexit.AlphaZeroConfig(learning_rate=rate, updates_per_move=0.25, **SMALL)
        losses = {"value": lambda values, batch: (values - 0.25) ** 2}
        trainer = jexit.AlphaZero(
            GAME, config, module=TableWithValue(4), expert=oracle, losses=losses
        )
        made.append(trainer)
        return steps(trainer, 60)[0]

    made = []
    swept, alone = (
        jax.jit(jax.vmap(trained))(jnp.array([0.0, 0.05])),
        jax.jit(lambda: trained(0.05))(),
    )
    jax.tree.map(lambda *two: np.testing.assert_allclose(*two, atol=1e-4), lane(swept, 1), alone)
    assert not jax.tree.leaves(swept.variables)[0][0].any()
    _, values = made[-1].search_options(alone.variables)["network"](jnp.arange(1))
    assert values[0] == pytest.approx(0.25, abs=0.05)

    data = made[-1].experience(alone)
    assert len(data.states) == alone.learning.buffers.size.sum() > 64
    np.testing.assert_array_equal(data.q_values, q_values[data.states])
    np.testing.assert_array_equal(data.players, movers[data.states])
    odds = np.exp(3 * data.q_values) * (children[data.states] >= 0)
    np.testing.assert_allclose(data.targets, odds / odds.sum(axis=1, keepdims=True), atol=1e-6)
    assert (children[data.states, data.actions] >= 0).all()


def test_the_results_of_mctx_and_of_mcts_are_experts_answers():
    def gumbel(key, states, network):
        bridge = jexit.MctxBridge(GAME, network)
        return mctx.gumbel_muzero_policy(None, key, bridge.root(states), bridge.recurrent_fn, 2)

    def plain(key, states, network):
        return jexit.mcts(GAME, key, states, 2)

    for expert in gumbel, plain:
        config = jexit.AlphaZeroConfig(**SMALL)
        trainer = jexit.AlphaZero(GAME, config, module=TableWithValue(4), expert=expert)
        assert trainer.state_shapes().trees is None


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"losses": imitate}, "must map names"),
        ({"losses": {"ce": lambda x, batch: x.sum()}}, r"'ce' .* unreduced.* \(5,\), not \(\)"),
        ({"losses": {"ce": lambda x, batch: x.sum(axis=0)}}, r"not \(9,\)"),
        ({"losses": {"mine": lambda x: x}}, r"\(logits, batch\).*TypeError"),
        ({"losses": {"mine": lambda x, batch: batch.reward}}, "a batch has states, legal"),
        ({"losses": {"My loss": imitate}}, "cannot name a policy"),
        ({"losses": {"random": imitate}}, "cannot name a policy"),
        ({"weights": lambda batch: batch.targets}, r"`weights` .* not \(5, 9\)"),
        ({"expert": lambda key, states, policy: policy(states)}, "targets and Q values"),
        ({"method": "balance", "expert": print}, "takes no `expert`"),
        ({"method": "alphago", "losses": {"rollouts": imitate}}, "did you mean rollout"),
        ({"on_step": 3}, "function of the metrics"),
        ({"optimizer": optax.adam}, "optax optimiser"),
        ({"optimizer": optax.lookahead(optax.sgd(1), 2, 0.5)}, "cannot take a step"),
        ({"config": jexit.AlphaGoConfig(), "method": "exit"}, "not the config of the method exit"),
        ({"config": {"gmes": 3}}, "did you mean games"),
    ],
)
def test_what_cannot_work_is_refused_before_compiling(own, message, tmp_path, monkeypatch):
    monkeypatch.setattr(jax.stages.Lowered, "compile", None)
    with pytest.raises(jexit.InputError, match=message):
        jexit.train(HEX, tmp_path / "run", **own)
    assert not list(tmp_path.iterdir())


def test_a_config_names_its_method_and_keywords_override_it(tmp_path):
    (path := tmp_path / "my.toml").write_text('method = "AlphaZero"\ngames = 7\nseed = 1')
    for config in path, {"method": "alphazero", "games": 7}, jexit.AlphaZeroConfig(games=7):
        method, options = method_and_options(HEX, None, config, {"seed": 2})
        assert (method, options["games"], options["seed"]) == ("alphazero", 7, 2)


def test_scalars_of_numpy_and_jax_become_plain_and_only_shapes_refuse_tracing():
    config = jexit.ExItConfig(games=jnp.int32(3), exploration=np.array(0.5), wed=np.True_)
    assert repr(config) == repr(jexit.ExItConfig(games=3, exploration=0.5, wed=True))
    with pytest.raises(jexit.InputError, match="from 0 to"):
        jexit.ExItConfig(exploration=jnp.float32(-1))
    for name in "simulations", "updates_per_move":
        with pytest.raises(jexit.InputError, match=f"{name} shapes the program"):
            jax.vmap(lambda x, name=name: jexit.ExItConfig(**{name: x}))(jnp.arange(1, 3))


def test_growing_many_seeds_is_growing_each():
    config = jexit.ExItConfig(max_patterns=56, discovery_batch=2, discovery_positions=16, **SMALL)
    trainer = jexit.ExIt(HEX, config)
    seeds = jax.jit(jax.vmap(trainer.init))(jax.random.split(KEY, 3))
    buffers = seeds.learning.buffers
    samples = buffers.samples._replace(
        states=jax.tree.map(jnp.full_like, buffers.samples.states, HEX.init()),
        targets=buffers.samples.targets.at[..., 4].set(1),
    )
    learning = seeds.learning._replace(
        buffers=buffers._replace(samples=samples, size=buffers.size + 4)
    )
    seeds, new_games = seeds._replace(learning=learning, games=jnp.array([2, 3, 4])), [1, 1, 4]
    grown = trainer.grow(seeds, np.array(new_games))
    counts = [pattern_set(lane(grown.variables, seed)).counts[0] for seed in range(3)]
    assert counts[1] == 47 < counts[0] < counts[2]
    alone = trainer.grow(lane(seeds, 2), 4)
    jax.tree.map(np.testing.assert_array_equal, lane(grown, 2), alone)
