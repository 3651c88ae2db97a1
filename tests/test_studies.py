"""How the studies of `experiments` share out, store and resume their work."""

import contextlib
import importlib
import sys
from pathlib import Path
from types import SimpleNamespace

import filelock
import pytest

import jexit

TINY = {"games": 8, "simulations": 4, "parallel_games": 4, "checkpoint_every": 4}


@pytest.fixture
def study(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "experiments")
    module = importlib.import_module("study")
    monkeypatch.setattr(module, "RESULTS", tmp_path / "results")
    return module


@pytest.fixture
def run(study, monkeypatch, tmp_path):
    def command(work, *words):
        monkeypatch.setattr(sys, "argv", ["demo", "paper", "--runs", str(tmp_path), *words])
        study.main("demo", None, ["hex_3"], {"paper": 3}, work)

    return command


def test_only_units_that_have_no_result_and_no_other_worker_are_run(study, run, tmp_path):
    seeds = []

    def work(unit):
        seeds.append(unit.seed)
        return {"figure": unit.seed / 3, "missing": float("nan")}

    run(work, "--seeds", "1")
    held = tmp_path / "demo" / "paper" / "hex_3-1"
    held.mkdir()
    with filelock.FileLock(held / ".lock"):
        run(work)
    run(work, "--first-seed", "100", "--seeds", "1")
    run(work)
    assert seeds == [0, 2, 100, 1]
    reported = [(r["figure"], r["missing"]) for r in study.results("demo", "paper")]
    assert reported == [(0, None), (0.3333, None), (0.6667, None)]


def test_the_time_of_an_interrupted_stretch_counts(study, run, monkeypatch):
    clock = [0]
    monkeypatch.setattr(study, "time", SimpleNamespace(process_time=lambda: clock[0]))

    def work(unit):
        clock[0] += 100
        if clock[0] < 300:
            raise KeyboardInterrupt
        return {}

    for _ in range(3):
        with contextlib.suppress(KeyboardInterrupt):
            run(work, "--seeds", "1")
    assert [result["cpu_seconds"] for result in study.results("demo", "paper")] == [300]


@pytest.mark.slow
def test_an_interrupted_unit_trains_nothing_twice(study, run, monkeypatch):
    def work(unit):
        return {
            "games": unit.train("run", **study.UNMEASURED | TINY, preset="published").checkpoints
        }

    def interrupted(unit):
        reached.update(work(unit))
        raise KeyboardInterrupt

    reached = {}
    with pytest.raises(KeyboardInterrupt):
        run(interrupted, "--seeds", "1")
    assert not list(study.results("demo", "paper"))
    monkeypatch.setattr(jexit.ExIt, "_step", None)
    run(work, "--seeds", "1")
    (result,) = study.results("demo", "paper")
    assert not result["time_lost"]
    assert result["games"] == list(reached["games"])
