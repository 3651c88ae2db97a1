"""Studies that train: their runs, and that stopping, sharing and adding change nothing."""

import csv
import shutil
import signal
import subprocess
import sys
import time

import jax
import optax
import pytest

import jexit
from jexit.studies.folder import Seed, StudyFolder
from run_folders import stored

TINY = {"games": 16, "checkpoint_every": 8, "simulations": 4, "parallel_games": 8, "devices": 1}
TINY |= {"preset": "published", "discovery_positions": 0, "playouts": "uniform"}
TINY |= {"learning_rate": 0.05}
COMMON = TINY | {"match_games": 128, "match_simulations": 0}
FILE = """
games = ["hex_3"]
seeds = 2
[options]
{options}
[variants.plain]
[variants.contrary]
losses.ce = "mine.py:contrary"
"""
OWN_CODE = """
import jexit
def contrary(logits, batch):
    return -jexit.cross_entropy_loss(logits, batch)
"""


def contrary(logits, batch):
    return -jexit.cross_entropy_loss(logits, batch)


VARIANTS = {"plain": {}, "contrary": {"losses": {"ce": contrary}}}


def study(out, variants=VARIANTS, **changes):
    return jexit.study(["hex_3"], variants, out, **COMMON | {"seeds": 2} | changes)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return study(tmp_path_factory.mktemp("alone")).folder


@pytest.mark.slow
def test_each_run_is_that_of_train_and_has_a_row_for_each_checkpoint(alone, tmp_path):
    run = jexit.train("hex_3", tmp_path, seed=1, curve_games=0, final_games=0, **TINY)
    assert stored(alone / "hex_3/plain/1") == stored(tmp_path) != stored(alone / "hex_3/plain/0")
    rows = csv.DictReader((alone / "results.csv").read_text().splitlines())
    own = [
        int(row["checkpoint"]) for row in rows if (row["variant"], row["seed"]) == ("plain", "1")
    ]
    assert tuple(own) == run.checkpoints


@pytest.mark.slow
def test_a_lost_match_is_played_again_and_credited_to_the_right_run(alone, tmp_path, monkeypatch):
    shutil.copytree(alone, out := tmp_path / "copy")
    StudyFolder(out).record(Seed("hex_3", 0), "contrary", "plain").unlink()
    seen = []

    def match(first, *others, **terms):
        seen.append((first.policy.weights, result := jexit.match(first, *others, **terms)))
        return result

    monkeypatch.setattr("jexit.studies.jobs.match", match)
    study(out)
    run, (weights, result) = jexit.load(out / "hex_3/contrary/0"), seen[0]
    assert (weights == run.policy(checkpoint=run.checkpoints[0]).weights).all()
    assert result.win_rate != 0.5
    row = f"hex_3,contrary,0,{run.checkpoints[0]},{result.win_rate:.6g},"
    assert row in (out / "results.csv").read_text() == (alone / "results.csv").read_text()


@pytest.mark.slow
def test_further_seeds_compile_nothing(alone, tmp_path):
    compiled = []

    def note(event, seconds, fun_name="", **_):
        compiled.extend([fun_name] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(note)
    try:
        study(tmp_path, {"plain": {}}, seeds=[2, 3])
        jax.jit(lambda: 1)()
    finally:
        jax.monitoring.clear_event_listeners()
    # That of `_measure` is empty. The last shows that the listener hears.
    assert [name for name in compiled if name != "jit(_measure)"] == ["jit(<lambda>)"]


@pytest.mark.slow
def test_a_study_made_in_parts_is_the_same(alone, tmp_path):
    study(tmp_path, {"plain": {}}, seeds=[1])
    study(tmp_path, {"contrary": VARIANTS["contrary"]}, seeds=[1])  # it meets the earlier one
    assert StudyFolder(tmp_path).matches(Seed("hex_3", 1), "plain", "contrary")
    finished = contents(tmp_path / "hex_3")
    study(tmp_path)
    assert (tmp_path / "results.csv").read_text() == (alone / "results.csv").read_text()
    assert finished.items() < contents(tmp_path / "hex_3").items()


@pytest.mark.slow
def test_variants_may_meet_the_baseline_alone_and_each_other_later(tmp_path):
    variants = VARIANTS | {"again": {}}
    found = study(tmp_path, variants, seeds=1, round_robin=False)
    assert [found.compare(name, "plain").seeds for name in ("contrary", "again")] == [1, 1]
    assert not found.alpha_rank()
    with pytest.raises(jexit.InputError, match="have not met"):
        found.compare("contrary", "again")
    assert study(tmp_path, variants, seeds=1).alpha_rank().keys() == variants.keys()


@pytest.mark.slow
def test_two_processes_of_which_one_is_killed_give_the_same(alone, tmp_path):
    options = "\n".join(f"{name} = {value!r}" for name, value in COMMON.items())
    (tmp_path / "a.toml").write_text(FILE.format(options=options), encoding="utf-16")
    (tmp_path / "mine.py").write_text(OWN_CODE)
    command, out = [sys.executable, "-m", "jexit", "study", "a.toml"], tmp_path / "studies/a"
    with subprocess.Popen(command, cwd=tmp_path) as other:
        while not any(out.glob("hex_3/plain/0/checkpoints/[0-9]*")):
            assert other.poll() is None
            time.sleep(0.002)
        other.send_signal(signal.SIGSTOP)  # in the midst of a run, whose lock it keeps

        def kill_it_once_here_is_nothing_else_to_train(metrics):
            if any(out.glob("hex_3/contrary/1")):
                other.kill()

        try:
            assert not StudyFolder(out).has_run(Seed("hex_3", 0), "plain")
            study(out, on_step=kill_it_once_here_is_nothing_else_to_train)
        finally:
            other.kill()
    assert (out / "results.csv").read_text() == (alone / "results.csv").read_text()
    assert stored(out / "hex_3/plain/0") == stored(alone / "hex_3/plain/0")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variants", "changes", "cause"),
    [
        ({"plain": {"wed": True}}, {}, "plain.*`wed` has changed from its default to True"),
        ({"new": {}, "plain": {}}, {"simulations": 8}, "`simulations` has changed from 4 to 8"),
        ({"contrary": {"losses": {"ce": jexit.tspg_loss}}}, {}, "loss 'ce' gave other numbers"),
        ({"plain": {}}, {"match_games": 32}, "match_games = 128"),
        ({"Plain": {}}, {}, "share its folder's name"),
    ],
)
def test_a_change_is_refused_and_nothing_is_touched(alone, variants, changes, cause):
    before = contents(alone)
    with pytest.raises(jexit.InputError, match=cause):
        study(alone, variants, **changes)
    assert contents(alone) == before


@pytest.mark.slow
def test_another_optimizer_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("jexit.studies.study.work_through", lambda jobs, bar: None)
    for _ in range(2):
        study(tmp_path, {"own": {"optimizer": optax.adam(1e-3)}})
    with pytest.raises(jexit.InputError, match="optimizer gave other numbers"):
        study(tmp_path, {"own": {"optimizer": optax.adam(2e-3)}})


@pytest.mark.slow
def test_a_variant_may_start_from_a_run_that_then_must_stay(alone, tmp_path):
    shutil.copytree(alone / "hex_3/plain/0", source := tmp_path / "source")
    variants = {"later": {"start_from": source}}
    study(tmp_path / "out", variants, seeds=[1])
    assert stored(tmp_path / "out/hex_3/later/1") != stored(alone / "hex_3/plain/1")
    shutil.rmtree(source / "checkpoints" / str(jexit.load(source).checkpoints[-1]))
    with pytest.raises(jexit.InputError, match="`start_from` gave other numbers"):
        study(tmp_path / "out", variants)


@pytest.mark.slow
def test_a_removed_run_is_made_again_with_the_sizes_of_the_first(alone, tmp_path, monkeypatch):
    shutil.copytree(alone, out := tmp_path / "copy")
    shutil.rmtree(out / "hex_3/plain/1")
    usual = jexit.ExItConfig.for_machine.__func__

    def on_another_machine(kind, game, devices, accelerated, all_used, options, lanes):
        return usual(kind, game, devices, accelerated, all_used, {"batch_size": 3} | options, lanes)

    monkeypatch.setattr(jexit.ExItConfig, "for_machine", classmethod(on_another_machine))
    study(out)
    assert stored(out / "hex_3/plain/1") == stored(alone / "hex_3/plain/1")


@pytest.mark.parametrize(
    ("variants", "changes", "cause"),
    [
        *(({name: {}}, {}, "cannot name a variant") for name in ("..", "a/b", "/a", "a\\b", "", 1)),
        ({"a": {}, "A": {}}, {}, "share its folder's name"),
        (["a"], {}, "variants must map"),
        ({"a": {"wedd": True}}, {}, "a on hex_3: unknown option 'wedd': did you mean wed?"),
        ({"a": {"seed": 3}}, {}, "the study sets `seed`"),
        ({"a": {"losses": {"ce": lambda logits, batch: logits}}}, {}, "a number a position"),
        ({"a": {}}, {"seeds": 0}, "seeds must be"),
        ({"a": {}}, {"seeds": [-1]}, "seed must be"),
        ({"a": {}}, {"match_games": 3}, "must be even"),
        ({"a": {}}, {"round_robin": "no"}, "must be true or false"),
    ],
)
def test_a_mistake_is_refused_before_there_is_a_folder(tmp_path, variants, changes, cause):
    with pytest.raises(jexit.InputError, match=cause):
        study(tmp_path / "out", variants, **changes)
    assert not any(tmp_path.iterdir())


def test_results_of_something_else_are_kept(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(jexit.InputError, match="is not a study's"):
        study(tmp_path, {"plain": {}})
    assert contents(tmp_path) == {tmp_path / "results.csv": b"mine"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("games = 200\n[variants.a]", "games = 200 under [options]"),
        ("games = ['hex_3']", "variants must be a table"),
        ("games = ['hex_3']\n[variants.a]\nwed = True", "line 3: TOML has true and false"),
        ("games = ['hex_3']\n[variants.a]\nlosses.ce = 'loss'", "FILE.py:NAME"),
        ("games = ['hex_3']\n[variants.a]\nweights = 'no.py:f'", "no.py does not exist"),
        ("games = ['hex_3']\n[variants.a]\nteacher = 'gtp:engine'", "cannot start a program"),
        ("games = ['hex_3']\n[variants.'../a']", "cannot name a variant"),
    ],
)
def test_a_mistake_in_the_file(refused, tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    assert cause in refused("study", "a.toml")
