"""Runs that the clock ends. The clock here is a fake, which each step moves on."""

import dataclasses
import json
import math
import shlex
import shutil
import types
from pathlib import Path

import jax
import numpy as np
import pytest

import jexit
from jexit.methods.trainer import Stage
from jexit.ratings.intervals import score_interval
from jexit.runs import ladder, pace, train
from jexit.runs.folder import RunFolder
from jexit.runs.plan import Request, make_plan
from jexit.runs.strength import Rung, ratings, rungs_of, verdicts

STORED = Path(__file__).parents[1] / "stored"
SMALL = {"parallel_games": 8, "width": 8, "blocks": 0, "batch_size": 8, "buffer_size": 64}
SMALL |= {"simulations": 4, "updates_per_move": 0.125, "devices": 1, "progress": False}


class FakeTime:
    def __init__(self, patch):
        self.now = 1000.0
        for module in pace, ladder, train:
            patch.setattr(module, "time", self)

    def monotonic(self):
        return self.now

    def step(self, metrics):
        self.now += 1


@pytest.mark.parametrize("minutes", [1, 2, 4, 16, 600])
def test_it_ends_within_a_tenth_of_its_time_and_saves_every_minute(minutes, monkeypatch):
    time, config = FakeTime(monkeypatch), jexit.TrainConfig(minutes=minutes)
    clock, saves, games, over = pace.Clock(time.now, 0), [0.0], 0, False
    time.now += 30
    timed = pace.ByClock(types.SimpleNamespace(config=config), Stage("", 10**9), clock, 0, 26)
    while not over:
        time.now, games = time.now + 0.3, games + 5
        save, over = timed.after_step(games - 5, games, 4)
        saves += [clock.seconds] * save
        time.now += 4 * save
    assert 0.9 < clock.seconds / (60 * minutes) <= 1 and np.diff(saves).max() < 60
    assert len(saves) < 2 * minutes + 6


@pytest.mark.parametrize("minutes", ["0", "-1", "nan", "inf"])
def test_a_time_that_is_none_is_refused(minutes, refused, tmp_path):
    assert "minutes must be a number from" in refused("train", "hex_3", f"--minutes={minutes}")
    assert not list(tmp_path.iterdir())


def test_a_method_whose_stages_are_fixed_takes_no_minutes(refused):
    assert "no `minutes`" in refused("train", "hex_3", "--minutes", 1, "--method", "alphago")


def test_the_recipe_suits_every_game_time_and_machine():
    for game in (g for g in map(jexit.make, jexit.games()) if not g.hidden_information):
        for devices, accelerated in (1, False), (3, False), (64, False), (8, True):
            configs = [
                jexit.AlphaZeroConfig(
                    **jexit.AlphaZeroConfig.for_minutes(game, m, devices, accelerated)
                )
                for m in (0.01, 1, 16, 10**6)
            ]
            assert all(config.parallel_games % devices == 0 for config in configs)
            widths = [config.width for config in configs]
            assert widths == sorted(widths) and widths[0] < widths[-1]


@pytest.mark.parametrize(
    ("given", "ending"),
    [
        ({}, (8, None)),
        ({"minutes": 5}, (10**9, 5)),
        ({"minutes": 5, "games": 20}, (20, 5)),
        ({"games": 20}, (20, None)),
    ],
)
def test_an_old_run_goes_on_by_whichever_is_given_with_its_own_options(given, ending):
    folder = STORED / "format_1" / "alphazero"
    request = Request(jexit.make("hex_3"), None, True, [], None, given)
    config = make_plan(RunFolder(folder), request, {}).config
    assert (config["games"], config["minutes"]) == ending
    assert (config["network"], config["gumbel_by"], config["recency"]) == ("resnet", "mctx", 0)


def played(wins, losses):
    return {
        "second": "uct",
        "wins": wins,
        "draws": 0,
        "losses": losses,
        "win_rate": wins / (wins + losses),
        "interval": score_interval(wins, 0, losses),
    }


def test_elo_is_over_plain_search_and_follows_the_chain_of_checkpoints():
    rungs = [
        Rung(1, 60, played(3000, 1000), {}),
        Rung(2, 120, played(3600, 400), {"1": played(3000, 1000)}),
    ]
    for (elo, low, high), odds in zip(ratings(rungs), (3, 9), strict=True):
        assert elo == pytest.approx(400 * math.log10(odds), abs=1) and 5 < high - elo < 25
        assert low < elo


@pytest.mark.parametrize(
    ("against_uct", "against_half", "said"),
    [
        ((200, 56), (180, 76), ["still gaining"]),
        ((200, 56), (128, 128), ["It has levelled off"]),
        ((200, 56), (17, 15), ["may have levelled off"]),
        ((56, 200), (180, 76), ["weaker than uct", "still gaining"]),
    ],
)
def test_the_verdict_says_plainly_how_it_stands(against_uct, against_half, said):
    last = Rung(2, 120, played(*against_uct), {"1": played(*against_half)})
    lines = verdicts([Rung(1, 60, played(*against_uct), {}), last])[1:]
    assert len(lines) == len(said) and all(map(str.__contains__, lines, said))


@pytest.fixture(scope="module")
def timed(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        folder, step = tmp_path_factory.mktemp("timed") / "run", FakeTime(patch).step
        return jexit.train("hex_3", folder, minutes=1.5, rating_games=16, on_step=step, **SMALL)


@pytest.mark.slow
def test_a_timed_run_is_rated_as_it_goes_and_says_so(timed):
    assert (timed.method, timed.config.network, timed.seconds) == ("alphazero", "dense", 90)
    rungs = rungs_of(timed)
    assert len(rungs) > 3 and rungs[-1].games == timed.checkpoints[-1]
    assert list(rungs[-1].earlier) == [str(rung.games) for rung in rungs[-3:-1]]
    report = (timed.folder / "report.html").read_text("utf-8")
    assert "Strength against time" in report and "After 1.5 minutes it has Elo" in report
    result = jexit.match(timed.agent("net"), jexit.PolicyAgent(timed.game), jax.random.key(0), 256)
    assert result.win_rate > 0.55


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [2, 6, 9])
def test_it_ends_in_time_however_long_its_ratings_take(seconds, tmp_path, monkeypatch):
    time = FakeTime(monkeypatch)

    def slow_match(*given, **options):
        time.now += seconds
        return jexit.match(*given, **options)

    monkeypatch.setattr(ladder, "match", slow_match)
    started = time.now
    jexit.train("hex_3", tmp_path / "run", minutes=1, rating_games=16, on_step=time.step, **SMALL)
    assert 57 <= time.now - started <= 61


@pytest.mark.slow
def test_it_resumes_to_more_minutes_and_its_options_repeat_it(
    timed, tmp_path, monkeypatch, jexit_says
):
    folder, step = shutil.copytree(timed.folder, tmp_path / "run"), FakeTime(monkeypatch).step
    options = {"resume": True, "on_step": step, "progress": False, "rating_games": 0}
    assert jexit.train("hex_3", folder, **options).checkpoints == timed.checkpoints
    longer = jexit.train("hex_3", folder, minutes=2, **options)
    assert (longer.seconds, len(longer.metrics())) == (120, 120)
    assert longer.config == dataclasses.replace(timed.config, minutes=2, rating_games=0)

    longer.export(tmp_path / "agent.json")
    command = json.loads((tmp_path / "agent.json").read_bytes())["made_by"]
    assert jexit_says(*shlex.split(command)[1:], "--out", "again")[0] == 0
    again = jexit.load("again")
    jax.tree.map(np.testing.assert_array_equal, again.variables(), longer.variables())
