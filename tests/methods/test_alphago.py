import functools
import shutil
import time

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jexit
from jexit.learning.episodes import draw_moves
from jexit.progress import progress_bar
from jexit.records.move_lists import write_games
from jexit.runs.folder import RunFolder
from jexit.runs.loop import Training
from jexit.runs.sources import Beginning
from run_folders import last_state, stored
from toy_games import lane

pytestmark = pytest.mark.slow

KEY, GAME = jax.random.key(0), jexit.make("hex", size=3)
OPTIONS = {
    "simulations": 60,
    "parallel_games": 16,
    "batch_size": 32,
    "blocks": 0,
    "channels": 16,
    "max_patterns": 50,
    "learning_rate": 0.01,
    "rl_learning_rate": 0.005,
    "curve_games": 0,
    "final_games": 0,
    "equal_time_match": False,
    "progress": False,
}


class Interruption(Exception):
    pass


@pytest.fixture
def run(tmp_path_factory):
    """Not of the module's scope, which would compile it with other settings than the tests."""
    return trained(tmp_path_factory.getbasetemp() / "alphago")


@functools.cache
def trained(folder):
    options = OPTIONS | {"games": 100, "curve_games": 400, "final_games": 16}
    return jexit.train(GAME, folder, method="alphago", **options)


def test_every_stage_learns_and_is_rated(run):
    evaluation = run.evaluation()
    rates = {
        (match["first"], match["second"]): match["win_rate"] for match in evaluation["matches"]
    }
    assert min(rates["sl", "random"], rates["rollout", "random"]) > 0.65
    assert rates["rl", "sl"] > 0.5
    assert evaluation["measures"]["Accuracy on held-out expert moves"]["sl"] > 0.4
    assert evaluation["measures"]["Squared error of the value"]["held out"] < 0.7
    assert not run.evaluation(run.checkpoints[0])["measures"]["Squared error of the value"]
    report = (run.folder / "report.html").read_text(encoding="utf-8")
    for name in "sl", "rl", "rollout", "value", *(f"search, λ = {x}" for x in (0, 0.5, 1)):
        assert f"<td>{name}</td>" in report


def test_a_run_interrupted_in_every_stage_equals_one_that_never_was(run, tmp_path, monkeypatch):
    save, stages = RunFolder.save_checkpoint, []

    def save_and_stop(store, state, **record):
        save(store, state, **record)
        if (stage := store.read_metrics(record["steps"])[-1]["stage"]) not in stages:
            stages.append(stage)
            raise Interruption

    # One trainer for all the attempts, so that its step is traced once.
    trainer = jexit.AlphaGo(GAME, run.config, devices=jax.devices())
    shutil.copy(run.folder / "run.json", tmp_path)
    monkeypatch.setattr(RunFolder, "save_checkpoint", save_and_stop)
    with progress_bar("", shown=False) as bar:
        for _ in trainer.stages:
            with pytest.raises(Interruption):
                Training(RunFolder(tmp_path), trainer, time.monotonic(), Beginning()).train(bar)
        Training(RunFolder(tmp_path), trainer, time.monotonic(), Beginning()).train(bar)
    assert stages == [stage.name for stage in trainer.stages]
    assert stored(tmp_path) == stored(run.folder)


def test_the_value_set_has_unfinished_positions_with_their_movers_outcomes(run):
    labelled = last_state(run.folder).labelled
    states, outcomes = lane(labelled.states, labelled.valid), labelled.outcomes[labelled.valid]
    assert 0.7 < labelled.valid.mean() < 1 and set(outcomes) == {-1, 1}

    def can_win(state):
        ends = jax.vmap(lambda action: GAME.returns(GAME.step(state, action)))(jnp.arange(9))
        return (GAME.legal_action_mask(state) & (ends[:, state.player] == 1)).any()

    winning = jax.jit(jax.vmap(can_win))(states)
    for player in 0, 1:
        assert outcomes[winning & (states.player == player)].mean() > 0.3


def given_games():
    return [[4, 0, 1, 2, 7], [0, 1], [8, 7, 6]]


class Biases(nn.Module):
    @nn.compact
    def __call__(self, planes):
        logits = self.param("logits", nn.initializers.normal(1), (1, 9))
        return jnp.tile(logits, (len(planes), 1)), jnp.zeros(len(planes))


def test_given_games_are_replayed_and_their_moves_drawn_uniformly():
    state = jax.jit(jexit.AlphaGo(GAME, module=Biases(), expert_games=given_games()).init)(KEY)
    assert state.games == 3
    states, actions = draw_moves(state.expert, KEY, np.array([True, False, True]), 4000)
    drawn = np.stack([9 - jax.vmap(GAME.num_legal_actions)(states), actions], axis=1)
    moves, counts = np.unique(drawn, axis=0, return_counts=True)
    assert moves.tolist() == sorted([n, a] for g in given_games()[::2] for n, a in enumerate(g))
    assert np.abs(counts - 500).max() < 80


def test_reinforce_has_the_gradient_of_its_formula():
    config = jexit.AlphaGoConfig(batch_size=4)
    trainer = jexit.AlphaGo(GAME, config, module=Biases(), expert_games=given_games())
    state, outcomes = jax.jit(trainer.init)(KEY), np.float32([1, -1, 0.5])
    variables, chosen = state.variables["rl"], state.expert.played & (np.arange(9) % 2 == 0)[None]
    _, found = trainer._pipeline.policy_gradient(
        variables, state.expert, chosen, jnp.array(outcomes)
    )
    weights, expected = np.exp(variables["params"]["logits"][0]), np.zeros(9)
    for actions, outcome in zip(given_games(), outcomes, strict=True):
        for number in range(0, len(actions), 2):
            odds = weights * ~np.isin(np.arange(9), actions[:number])
            expected -= outcome * (np.eye(9)[actions[number]] - odds / odds.sum()) / 3
    np.testing.assert_allclose(found["logits"][0], expected, atol=1e-5)


def test_games_from_a_file_are_imitated_and_the_file_is_not_needed_again(tmp_path):
    path, folder = tmp_path / "my gämes.txt", tmp_path / "run"
    write_games(GAME, path, [[4, 0, 1, 2, 7]] * 20)
    options = OPTIONS | {"games_file": path, "augment": False, "supervised_epochs": 30}
    run = jexit.train(GAME, folder, method="alphago", rl_games=1, value_games=1, **options)
    assert run.config.games == 20
    assert run.evaluation()["measures"]["Accuracy on held-out expert moves"]["sl"] == 1
    path.unlink()
    assert jexit.train(GAME, folder, resume=True, progress=False).checkpoints == run.checkpoints


def test_an_illegal_move_in_the_file_is_named_before_anything_is_written(tmp_path):
    (path := tmp_path / "games.txt").write_text("a1 b2\n\nb2 c3 B2\n")
    with pytest.raises(jexit.InputError, match=r"games.txt, line 3.*B2"):
        jexit.train(GAME, tmp_path / "run", method="alphago", games_file=path)
    assert not (tmp_path / "run").exists()
