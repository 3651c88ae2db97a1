import json
from pathlib import Path

import jax
import numpy as np
import pytest

import jexit
from jexit.agents.policy_files import (
    MAX_BYTES,
    PRETRAINED,
    pretrained_files,
    read_policy_file,
    write_policies,
)
from positions import BOARD_IDS
from toy_games import after, random_positions, stack

STORED = Path(__file__).parents[1] / "stored" / "format_1"
HEX = jexit.make("hex_3")
SHIPPED = sorted(path.stem for path in PRETRAINED.glob("*.json"))


def test_an_exported_run_and_the_stored_file_give_the_runs_logits(tmp_path):
    run, path = jexit.load(STORED / "exit"), tmp_path / "my pölicy.JSON"
    run.export(path)
    states = stack(random_positions(HEX, 8, most_moves=5))
    for source in path, STORED / "policies.json":
        for name in run.policy_names:
            policy = jexit.make_agent(HEX, f"{source}:{name.upper()}").policy
            np.testing.assert_allclose(policy(states), run.policy(name)(states), atol=3e-3)
    with pytest.raises(jexit.InputError, match="new file"):
        run.export(path)
    with pytest.raises(jexit.InputError, match="no policy of spatial patterns"):
        jexit.load(STORED / "exit-oos").export(tmp_path / "other.json")


def test_the_recorded_command_has_the_runs_options(tmp_path, jexit_says, monkeypatch):
    run, asked = jexit.load(STORED / "exit"), {}
    run.export(tmp_path / "p.json")
    monkeypatch.setattr(
        "jexit.runs.train.train", lambda game, out, **options: asked.update(options)
    )
    assert jexit_says(*json.loads((tmp_path / "p.json").read_text())["made_by"].split()[1:])[0] == 0
    others = {"method", "resume", "devices", "module"}
    options = {name: asked[name] for name in asked.keys() - others}
    assert jexit.ExItConfig(**options) == run.config


def written(tmp_path, encoding="utf-8", **changes):
    pattern = {"weights": [2.5], "at": "Target", "tests": [[0, 1, "Not Empty"]]} | changes
    contents = {
        "format": 1,
        "game": "hex_3",
        "policies": ["own"],
        "player_0": [pattern],
        "player_1": [],
    }
    (tmp_path / "p.json").write_text(json.dumps(contents, indent=1), encoding, newline="\r\n")
    return tmp_path / "p.json"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_written_by_hand(tmp_path, encoding):
    policy = read_policy_file(HEX, written(tmp_path, encoding, tests=[[0, 1, "Enemy"]]))[0]["own"]
    logits = policy(stack([after(HEX, "c3 a1")]))
    assert logits[0].tolist() == [0, 2.5, 0, 2.5, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"weights": [float("nan")]}, "finite weights"),
        ({"weights": [1, 2]}, "needs 1"),
        ({"at": "both"}, "'from' is missing"),
        ({"tests": [[0, 1, "king"]]}, "'king' is missing or unknown"),
        ({"tests": [[0, 9, "empty"]]}, "cannot see"),
        ({"tests": [[0.5, 1, "empty"]]}, "whole numbers"),
        ({"tests": 3}, "not iterable"),
    ],
)
def test_a_wrong_pattern_is_named(tmp_path, refused, changes, cause):
    message = refused("match", "hex_3", written(tmp_path, **changes), "random")
    assert "pattern 1 of player_0" in message and cause in message


def test_wrong_games_names_and_sizes_are_refused(tmp_path, refused):
    path = written(tmp_path)
    assert "not for hex_4" in refused("match", "hex_4", path, "random")
    assert "choose from own" in refused("match", "hex_3", f"{path}:ce", "random")
    assert "no pretrained policy" in refused("match", "kuhn_poker", "pretrained", "random")
    path.write_bytes(b" " * (MAX_BYTES + 1))
    assert "larger than the limit" in refused("match", "hex_3", path, "random")


def test_every_board_game_has_a_pretrained_file_and_all_are_small():
    names = [*BOARD_IDS, "go_9"]
    assert {pretrained_files(jexit.make(name))[0].stem for name in names} == set(SHIPPED)
    assert sum(path.stat().st_size for path in PRETRAINED.rglob("*.json")) < 10**7


@pytest.mark.parametrize("name", SHIPPED)
def test_a_pretrained_file_is_written_back_as_it_was_read(name, tmp_path):
    text = (PRETRAINED / f"{name}.json").read_text()
    policies, search = read_policy_file(jexit.make(name), PRETRAINED / f"{name}.json")
    write_policies(tmp_path / "again.json", policies, json.loads(text)["made_by"], search)
    assert (tmp_path / "again.json").read_text() == text


def test_a_pretrained_policy_beats_random_play():
    game = jexit.make("connect_four")
    agents = (jexit.make_agent(game, name) for name in ("pretrained:tspg", "random"))
    assert jexit.match(*agents, jax.random.key(0), 64).win_rate > 0.85


def test_reversis_patterns_give_othello_the_same_logits_in_the_mirror():
    def logits(name, moves):
        game = jexit.make(name)
        state = after(game, moves)
        found = jexit.make_agent(game, "pretrained:ce").policy(stack([state]))[0]
        return np.where(game.legal_action_mask(state), found, 0)[:64].reshape(8, 8)

    standard = logits("othello", "f5 d6 c3 d3 c4")
    assert len(np.unique(standard)) > 3
    np.testing.assert_allclose(standard[::-1], logits("reversi", "f4 d3 c6 d6 c5"), atol=1e-5)


def test_the_stored_run_and_file_with_a_value_still_give_it():
    stored = STORED.with_name("format_2")
    states = stack([after(HEX, moves) for moves in ("b2", "a1 b2 c1")])
    run, file = (
        jexit.make_agent(HEX, str(stored / name)) for name in ("exit-value", "policies.json")
    )
    for agent in run, file:
        np.testing.assert_allclose(agent.value(states), [0.943, -0.095], atol=0.003)
        assert (agent.solve, agent.playout_weight, agent.playout_policy) == (True, 0.3, None)
