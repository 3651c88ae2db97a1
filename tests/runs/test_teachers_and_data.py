"""Learning from others: `teacher` and `data`."""

import json
import shutil
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jexit
from jexit.learning.data import Lesson, as_data, replayed
from jexit.learning.game_records import unpacked
from jexit.learning.rows import take
from jexit.methods.teachers import as_expert, lessons_of
from jexit.records.move_lists import parse_moves

HEX = jexit.make("hex_3")
QUICK = {"parallel_games": 8, "curve_games": 0, "final_games": 0, "checkpoint_every": 64}
QUICK |= {"progress": False, "devices": 1, "batch_size": 8, "updates_per_move": 0.25}
DENSE = QUICK | {"method": "alphazero", "network": "dense", "width": 16, "blocks": 0, "tuples": 0}
DENSE |= {"augment": False, "learning_rate": 0.02}
RESUME = {"resume": True, "progress": False}
GAMES = "b2 a1 b1 a2 b3\nb2 a1 c1\n"  # the first player wins, and one that stops early


def favourite(run, moves=""):
    state = parse_moves(HEX, moves)[1]
    logits = run.policy()(jax.tree.map(lambda leaf: leaf[None], state))[0]
    return HEX.grid.name(np.where(HEX.legal_action_mask(state), logits, -99).argmax())


def preferring(cell):
    logits = 9 * jax.nn.one_hot(jnp.array([cell]), 9)
    return jexit.PolicyAgent(HEX, lambda states: jnp.tile(logits, (len(states.player), 1)))


@pytest.fixture(scope="module")
def experience():
    return jexit.self_play(jexit.PolicyAgent(HEX), jax.random.key(0), 8)


def test_replayed_games_are_the_experience_of_playing_them(experience):
    games = [experience.actions[experience.game_numbers == number] for number in range(8)]
    again, unfinished = replayed(HEX, [Lesson(actions, actions) for actions in games])
    again = take(again, np.argsort(again.game_numbers, kind="stable"))
    for name in "legal", "outcomes", "actions", "players", "durations":
        np.testing.assert_array_equal(getattr(again, name), getattr(experience, name))
    assert not unfinished


def test_the_buffers_give_back_each_players_positions(experience):
    data, second = as_data(HEX, experience), take(experience, experience.players == 1)
    held = unpacked(HEX, take(data.buffers.samples, (1, slice(data.buffers.size[1]))))
    np.testing.assert_allclose(held.targets, second.targets, atol=1e-6)
    np.testing.assert_array_equal(held.values, second.outcomes)  # that agent has no values
    assert data.games == 8 and data.durations.mean[1] == pytest.approx(len(second.legal) / 8)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x._replace(targets=x.targets[:, :5]), r"`data.targets` must be numbers \["),
        (lambda x: x._replace(outcomes=x.outcomes * np.nan), "NaN or infinity, at position 0"),
        (lambda x: x._replace(targets=1.0 * ~x.legal), "no legal move to learn"),
        (lambda x: x._replace(targets=None, actions=None), "needs `targets` or `actions`"),
        (lambda x: x._replace(legal=x.legal[::-1]), "not what hex_3 allows"),
        (lambda x: x._replace(states=x.legal), "positions of hex_3"),
        (lambda x: take(x, slice(0)), "no position"),
        (lambda x: x._asdict(), "an Experience or a file"),
    ],
)
def test_experience_that_is_unsound_is_refused(change, cause, experience, tmp_path):
    with pytest.raises(jexit.InputError, match=cause):
        jexit.train(HEX, tmp_path / "run", data=change(experience))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["hex_3", "--teacher", "uct", "--data", "games.txt"], "not both"),
        (["hex_3", "--teacher", "utc"], "neither a run folder nor an agent"),
        (["hex_3", "--data", "games.txt", "--cee"], "`cee` steers self-play"),
        (["hex_2", "--data", "games.txt"], "games.txt, line 1"),
        (["kuhn_poker", "--teacher", "random"], "exit-oos takes no `teacher`"),
        (["hex_3", "--config", "engine.toml"], "a config cannot start a program"),
    ],
)
def test_mistakes_are_named(words, cause, refused):
    Path("games.txt").write_text(GAMES)
    Path("engine.toml").write_text("teacher = 'gtp:gnugo'")
    assert cause in refused("train", *words) and not Path("runs").exists()


def test_a_searching_teacher_gives_its_values():
    state = parse_moves(HEX, "b2 a1 b1 a2")[1]
    states, expert = take(state, None), as_expert(jexit.SearchAgent(HEX, 64))
    advice = jax.jit(expert)(jax.random.key(0), states, None)
    wins = [HEX.string_to_action(state, name) for name in ("a3", "b3")]
    assert (advice.q_values[0, np.array(wins)] == 1).all() and advice.values[0] > 0.5


@pytest.mark.parametrize("name", ["hex_3", "pig"])
def test_a_teacher_in_python_is_asked_everywhere_though_some_moves_are_random(name):
    game = jexit.make(name)
    teacher = jexit.HostAgent(game, lambda state, moves: game.legal_actions(state)[-1])
    lessons = list(lessons_of(teacher, 0, 20 if game == HEX else 1))
    data = replayed(game, lessons)[0]
    assert (data.actions == game.num_actions - 1 - data.legal[:, ::-1].argmax(axis=1)).all()
    assert any(lesson.actions != lesson.advised for lesson in lessons)


@pytest.mark.slow
def test_a_file_is_learnt_and_its_run_resumes_bit_for_bit_without_it(tmp_path):
    (path := tmp_path / "games.txt").write_text(GAMES, encoding="utf-16")
    whole = jexit.train(HEX, tmp_path / "whole", data=path, games=128, **DENSE)
    assert [favourite(whole, moves) for moves in ("", "b2", "b2 a1 b1")] == ["b2", "a1", "a2"]
    assert "1 of their games stop before" in (whole.folder / "report.html").read_text("utf-8")

    half = jexit.train(HEX, tmp_path / "half", data=path, games=64, **DENSE).folder
    path.write_text("a1 b1")
    with pytest.raises(jexit.InputError, match="is not the same now"):
        jexit.train(HEX, half, data=path, games=128, **RESUME)
    with pytest.raises(jexit.InputError, match="not a trainer"):
        jexit.train(jexit.AlphaZero(HEX, whole.config), half, **RESUME)
    path.unlink()
    resumed = jexit.train(HEX, half, games=128, **RESUME)
    assert resumed.metrics() == whole.metrics()
    jax.tree.map(np.testing.assert_array_equal, resumed.variables(), whole.variables())


@pytest.mark.slow
def test_patterns_learn_experience_by_the_users_weights(experience, tmp_path):
    options = QUICK | {"games": 32, "weights": lambda batch: 1.0 * (batch.players == 0)}
    data = experience._replace(targets=None, actions=experience.legal.argmax(axis=1))
    weights = jexit.train(HEX, tmp_path, data=data, **options).variables()["params"]["ce"][
        "weights"
    ]
    assert weights[0].any() and not weights[1].any()


@pytest.mark.slow
def test_a_student_plays_as_its_teacher_and_resumes_with_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr(jexit.AlphaZero, "_search", None)
    run = jexit.train(HEX, tmp_path / "run", teacher=preferring(2), games=64, **DENSE)
    assert favourite(jexit.load(run.folder)) == "c1" and run.config.bootstrap == 0
    for teacher, cause in (None, "give its `teacher` again"), (preferring(3), "not the same"):
        with pytest.raises(jexit.InputError, match=cause):
            jexit.train(HEX, run.folder, teacher=teacher, games=80, **RESUME)
    longer = jexit.train(HEX, run.folder, teacher=preferring(2), games=80, **RESUME)
    assert longer.checkpoints[-1] >= 80

    started = tmp_path / "started"
    settings = json.loads((path := run.folder / "run.json").read_bytes())
    settings["sources"]["teacher"]["name"] = f"gtp:{sys.executable} -c \"open('{started}', 'w')\""
    path.write_text(json.dumps(settings))
    with pytest.raises(jexit.InputError, match="give its `teacher` again"):
        jexit.train(HEX, run.folder, games=99, **RESUME)
    assert not started.exists()


@pytest.mark.slow
def test_a_named_teacher_is_found_again_unless_it_has_changed(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "stored/format_3/network.json", tmp_path)
    folder = jexit.train(HEX, tmp_path / "run", teacher=f"{path}:net", games=8, **DENSE).folder
    longer = jexit.train(HEX, folder, games=24, **RESUME)
    longer.export(tmp_path / "student.json")
    assert "--teacher" in json.loads((tmp_path / "student.json").read_bytes())["made_by"]
    shutil.copy(tmp_path / "student.json", path)
    with pytest.raises(jexit.InputError, match="is not the same now"):
        jexit.train(HEX, folder, games=40, **RESUME)


@pytest.mark.slow
def test_runs_that_differ_in_their_seed_share_one_compilation(tmp_path, caplog, experience):
    first = jexit.train(HEX, tmp_path / "first", data=experience, games=8, **DENSE)
    with jax.log_compiles():
        second = jexit.train(HEX, tmp_path / "second", data=experience, games=8, seed=1, **DENSE)
    assert "jit(step)" in caplog.text and "compilation of jit(step)" not in caplog.text
    assert first.metrics() != second.metrics()
