"""The residual network, and users' own Linen and NNX modules."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

import jexit
from jexit.hardware.convolutions import with_fast_convolutions
from jexit.policies.models import bind, bind_network, init_variables, predict
from toy_games import first_positions, random_positions, stack

KEY, GAME = jax.random.key(0), jexit.make("hex", size=3)


@pytest.mark.parametrize("name", [n for n in jexit.games() if not jexit.make(n).hidden_information])
def test_the_residual_network_fits_every_board_game(name):
    game = jexit.make(name)
    module = jexit.ResNet(game, blocks=1, channels=4)

    def outputs():
        variables = init_variables(game, module, KEY, values=True)
        return predict(game, module, variables, KEY, first_positions(game, 5), augment=True)

    said = jax.eval_shape(outputs)
    assert (said.logits.shape, said.values.shape) == ((5, game.num_actions), (5,))


class Echo(nn.Module):
    """Each cell's logit is the mover's stone there, plus the number of the cell that it sees."""

    @nn.compact
    def __call__(self, planes):
        scale = self.param("scale", nn.initializers.ones, ())
        return scale * planes[..., 0].reshape(len(planes), -1) * 100 + jnp.arange(9.0)[None]


def test_augmented_logits_come_back_in_the_positions_own_frame():
    states = stack(random_positions(GAME, 40, most_moves=6))
    variables = init_variables(GAME, Echo(), KEY)
    logits = predict(GAME, Echo(), variables, KEY, states, augment=True).logits
    np.testing.assert_array_equal(logits // 100, bind(GAME, Echo(), variables)(states) // 100)
    assert set(map(tuple, np.int32(logits % 100).tolist())) == {(*range(9),), (*range(8, -1, -1),)}


class LinenWithStatistics(nn.Module):
    @nn.compact
    def __call__(self, planes, train):
        hidden = nn.BatchNorm(use_running_average=not train)(nn.Conv(4, (3, 3))(planes))
        hidden = nn.Dropout(0.3, deterministic=not train)(hidden.reshape(len(planes), -1))
        return nn.Dense(9)(hidden), nn.Dense(1)(hidden)


class NnxWithStatistics(nnx.Module):
    def __init__(self, rngs):
        self.convolution = nnx.Conv(4, 4, (3, 3), rngs=rngs)
        self.norm, self.dropout = nnx.BatchNorm(4, rngs=rngs), nnx.Dropout(0.3, rngs=rngs)
        self.logits, self.value = nnx.Linear(36, 9, rngs=rngs), nnx.Linear(36, 1, rngs=rngs)

    def __call__(self, planes):
        hidden = self.dropout(self.norm(self.convolution(planes)).reshape(len(planes), -1))
        return self.logits(hidden), self.value(hidden)


@pytest.mark.parametrize(
    ("build", "collection"),
    [(LinenWithStatistics, "batch_stats"), (lambda: NnxWithStatistics(nnx.Rngs(0)), "state")],
    ids=["linen", "nnx"],
)
def test_a_users_module_with_dropout_and_statistics_trains_saves_and_loads(
    build, collection, tmp_path
):
    module, states = build(), stack(random_positions(GAME, 6, most_moves=6))
    start = init_variables(GAME, module, KEY, values=True)
    noisy = [
        predict(GAME, module, start, key, states, augment=False).logits
        for key in jax.random.split(KEY)
    ]
    assert not np.allclose(*noisy)

    options = {"games": 16, "simulations": 2, "parallel_games": 16, "batch_size": 4}
    options |= {"buffer_size": 64, "curve_games": 0, "final_games": 0, "checkpoint_every": 99}
    jexit.train(GAME, tmp_path, method="alphazero", module=module, progress=False, **options)
    run = jexit.load(tmp_path, module=build())
    trained = run.variables()
    for before, after in (
        (start[collection], trained[collection]),
        (start["params"], trained["params"]["net"]),
    ):
        assert not np.allclose(jax.tree.leaves(before)[-1], jax.tree.leaves(after)[-1])
    # Out of training, a position's outputs do not depend on the rest of its batch.
    network = bind_network(GAME, module, trained | {"params": trained["params"]["net"]})
    alone = run.policy()(jax.tree.map(lambda leaf: leaf[:1], states))
    np.testing.assert_allclose(alone, network(states)[0][:1], atol=1e-5)


class AlwaysTraining(nn.Module):
    @nn.compact
    def __call__(self, planes):
        hidden = nn.BatchNorm(use_running_average=False)(planes.reshape(len(planes), -1))
        return nn.Dense(9)(hidden), hidden[:, 0]


@pytest.mark.parametrize(
    ("module", "message"),
    [
        (Echo(), r"logits \[batch, 9\] and values \[batch\], but .* Echo returns \(3, 9\)"),
        (jexit.ResNet, "must be an instance"),
        (AlwaysTraining(), "argument `train`"),
    ],
)
@pytest.mark.parametrize("method", ["alphazero", "alphago"])
def test_an_unfit_module_is_refused_before_anything_is_written(module, message, method, tmp_path):
    with pytest.raises(jexit.InputError, match=message):
        jexit.train(GAME, tmp_path / "run", method=method, module=module)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "layer",
    [
        nn.Conv(3, (3, 2), strides=(2, 1), padding="VALID"),
        nn.Conv(4, (3,), kernel_dilation=2, feature_group_count=2),
    ],
)
def test_reordering_convolutions_keeps_their_gradients(layer):
    inputs = jax.random.normal(KEY, (5, *(7, 6)[: len(layer.kernel_size)], 4))
    variables = layer.init(KEY, inputs)

    def gradients():
        return jax.grad(lambda *given: jnp.sin(layer.apply(*given)).sum(), (0, 1))(
            variables, inputs
        )

    reordered = jax.jit(lambda: with_fast_convolutions(gradients))
    jax.tree.map(lambda *two: np.testing.assert_allclose(*two, atol=1e-4), reordered(), gradients())
    orders = {
        line.split("dim_numbers = ")[1].split(", window")[0]
        for line in reordered.lower().as_text().splitlines()
        if "dim_numbers = " in line
    }
    assert len(orders) == 1
