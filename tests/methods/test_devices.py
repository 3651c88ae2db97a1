"""Every trainer on two devices, and lowered for accelerators."""

import functools
import json
import re
import shutil
import types
from pathlib import Path

import jax
import jax.export
import numpy as np
import optax
import pytest

import jexit
from jexit.hardware import memory
from jexit.hardware.devices import ONE_DEVICE, SHARED, DeviceGroup
from jexit.learning.buffers import repeat
from jexit.methods.registry import CONFIGS, trainer_class
from jexit.runs.folder import RunFolder
from jexit.runs.plan import Request, make_plan, make_trainer
from toy_games import TableWithValue, TreeGame

pytestmark = pytest.mark.slow

KEY = jax.random.key(0)
SMALL = {"simulations": 4, "parallel_games": 8, "games": 16}
NETWORK = {"batch_size": 5, "blocks": 0, "channels": 2}
EXTRAS = {"wed": True, "per": True, "cee": True, "buffer_size": 40}
DENSE = {"network": "dense", "width": 8, "muon_rate": 0.01, "recency": 4, "solve": True}
CASES = {
    "exit": ("exit", "hex_3", EXTRAS),
    "exit by default": ("exit", "hex_3", {"preset": "strong"}),
    "exit with a network": ("exit", "hex_3", NETWORK | {"policy": "resnet"}),
    "alphazero": ("alphazero", "hex_3", NETWORK | EXTRAS | {"tspg": True}),
    "alphazero with gumbel": ("alphazero", "hex_3", NETWORK | {"expert": "gumbel"} | DENSE),
    "alphago": (
        "alphago",
        "hex_3",
        NETWORK | {"supervised_epochs": 1, "rl_games": 16, "value_games": 16},
    ),
    "balance": ("balance", "hex_3", {"value_playouts": 2, "gradient_playouts": 2}),
    "exit-oos": ("exit-oos", "kuhn_poker", {"width": 4}),
}


def build(case, game=None, **keywords):
    name, own_game, options = CASES[case]
    given, kind = SMALL | options, CONFIGS[name]
    config = kind.for_game(own_game, **given) if "preset" in options else kind(**given)
    return trainer_class(name)(jexit.make(game or own_game), config, **keywords)


def test_no_method_is_left_out():
    assert {name for name, _, _ in CASES.values()} == set(CONFIGS)


@pytest.mark.parametrize("case", CASES)
def test_replicas_on_two_devices_learn_and_stay_equal(case):
    trainer = build(case, devices=jax.devices())
    start = jax.jit(trainer.init)(KEY)
    end, _ = jax.jit(lambda: jax.lax.scan(lambda state, _: trainer.step(state), start, length=14))()
    # No game of hex_3 or Kuhn poker takes over 9 moves, and every stage must have had its turn.
    assert end.games >= (trainer.stages[-1].end if len(trainer.stages) > 1 else 8)
    shared = {
        name: part for name, part in end._asdict().items() if name not in trainer._split_fields
    }
    for leaf in jax.tree.leaves(shared):
        np.testing.assert_array_equal(*(shard.data for shard in leaf.addressable_shards))
    for name in set(trainer.policy_names) - {"uniform"}:
        before, after = (jax.tree.leaves(trainer.policy(s.variables, name)) for s in (start, end))
        assert not all(map(np.array_equal, before, after))
    if hasattr(end, "records"):
        assert not np.array_equal(*end.records.moves.edge.reshape(2, 4, -1))


@pytest.mark.parametrize("case", CASES)
def test_the_step_lowers_for_accelerators_with_no_callback(case, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    game = "leduc_poker" if case == "exit-oos" else "breakthrough_5"
    trainer = build(case, game, devices=jax.devices())
    export = jax.export.export(jax.jit(trainer.step), platforms=["cuda", "tpu"])
    text = export(jax.eval_shape(trainer.init, KEY)).mlir_module()
    assert "stablehlo.while" in text and "stablehlo.all_gather" in text
    assert not re.search(r"custom_call @\w*callback", text)


def test_an_update_shared_by_two_devices_is_that_of_one():
    options = EXTRAS | {"batch_size": 6, "tspg": True}
    config = jexit.AlphaZeroConfig(**SMALL | options)
    trainer = jexit.AlphaZero(TreeGame(), config, module=TableWithValue(4), optimizer=optax.sgd(1))
    state, _ = jax.jit(
        lambda: jax.lax.scan(lambda state, _: trainer.step(state), trainer.init(KEY), length=8)
    )()

    def updated(group):
        def train(learning):
            update = functools.partial(trainer._apprentices.update, group)
            return repeat(update, learning, jax.random.split(KEY))

        return jax.jit(group.map(train, SHARED, SHARED))(state.learning)

    one, two = updated(ONE_DEVICE), updated(DeviceGroup(tuple(jax.devices())))
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-5), one, two)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"devices": 2, "parallel_games": 7}, "7 parallel games do not divide among 2 devices"),
        ({"devices": 3}, "JAX finds 2"),
    ],
)
def test_a_batch_that_does_not_suit_the_devices_is_refused(options, message, tmp_path):
    with pytest.raises(jexit.InputError, match=message):
        jexit.train("hex_3", tmp_path / "run", method="alphazero", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", CONFIGS)
@pytest.mark.parametrize(("devices", "accelerated"), [(1, True), (3, True), (8, True), (6, False)])
def test_default_batches_divide_among_the_devices_and_leave_time_to_learn(
    name, devices, accelerated
):
    kind = CONFIGS[name]
    usual, chosen = (
        kind.for_game("hex_7"),
        kind.for_machine("hex_7", devices, accelerated, True, {}),
    )
    assert chosen.parallel_games % devices == 0
    assert chosen.parallel_games < max(chosen.games / 8, usual.parallel_games) + devices
    if accelerated:
        assert chosen.parallel_games == 1024 * devices
        updates = [getattr(c, "updates_per_move", 0) * c.parallel_games for c in (usual, chosen)]
        assert updates[1] == pytest.approx(updates[0])
    long = kind.for_machine("hex_7", devices, accelerated, True, {"games": 10**6})
    assert long.parallel_games == devices * (1024 if accelerated else 32)
    assert (
        kind.for_machine("hex_7", devices, accelerated, True, {"parallel_games": 5}).parallel_games
        == 5
    )


@pytest.fixture
def chips(monkeypatch):
    """The two devices are taken for GPUs of 1 GiB each."""
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    chip = types.SimpleNamespace(device_kind="chip", memory_stats=lambda: {"bytes_limit": 2**30})
    known = types.SimpleNamespace(local_devices=lambda: [chip] * 2, tree=jax.tree)
    monkeypatch.setattr(memory, "jax", known)


def test_each_chip_must_hold_its_own_share_and_opening_a_run_needs_no_room(chips, tmp_path):
    game, config = jexit.make("hex_7"), jexit.ExItConfig(parallel_games=640)
    assert 2**29 < jexit.ExIt(game, config, devices=jax.devices()).memory_needed() < 2**30
    with pytest.raises(jexit.InputError, match=r"one chip has 1\.0 GiB"):
        jexit.ExIt(game, config)

    folder = shutil.copytree(Path(__file__).parents[1] / "stored/format_1/exit", tmp_path / "run")
    settings = json.loads((folder / "run.json").read_text())
    settings["config"] |= {"buffer_size": 10**8, "simulations": 2**21}
    (folder / "run.json").write_text(json.dumps(settings))
    assert jexit.load(folder).variables()["params"]["ce"]["weights"].any()


def test_default_batches_shrink_until_they_fit(chips, tmp_path):
    game = jexit.make("hex_7")
    plan = make_plan(
        RunFolder(tmp_path), Request(game, None, False, [], None, {"preset": "published"}), {}
    )
    assert plan.config["parallel_games"] == 2 * 256
    assert make_trainer(game, plan, {}).memory_needed() > 2**29


@pytest.mark.parametrize(("platform", "averaged"), [("cpu", False), ("gpu", True)])
def test_only_accelerators_average_the_gradients_of_patterns(platform, averaged, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: platform)
    trainer = build("exit", devices=jax.devices())
    program = str(jax.make_jaxpr(trainer.step)(trainer.state_shapes()))
    assert program.count("psum") == 2 * averaged  # the apprentices' and the explorer's
