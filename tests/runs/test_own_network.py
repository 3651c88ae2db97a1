"""What a user trained with a module or a loop of their own can be saved, reloaded and played."""

import io
import runpy
import shutil
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from flax import serialization

import jexit
from jexit.matches.batches import devices_for
from jexit.matches.players import CompiledPlayer
from jexit.methods.registry import CONFIGS, trainer_class
from toy_games import first_positions

STORED = Path(__file__).parents[1] / "stored" / "format_2"
MINE = """
import dataclasses
from flax import nnx
from toy_games import Treadmill

@dataclasses.dataclass(frozen=True)
class Sprint(Treadmill):
    length: int = 3

class Net(nnx.Module):
    def __init__(self, game, rngs):
        self.table = nnx.Embed(4, game.num_actions, rngs=rngs)

    def __call__(self, positions):
        return self.table(positions)
"""
OWN = "--module", "mine.py:Net"


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A trainer, a state from its loop, and the folder of `mine.py` and of that state's `run`."""
    folder = tmp_path_factory.mktemp("own")
    (folder / "mine.py").write_text(MINE)
    mine = runpy.run_path(str(folder / "mine.py"), run_name="mine")
    game, quiet = mine["Sprint"](), {"curve_games": 0, "final_games": 0}
    config = jexit.ExItConfig(games=2, simulations=2, parallel_games=2, buffer_size=8, **quiet)
    trainer = jexit.ExIt(game, config, module=mine["Net"](game, mine["nnx"].Rngs(0)))
    state, step = jax.jit(trainer.init)(jax.random.key(1)), jax.jit(trainer.step)
    while state.games < 4:
        state, _ = step(state)
    jexit.train(trainer, folder / "run", state=state, progress=False)
    return trainer, state, folder


@pytest.fixture
def beside_the_run(trained, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    shutil.copytree(trained[2], tmp_path, dirs_exist_ok=True)


def test_a_state_becomes_a_run_whose_results_open_without_code(trained):
    trainer, state, folder = trained
    bare = jexit.load(folder / "run")
    assert (bare.checkpoints, bare.metrics()) == ((4,), [])
    with pytest.raises(jexit.InputError, match=r"--module FILE\.py:NAME"):
        bare.variables()
    run = jexit.load(folder / "run", game=trainer.game, module=trainer.module)
    jax.tree.map(np.testing.assert_array_equal, run.variables(), state.variables)


def test_a_state_that_does_not_belong_is_refused(trained, tmp_path):
    trainer, state, folder = trained
    many = jax.tree.map(lambda leaf: np.stack([leaf] * 3), state)
    for wrong, cause in (
        (state.variables, "not a dict"),
        (many, r"batch \[3\]"),
        (state._replace(positions=np.zeros(5)), "state.positions does not fit"),
    ):
        with pytest.raises(jexit.InputError, match=cause):
            jexit.train(trainer, tmp_path / "run", state=wrong)
    assert not list(tmp_path.iterdir())
    with pytest.raises(jexit.InputError, match="as far as the 4 games"):
        jexit.train(trainer, folder / "run", state=state, resume=True)
    with pytest.raises(jexit.InputError, match=r"`experience` takes .* one run.*x\[0\]"):
        trainer.experience(many)


def test_the_commands_take_the_module(jexit_says, refused, beside_the_run, monkeypatch):
    game = "mine.py:Sprint"
    assert "--module FILE.py:NAME" in refused("play", game, "run")
    assert "choose from Net" in refused("play", game, "run", "--module", "mine.py:Other")
    assert "no Flax module" in refused("play", game, "run", "--module", "mine.py:__name__")
    monkeypatch.setattr(sys, "stdin", io.StringIO("0\n0\n"))
    assert "You win" in jexit_says("play", game, "run:ce", *OWN)[1]
    for words in (
        ["match", game, "random", "run:ce", "--games", 2, "--module", ",mine.py:Net"],
        ["tournament", game, "run@all:ce", "random", "--games", 2, *OWN],
        ["report", "run", "--game", game, *OWN],
    ):
        assert jexit_says(*words)[0] == 0
    assert "<h2>Weights" in Path("run/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_run_goes_on_after_a_comment_but_not_after_a_new_rule(
    jexit_says, refused, beside_the_run
):
    resume = "train", "mine.py:Sprint", "--out", "run", "--resume", "--games", 6, "--devices", 1
    misere = "= 3\n    def returns(self, state):\n        return -Treadmill.returns(self, state)"
    Path("mine.py").write_text(MINE.replace("= 3", misere))
    assert "rules of sprint have changed" in refused(*resume, *OWN)
    assert "rules of sprint have changed" in refused("play", "mine.py:Sprint", "run", *OWN)
    Path("mine.py").write_text(MINE.replace("= 3", "= 3  # moves"))
    assert jexit_says(*resume, *OWN)[0] == 0
    assert jexit.load("run").checkpoints == (4, 6)


@pytest.mark.parametrize("method", ["exit", "alphazero", "exit-oos"])
def test_flax_serialises_a_state(method):
    game = jexit.make("kuhn_poker" if method == "exit-oos" else "hex_3")
    config = CONFIGS[method].for_game(game.id, simulations=2, parallel_games=2, buffer_size=8)
    shapes, structure = jax.tree.flatten(trainer_class(method)(game, config).state_shapes())
    state = structure.unflatten([np.full(x.shape, n).astype(x.dtype) for n, x in enumerate(shapes)])
    again = serialization.from_bytes(
        jax.tree.map(np.zeros_like, state), serialization.to_bytes(state)
    )
    jax.tree.map(np.testing.assert_array_equal, again, state)


def test_loaded_weights_are_on_the_devices_before_the_first_move():
    game, devices = jexit.make("hex_3"), devices_for(16)
    for name in "exit", "alphazero:net", "policies.json":
        agent = jexit.make_agent(game, str(STORED / name))
        assert not any(isinstance(leaf, np.ndarray) for leaf in jax.tree.leaves(agent))
    agent = jax.device_get(jexit.make_agent(game, str(STORED / "policies.json:ce")))
    player = CompiledPlayer(agent, devices, first_positions(game, 16), jax.random.key(0), [])
    assert (
        {len(leaf.devices()) for leaf in jax.tree.leaves(player._agent)} == {devices.count} == {2}
    )
