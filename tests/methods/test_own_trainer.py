"""Runs of a trainer that the user made, subclassed or wrote."""

import dataclasses
import json
import sys

import jax
import jax.numpy as jnp
import pytest

import jexit
from jexit.cli.main import main
from run_folders import stored
from sixth_method import Winners, WinnersConfig
from toy_games import Table, TreeGame

pytestmark = pytest.mark.slow

GAME = TreeGame(seed=5)
CONFIG = WinnersConfig(
    games=640, parallel_games=16, checkpoint_every=320, simulations=2, curve_games=0, final_games=0
)


def test_a_sixth_method_trains_resumes_and_reports(tmp_path):
    trainer, cut = Winners(GAME, CONFIG), tmp_path / "cut"
    whole = jexit.train(
        trainer, tmp_path / "whole", curve_games=2000, final_games=2, progress=False
    )
    jexit.train(trainer, cut, games=320, progress=False)
    jexit.train(trainer, cut, resume=True, progress=False)
    assert stored(cut, trainer) == stored(whole.folder, trainer)
    assert whole.checkpoints == (320, 640) and whole.config.rate == 0.5

    report = whole.folder / "report.html"
    report.unlink()
    assert main(["report", str(whole.folder)]) == 0  # with neither the game nor the trainer
    for text in (
        "by winners",
        "table against uniform",
        "Tables",
        "simulations each",
        "Equal time",
        "<span>rate</span>",
    ):
        assert text in report.read_text(encoding="utf-8")
    scores = {(m["first"], m["second"]): m for m in whole.evaluation()["matches"]}
    assert scores["table", "random"]["interval"][0] > 0.5

    with pytest.raises(jexit.InputError, match="needs its trainer, Winners"):
        jexit.load(cut, game=GAME).policy()
    with pytest.raises(jexit.InputError, match="trainer of your own"):
        jexit.train(GAME, cut, resume=True)
    with pytest.raises(jexit.InputError, match=r"rate = 0\.5"):
        jexit.train(Winners(GAME, dataclasses.replace(CONFIG, rate=1)), cut, resume=True)

    settings = json.loads((cut / "run.json").read_text())
    settings |= {"method": "tabnanny:main", "trainer": {"class": "tabnanny.NannyNag"}}
    (cut / "run.json").write_text(json.dumps(settings))
    assert main(["report", str(cut)]) == 0 and "tabnanny" not in sys.modules


class Counting(jexit.ExIt):
    def step(self, state):
        state, metrics = super().step(state)
        return state, metrics | {"mine": 2 * state.games}

    def search_options(self, variables):
        return super().search_options(variables) | {"playout_policy": None}


def test_a_subclass_opens_as_its_base_except_for_what_it_replaced(tmp_path):
    quiet = {"curve_games": 0, "final_games": 0}
    config = jexit.ExItConfig(games=4, simulations=2, parallel_games=2, buffer_size=8, **quiet)
    run = jexit.train(Counting(GAME, config, module=Table(4)), tmp_path, progress=False)
    assert run.metrics()[-1]["mine"] == 2 * run.checkpoints[-1]
    assert run.agent().playout_policy is None
    plain = jexit.load(tmp_path, game=GAME, module=Table(4))
    assert plain.policy()(jnp.arange(1)).any()
    with pytest.raises(jexit.InputError, match="needs its trainer, Counting"):
        plain.agent()


def altered(**members):
    return type("Altered", (Winners,), members)(GAME, CONFIG)


@pytest.mark.parametrize(
    ("trainer", "keywords", "message"),
    [
        (object(), {}, r"lacks `game`.*`step`: step\(state\)"),
        (Winners, {}, "an instance"),
        (Winners(GAME, {"games": 3}), {}, "jexit.TrainConfig"),
        (altered(init=lambda self, key: {}), {}, "init must give a state with `games`"),
        (altered(step=lambda self, state: state), {}, "step must give a pair"),
        (altered(step=lambda _, s: (s._replace(games=0.5), {})), {}, "shapes and types"),
        (altered(step=lambda _, s: (s, {"all": s.variables})), {}, "one number each"),
        (altered(policy=lambda *_: jnp.sin), {}, r"logits \[B, 4\]"),
        (altered(stages=[("a", 5), ("b", 5)]), {}, "must rise"),
        (Winners(GAME, CONFIG), {"simulations": 9}, "has its own simulations"),
        (Winners(GAME, CONFIG), {"module": Table(4)}, "has its own `module`"),
    ],
)
def test_an_unfit_trainer_is_refused_before_compiling(
    trainer, keywords, message, tmp_path, monkeypatch
):
    monkeypatch.setattr(jax.stages.Lowered, "compile", None)
    with pytest.raises(jexit.InputError, match=message):
        jexit.train(trainer, tmp_path / "run", **keywords)
    assert not list(tmp_path.iterdir())
