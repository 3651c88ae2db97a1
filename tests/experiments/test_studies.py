"""How the studies of `experiments` share out, store and resume their work."""

import contextlib
import csv
import importlib
import sys
from types import SimpleNamespace

import filelock
import pytest

import jexit

TINY = {"games": 16, "simulations": 4, "parallel_games": 4, "checkpoint_every": 4}


@pytest.fixture
def study(monkeypatch, tmp_path):
    module = importlib.import_module("experiments.studies.study")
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
    with filelock.FileLock(held / ".result.lock"):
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
def test_an_interrupted_unit_goes_on_from_its_checkpoint(study, run):
    steps = []

    def work(unit):
        def on_step(metrics):
            steps.append(metrics["step"])
            if stop == "in training" and any(unit.runs.glob("**/checkpoints/[0-9]*")):
                raise KeyboardInterrupt

        options = study.UNMEASURED | TINY
        trained = unit.train("run", preset="published", on_step=on_step, **options)
        if stop == "after training":
            raise KeyboardInterrupt
        return {"games": trained.checkpoints}

    taken = []
    for stop in "in training", "after training", None:
        assert not list(study.results("demo", "paper"))
        with pytest.raises(KeyboardInterrupt) if stop else contextlib.nullcontext():
            run(work, "--seeds", "1")
        taken.append(len(steps))
    (result,) = study.results("demo", "paper")
    assert steps[taken[0]] >= steps[taken[0] - 1] > 1
    assert taken[1] == taken[2]
    assert result["games"][0] < TINY["games"] <= result["games"][-1]
    assert not result["time_lost"]


@pytest.mark.slow
def test_the_experience_study_reports_the_matches_of_its_folder(study, run, monkeypatch, tmp_path):
    experience = importlib.import_module("experiments.studies.experience")
    tiny = experience.Scale(("exit", "wed"), **TINY | {"checkpoint_every": 8}, match_games=8)
    monkeypatch.setattr(experience, "SCALES", {"paper": tiny})
    run(experience.work, "--seeds", "1")
    units = list(study.results("demo", "paper"))
    table = csv.DictReader((tmp_path / "demo/paper/results.csv").read_text().splitlines())
    scores = [float(row["against_exit"]) for row in table if row["variant"] == "wed"]
    for stage, score in ("early", scores[0]), ("final", scores[-1]):
        (match,) = experience.scores(units, "wed", "exit", [stage])
        assert match == {"wins": 8 * score, "draws": 0, "losses": 8 - 8 * score}


def test_an_interrupted_unit_plays_only_the_matches_that_are_missing(study, run):
    def work(unit):
        first = unit.match(*agents, games=8, label=0)
        if agents[0]:
            seen.append(first)
            raise KeyboardInterrupt
        random = jexit.make_agent(unit.game, "random")
        return {"first": first, "second": unit.match(random, random, games=6, label=1)}

    seen, agents = [], [jexit.make_agent(jexit.make("hex_3"), "random")] * 2
    with pytest.raises(KeyboardInterrupt):
        run(work, "--seeds", "1")
    agents = None, None  # which could not play
    run(work, "--seeds", "1")
    (result,) = study.results("demo", "paper")
    assert result["first"]["by_seat"] == seen[0]["by_seat"]
    assert [result[n]["wins"] + result[n]["losses"] for n in ("first", "second")] == [8, 6]


@pytest.mark.parametrize(
    ("ratings", "shown"),
    [
        ([10], "+10 (-5 to +25)"),
        ([10, 30], "+20"),
        ([10, 20, 30], "+20 (-5 to +45)"),  # 4.303 × 10 / √3 either way
    ],
)
def test_a_rating_has_an_interval_only_where_it_means_something(study, ratings, shown):
    elo = importlib.import_module("experiments.site.results_page").elo
    assert elo([[rating, rating - 15, rating + 15] for rating in ratings]) == shown


def test_a_figure_shows_every_seed(study):
    of_seeds = importlib.import_module("experiments.site.results_figures").of_seeds
    curve = of_seeds([([0, 10], [1, 3]), ([0, 20], [3, 11]), ([0, 10], [8, 2])])
    assert [list(part) for part in (curve.x, curve.y, *curve.band)] == [
        [0, 10],
        [4, 4],
        [1, 2],
        [8, 7],
    ]
