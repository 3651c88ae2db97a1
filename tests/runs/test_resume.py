"""A run that is killed, and resumed in another process, equals one that never stopped."""

import json
import signal
import subprocess
import sys
import time

import jax
import optax
import pytest

import jexit
from jexit import files
from jexit.runs.folder import RunFolder
from run_folders import stored
from toy_games import Table, TreeGame

pytestmark = pytest.mark.slow

OPTIONS = {
    "games": 160,
    "simulations": 6,
    "parallel_games": 16,
    "checkpoint_every": 20,
    "max_patterns": 60,
    "discovery_batch": 2,
    "discovery_positions": 30,
    "curve_games": 0,
    "final_games": 0,
    "wed": True,
    "per": True,
}


def test_killing_and_resuming_changes_no_bit_and_the_step_traces_once(tmp_path, monkeypatch):
    traces, step = [], jexit.ExIt._step
    monkeypatch.setattr(jexit.ExIt, "_step", lambda *given: traces.append(1) or step(*given))
    whole = jexit.train("hex_4", tmp_path / "whole", progress=False, **OPTIONS)
    assert len(traces) == 1
    assert whole.metrics()[0]["patterns"] < whole.metrics()[-1]["patterns"] == 60

    config, cut = tmp_path / "config.toml", tmp_path / "cut"
    config.write_text("\n".join(f"{name} = {json.dumps(value)}" for name, value in OPTIONS.items()))
    command = [sys.executable, "-m", "jexit", "train", "hex_4", "--config", config, "--out", cut]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    while not RunFolder(cut).checkpoints() and process.poll() is None:
        time.sleep(0.01)
    process.kill()
    assert process.wait() == -signal.SIGKILL, process.stderr.read()
    process.stderr.close()
    assert RunFolder(cut).checkpoints()[-1] < whole.checkpoints[-1]

    # What a kill in the middle of a write would leave.
    (files.draft_in(cut / "checkpoints") / "state").mkdir(parents=True)
    with (cut / "metrics.jsonl").open("a") as metrics:
        metrics.write('{"step": 99')
    jexit.train("hex_4", cut, resume=True, progress=False)
    assert stored(cut) == stored(whole.folder)
    assert not files.drafts_in(cut / "checkpoints")


def test_a_card_game_run_is_extended_bit_for_bit(tmp_path):
    options = {
        "simulations": 20,
        "parallel_games": 4,
        "checkpoint_every": 10,
        "buffer_size": 100,
        "width": 8,
    }
    quiet = {"curve_games": 0, "final_games": 0, "progress": False}
    whole = jexit.train("kuhn_poker", tmp_path / "whole", games=30, **options, **quiet)
    jexit.train("kuhn_poker", tmp_path / "cut", games=10, **options, **quiet)
    jexit.train("kuhn_poker", tmp_path / "cut", games=30, resume=True, progress=False)
    assert stored(tmp_path / "cut") == stored(whole.folder)


def test_a_run_that_turns_nan_stops_and_keeps_its_good_checkpoints(tmp_path):
    game, module = TreeGame(), Table(4)
    explodes = optax.sgd(lambda count: jax.numpy.where(count < 40, 0.1, jax.numpy.nan))
    options = {"simulations": 4, "parallel_games": 4, "checkpoint_every": 2, "curve_games": 0}
    with pytest.raises(jexit.InputError, match="NaN"):
        jexit.train(game, tmp_path, module=module, optimizer=explodes, progress=False, **options)
    with pytest.raises(jexit.InputError, match="module="):
        jexit.load(tmp_path, game=game).policy()
    with pytest.raises(jexit.InputError, match="game="):
        jexit.load(tmp_path, module=module).policy()
    run = jexit.load(tmp_path, game=game, module=module)
    assert all(jax.numpy.isfinite(leaf).all() for leaf in jax.tree.leaves(run.variables()))
    with pytest.raises(jexit.InputError, match="module and optimizer"):
        jexit.train(game, tmp_path, module=module, resume=True)
