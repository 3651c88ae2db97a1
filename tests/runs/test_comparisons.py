"""What would make an experiment mislead: unlike runs, changed rules, and returns with a size."""

import dataclasses
import json
import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jexit
from jexit.cli.out_of_memory import describe_shortage
from jexit.ratings.intervals import return_interval
from jexit.runs.behaviour import behaviour_of, require_behaviour
from jexit.runs.report.groups import compare
from jexit.runs.report.summary import summarize
from toy_games import Treadmill

STORED = Path(__file__).parents[1] / "stored" / "format_2"


def variant(folder, source="exit", program=None, config=(), **changes):
    shutil.copytree(STORED / source, folder)
    settings = json.loads((folder / "run.json").read_text())
    settings["config"].update(config)
    (folder / "run.json").write_text(json.dumps(settings | changes))
    for record in folder.glob("checkpoints/*/checkpoint.json"):
        record.write_text(json.dumps(json.loads(record.read_text()) | {"program": program}))
    return jexit.load(folder)


@pytest.mark.parametrize(
    ("first", "second", "shown"),
    [
        ({}, {"config": {"seed": 7, "curve_games": 2}}, None),
        ({}, {"config": {"learning_rate": 0.0123456}}, "0.0123456"),
        ({}, {"source": "alphazero"}, "alphazero"),
        ({}, {"losses": {"ce": 1.0}}, "own loss ce"),
        ({"losses": {"ce": 2.0}}, {"losses": {"ce": 1.0}}, "version 2"),
        ({"losses": {"ce": 1.000001}}, {"losses": {"ce": 1.0}}, None),
        ({"behaviour": {"moves": "a"}}, {"behaviour": {"moves": "b"}}, "rules"),
        ({"program": "a"}, {"program": "b"}, "own code"),
        ({"custom": ["optimizer"]}, {"custom": ["optimizer"]}, "own code"),
        ({"custom": ["module"], "program": "a"}, {"custom": ["module"], "program": "a"}, None),
    ],
)
def test_only_seeds_are_grouped(tmp_path, first, second, shown):
    runs = {variant(tmp_path / "a", **first): "a", variant(tmp_path / "b", **second): "b"}
    groups, section = compare(runs)
    assert len(groups) == (2 if shown else 1) and (shown or "") in section


def test_a_report_gives_each_group_its_own_results(jexit_says, tmp_path):
    own = {"custom": ["module"], "program": "a"}  # which spares the drawing of patterns
    for name, options in {"a": {}, "<b>": {"seed": 9}, "c": {"learning_rate": 0.0456}}.items():
        variant(tmp_path / name, config=options, **own)
    assert jexit_says("report", "a", "<b>", "c", "--out", "all.html")[0] == 0
    page = Path("all.html").read_text(encoding="utf-8")
    assert "<td>a, &lt;b&gt;</td><td>c</td>" in page and "<b>" not in page
    assert "2. learning_rate 0.0456" in page and "of the run “c” alone" in page


def sprint(**members):
    return dataclasses.dataclass(frozen=True)(type("Sprint", (Treadmill,), members))(4)


@pytest.mark.parametrize(
    ("members", "aspect"),
    [
        ({"step": lambda _, state, action: jnp.minimum(state + 1 + action, 4)}, "moves"),
        ({"current_player": lambda _, state: state // 2 % 2}, "moves"),
        ({"returns": lambda _, state: jnp.array([0.99, -0.99]) * (state >= 4)}, "returns"),
        ({"observe": lambda _, state: 4 - state}, "observations"),
    ],
)
def test_a_game_is_known_by_its_behaviour(members, aspect):
    stored = behaviour_of(sprint(), observed=True)
    require_behaviour(sprint(__doc__="Other words.", max_moves=30), stored, "run")
    with pytest.raises(jexit.InputError, match=f"have changed since run.* other {aspect}"):
        require_behaviour(sprint(**members), stored, "run")


def test_stored_digests_stay_good():
    stored = {
        "moves": "34f380b2becc50e7",
        "returns": "0a600382daf3f29a",
        "observations": "d72373c08f9ab175",
    }
    assert behaviour_of(sprint(), observed=True) == stored


def test_a_tournament_does_not_resume_under_other_rules(tmp_path):
    terms = {"agents": ["random", "Random"], "out": tmp_path, "games": 2, "progress": False}
    jexit.tournament(sprint(), **terms)
    with pytest.raises(jexit.InputError, match="rules of sprint_4 have changed"):
        jexit.tournament(sprint(current_player=lambda _, state: 0 * state), resume=True, **terms)


def test_the_interval_of_a_mean_return_is_students_over_pairs():
    pairs = np.array([1.0, 3, -2, 0, 4, 1, 2, -1, 0, 2])
    returns = np.stack([pairs + 5, pairs - 5], axis=1).ravel()  # luck that cancels
    reach = 2.2622 * pairs.std(ddof=1) / 10**0.5
    assert return_interval(returns, -13, 13) == pytest.approx((1 - reach, 1 + reach), abs=2e-3)
    low, high = return_interval(np.ones(8), -2, 2)
    assert -2 < low < 1 < high < 2


def test_poker_is_told_by_its_chips(jexit_says):
    words = "kuhn_poker", "random", "Random", "--games", 8
    summary = json.loads(jexit_says("match", *words, "--json")[1])
    low, high = summary["return_interval"]
    assert low < summary["mean_return"] < high
    told = f"{summary['mean_return']:+z.3f} (95% interval {low:+z.3f} to {high:+z.3f})"
    assert jexit_says("match", *words)[1].startswith(f"random has a mean return {told}")
    assert jexit_says("tournament", *words, "--out", "cup")[1].startswith("Mean return of random")
    assert "Mean return of Random" in Path("cup/results.html").read_text(encoding="utf-8")
    assert (
        "has a mean return" in summarize(jexit.load(STORED.with_name("format_1") / "exit-oos"))[1]
    )
    agent = jexit.PolicyAgent(jexit.make("hex_3"))
    assert "return_interval" not in jexit.match(agent, agent, jax.random.key(0), 8).summary()


def test_advice_on_memory_suits_the_command():
    assert "fewer games or agents" in describe_shortage(MemoryError(), "rank")
    assert "parallel games" in describe_shortage(MemoryError(), "match")
