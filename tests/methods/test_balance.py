"""The trainer of simulation balancing, and its runs."""

import dataclasses

import jax
import numpy as np
import pytest

import jexit
from jexit.methods.balance.trainer import ERROR, LEARNERS
from jexit.policies.patterns.linear import pattern_set
from positions import position, tiled
from toy_games import Table, TreeGame

pytestmark = pytest.mark.slow

KEY = jax.random.key(0)


class ShortGame(TreeGame):
    max_moves = 4


GAME = ShortGame(seed=3, depth=4)
# No stage is a whole number of steps.
OPTIONS = {
    "simulations": 300,
    "parallel_games": 16,
    "positions": 100,
    "held_out_positions": 50,
    "two_step_positions": 70,
    "two_step_simulations": 100,
    "learning_rate": 0.1,
    "two_step_rate": 0.1,
    "flat_playouts": 8,
    "curve_games": 0,
    "equal_time_match": False,
    "checkpoint_every": 1000,
}


def train(folder, **options):
    return jexit.train(
        GAME, folder, method="balance", module=Table(4), progress=False, **OPTIONS | options
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return train(tmp_path_factory.mktemp("balance") / "run", games=1600, final_games=16)


def test_both_kinds_of_balancing_lower_the_error_on_held_out_positions(run):
    assert run.checkpoints == (150, 220, 1228, 1820)
    unknown, first, _, last = (run.evaluation(n)["measures"][ERROR] for n in run.checkpoints)
    assert unknown == {} and last["uniform"] == first["uniform"] > 0.1
    assert last["balance"] < 0.5 * last["uniform"]
    assert last["two_step"] < 0.8 * last["uniform"]  # it balances only pairs of moves


def test_the_report_has_the_error_and_the_flat_tournament(run):
    report = (run.folder / "report.html").read_text()
    ((title, matches),) = run.evaluation()["contests"].items()
    assert len(matches) == 10 and title in report and ERROR in report


def test_a_resumed_run_learns_on_from_the_stored_expert(run, tmp_path):
    train(tmp_path, games=160, final_games=0)
    resumed = train(tmp_path, games=1600, final_games=0, resume=True)
    assert resumed.metrics() == run.metrics()
    jax.tree.map(np.testing.assert_array_equal, resumed.variables(), run.variables())


def test_spatial_patterns_are_found_and_trained_on_two_devices():
    game = jexit.make("hex_3")
    config = jexit.BalanceConfig(
        games=32,
        simulations=40,
        parallel_games=16,
        two_step_positions=16,
        max_patterns=64,
        discovery_every=16,
    )
    trainer = jexit.Balance(game, config, devices=jax.devices())
    state = first = jax.jit(trainer.init)(KEY)
    step = jax.jit(trainer.step).lower(state).compile()
    while (before := int(state.games)) < trainer.stages[-1].end:
        stepped, _ = step(jax.device_put(state, step.input_shardings[0][0]))
        state = trainer.grow(stepped, int(stepped.games) - before)
    for leaf in jax.tree.leaves(stepped):
        np.testing.assert_array_equal(*(shard.data for shard in leaf.addressable_shards))
    assert (pattern_set(state.variables).counts > pattern_set(first.variables).counts).all()
    assert all(state.variables["params"][name]["weights"].any() for name in LEARNERS)


def test_go_lowers_for_accelerators_and_its_policies_fill_no_eye():
    game = jexit.make("go_5")
    trainer = jexit.Balance(game, jexit.BalanceConfig(games=64, simulations=50))
    state = jax.jit(trainer.init)(KEY)
    jax.jit(trainer.step).trace(state).lower(lowering_platforms=("cuda", "tpu"))
    states = tiled(position(game, "x.x.x/xxxxx/xx.xx/ooooo/o.o.o"))
    agent = jexit.PolicyAgent(game, trainer.policy(state.variables))
    decision, _ = jax.jit(agent.act)(KEY, states, None)
    assert set(decision.actions.tolist()) == {12}


def test_sizes_follow_the_run_and_are_then_fixed():
    small = jexit.BalanceConfig.for_game("go_5", games=64, simulations=50)
    assert (small.positions, small.two_step_positions, small.two_step_simulations) == (16, 1, 2)
    assert dataclasses.replace(small, games=10**6).positions == 16


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jexit.Balance(jexit.make("kuhn_poker")), "exit-oos"),
        (lambda: jexit.BalanceConfig(positions=8, two_step_positions=9), "at most positions"),
        (lambda: jexit.BalanceConfig(error_playouts=1), "whole number from 2"),
        (
            lambda: jexit.Balance(
                jexit.make("go_9"), jexit.BalanceConfig(positions=10**7, two_step_width=81)
            ),
            "GiB",
        ),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(jexit.InputError, match=message):
        build()
