"""What is stored of a state does not depend on its layout in memory."""

import dataclasses
import json
import shutil
from pathlib import Path

import jax
import numpy as np
import optax
import pytest

import jexit
from jexit.learning import game_records as records
from jexit.methods import self_play
from jexit.methods.registry import CONFIGS
from jexit.runs.arrays import load_arrays
from jexit.runs.folder import FORMAT, RunFolder
from jexit.runs.stored_state import from_stored, to_stored, with_present_names
from jexit.search.mcts import tree
from run_folders import last_state

STORED = Path(__file__).parents[1] / "stored"
FORMATS = [STORED / f"format_{number}" for number in range(1, FORMAT + 1)]


def as_stored(folder):
    """The last state's arrays, just as its files have them."""
    store = RunFolder(folder)
    games = store.checkpoints()[-1]
    checksums = store.read_record(games)["digests"]["state"]
    return load_arrays(folder / "checkpoints" / str(games) / "state", checksums, 2**24)


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name, array in expected.items():
        assert (found[name].shape, found[name].tobytes()) == (array.shape, array.tobytes()), name


@pytest.mark.parametrize("method", CONFIGS)
def test_a_state_of_format_1_opens_whole(method):
    state = last_state(FORMATS[0] / method)
    found = {
        jax.tree_util.keystr(path, simple=True, separator="."): leaf
        for path, leaf in jax.tree.leaves_with_path(state)
    }
    for name, array in with_present_names(as_stored(FORMATS[0] / method)).items():
        if name.startswith("records.moves"):  # past a game's length lie moves of earlier games
            played = state.records.by_player.any(axis=0)
            np.testing.assert_array_equal(found[name][played], array[played], name)
        else:  # also the hash index, which is rebuilt
            np.testing.assert_array_equal(found[name], array, name)


@pytest.mark.parametrize("method", [*CONFIGS, "exit-value"])
def test_a_state_of_format_2_opens_whole(method):
    again, sample = to_stored(last_state(FORMATS[1] / method)), as_stored(FORMATS[1] / method)
    for name in [name for name in sample if name.endswith(".aim")]:
        table = name.removesuffix("aim")
        targets = sample[f"{table}outcome"] + sample[name]
        np.testing.assert_array_equal(again[f"{table}value_targets"], targets)
    sample = with_present_names(sample)
    optional = {"last": -1, "cut_at": 0}  # which the samples lack
    for name in again.keys() - sample.keys():
        assert (again.pop(name) == optional[name.rpartition(".")[2]]).all(), name
    assert_same(again, sample)


@pytest.mark.parametrize("folder", sorted(FORMATS[-1].glob("*/")), ids=lambda path: path.name)
def test_a_state_of_the_present_format_is_stored_again_as_it_was(folder):
    assert_same(to_stored(last_state(folder)), as_stored(folder))


@pytest.mark.parametrize("sample", FORMATS, ids=lambda path: path.name)
@pytest.mark.parametrize(("budgets", "width"), [(3, 32), (1, 9)])
def test_other_room_and_padding_hold_the_same_state(sample, budgets, width, monkeypatch):
    usual = last_state(sample / "exit")
    monkeypatch.setattr(self_play, "_TREE_BUDGETS", budgets)
    for module in tree, records:
        monkeypatch.setattr(module, "edges_per_node", lambda game: width)
    other = last_state(sample / "exit")
    assert other.trees.visits.shape[1:] == (8 * budgets + 1, width)
    assert_same(to_stored(other), to_stored(usual))


def test_a_smaller_tree_keeps_its_oldest_nodes_and_can_be_searched():
    game, key = jexit.make("hex_3"), jax.random.key(0)
    states = jax.vmap(lambda _: game.init())(np.arange(2))
    large = jax.device_get(jexit.mcts(game, key, states, 30).tree)
    like = jax.eval_shape(lambda: jexit.mcts(game, key, states, 9).tree)
    small = from_stored(game, like, to_stored(large), FORMAT)
    assert (large.size > 10).all() and (small.size == 10).all()
    np.testing.assert_array_equal(small.visits, large.visits[:, :10])
    kept = large.children[:, :10] < 10
    np.testing.assert_array_equal(small.children, large.children[:, :10] * kept)
    assert (jexit.mcts(game, key, states, 9, tree=small).visit_counts.sum(axis=1) == 39).all()


@pytest.mark.parametrize("method", CONFIGS)
def test_an_option_that_format_1_lacks_says_what_held_before_it(method):
    old = json.loads((FORMATS[0] / method / "run.json").read_text())["config"]
    config = jexit.load(FORMATS[0] / method).config
    for field in dataclasses.fields(config):
        assert getattr(config, field.name) == old.get(field.name, field.metadata["before"])


def test_a_stored_run_keeps_its_options_when_defaults_change(monkeypatch):
    monkeypatch.setitem(jexit.ExItConfig.__init__.__kwdefaults__, "games_per_pattern", 5)
    assert jexit.ExItConfig().games_per_pattern == 5
    assert jexit.load(FORMATS[0] / "exit").config.games_per_pattern == 1


def test_a_run_of_format_1_goes_on_with_other_room_and_a_short_log(tmp_path, monkeypatch):
    folder = shutil.copytree(FORMATS[0] / "alphazero", tmp_path / "run")
    before, lines = jexit.load(folder), (folder / "metrics.jsonl").read_bytes()
    steps, first = len(before.metrics()), before.variables()
    (folder / "metrics.jsonl").write_bytes(lines[:-9])
    monkeypatch.setattr(self_play, "_TREE_BUDGETS", 1)
    quiet = {"curve_games": 0, "final_games": 0, "progress": False}
    run = jexit.train("hex_3", folder, resume=True, games=10, **quiet)
    numbers = [metrics["step"] for metrics in run.metrics()]
    assert numbers == [step for step in range(1, numbers[-1] + 1) if step != steps]
    jax.tree.map(np.testing.assert_array_equal, run.variables(before.checkpoints[-1]), first)
    settings = json.loads((folder / "run.json").read_text())
    assert (settings["format"], settings["versions"]["jax"]) == (FORMAT, jax.__version__)


def test_a_stored_loss_is_known_again_and_another_optimizer_is_not_called_damage(tmp_path):
    def loss(logits, batch):
        return -(jax.nn.softmax(logits) * batch.q_values).sum(axis=1) * batch.outcomes

    folder = shutil.copytree(FORMATS[1] / "own", tmp_path / "run")
    own = {"losses": {"mine": loss}, "weights": lambda batch: batch.durations, "progress": False}
    with pytest.raises(jexit.InputError, match=r"does not fit.*optimizer") as refusal:
        jexit.train("hex_3", folder, resume=True, optimizer=optax.sgd(0.1), **own)
    assert "remove" not in str(refusal.value)
    run = jexit.train("hex_3", folder, resume=True, optimizer=optax.adam(0.1), **own)
    assert run.policy_names == ("net", "mine")
