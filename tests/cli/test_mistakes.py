"""A user's mistake gives one line and status 2, and changes nothing."""

import codecs
import errno
import json
import shutil
from pathlib import Path

import jax
import pytest

from jexit import files
from jexit.runs.config_files import read_config

SAMPLE = Path(__file__).parents[1] / "stored" / "format_1" / "exit"


@pytest.fixture(autouse=True)
def no_training_compiles(monkeypatch):
    def fail(*arguments, **options):
        pytest.fail("the training step was compiled before the mistake was reported")

    monkeypatch.setattr(jax.stages.Lowered, "compile", fail)


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "run")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("trian hex_7", "did you mean train?"),
        ("train", "GAME"),
        ("train hexx_7", "did you mean hex_7?"),
        ("train hex_99", "from 2 to 26"),
        ("train hex_7 --gmes 3", "did you mean --games?"),
        ("train hex_7 --lr 0.1", "did you mean --learning-rate?"),
        ("match hex_7 uct random --sim=9", "did you mean --simulations?"),
        ("train hex_7 --games many", "'many'"),
        ("train hex_7 --games 0", "from 1 to"),
        ("train hex_7 --seed -1", "seed must be"),
        ("train hex_7 --playouts best", "one of ce, tspg"),
        ("train hex_7 --method exot", "did you mean exit?"),
        ("train hex_7 --method exit-oos", "hex_7"),
        ("train hex_7 --width 3", "'width'"),
        ("train leduc_poker --method exit", "exit-oos"),
        ("train hex_11 --simulations 2000000 --parallel-games 4096", "GiB"),
        ("train hex_7 --config missing.toml", "missing.toml does not exist"),
        ("train hex_7 --resume", "no such folder"),
        ("train hex_7 --out gs://bucket/run", "URL"),
        ("match hex_7 uct", "SECOND"),
        ("match hex_7 utc random", "did you mean uct?"),
        ("match hex_7 oos random", "hex_7"),
        ("match leduc_poker uct random", "`oos`"),
        ("match gomoku uct grave --simulations 2000000", "GiB"),
        ("match hex_7 uct random --simulations 0", "from 1 to"),
        ("match hex_7 uct random --simulations 5:x", "'x'"),
        ("match hex_7 uct random --simulations 1:2:3", "3 budgets for 2 agents"),
        ("match hex_7 uct random --simulations 5 --ms-per-move 1", "not both"),
        ("match hex_7 uct random --ms-per-move nan", "ms_per_move must be"),
        ("match hex_7 uct random --out none/games.txt", "no folder"),
        ("tournament hex_7 uct random --out gs://bucket/cup", "URL"),
        ("tournament hex_7 uct", "two or more"),
        ("tournament hex_7 uct uct", "different"),
        ("tournament hex_7 uct random --games 3", "even"),
        ("tournament leduc_poker oos random uct", "`oos`"),
        ("exploit goofspiel_13 random", "jexit match"),
        ("exploit hex_7 random", "hex_7"),
        ("exploit kuhn_poker uct", "`oos`"),
        ("report .", "no run.json"),
        ("rank missing.csv", "does not exist"),
        ("bench hex_7 --parallel-games 0", "parallel_games"),
        ("games extra", "'extra'"),
    ],
)
def test_wrong_arguments(refused, tmp_path, command, cause):
    assert cause in refused(*command.split())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("simulatoins = 3", "did you mean simulations?"),
        ("games = -5", "games must be"),
        ('games = "ten"', "'ten'"),
        ("games = 3\nwed = yes", "line 2"),
        ("[train]\ngames = 3", "top level"),
        ("games = 3\nGames = 4", "twice"),
        ("# " + "long " * 20_000, "limit"),
    ],
    ids=lambda value: value[:16],
)
def test_wrong_config_files(refused, tmp_path, text, cause):
    (tmp_path / "my.toml").write_text(text)
    message = refused("train", "hex_7", "--config", "my.toml")
    assert cause in message and "my.toml" in message


@pytest.mark.parametrize(
    ("mark", "encoding"), [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (b"", "utf-16")]
)
def test_config_files_as_editors_save_them(tmp_path, mark, encoding):
    path = tmp_path / "réglage 1.toml"
    path.write_bytes(mark + "\r\nGames = 3\r\n\r\nparallel-games = 2  # é\r\n".encode(encoding))
    assert read_config(path) == {"games": 3, "parallel_games": 2}


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("train hex_3 --out run", "already holds a run"),
        ("train hex_5 --out run --resume", "a run of hex_3, not of hex_5"),
        ("train hex_3 --out run --resume --simulations 99", "cannot change to 99"),
        ("train hex_3 --out run --resume --method exit-oos", "method exit"),
        ("train hex_3 --out run/run.json/inner", "cannot write"),
        ("match hex_5 run random", "a run of hex_3"),
        ("match hex_3 run:best random", "choose from ce, tspg"),
        ("match hex_3 run@999 random", "no checkpoint 999"),
        ("match hex_3 run@all random", "tournament"),
    ],
)
def test_an_existing_run_is_left_alone(refused, run, command, cause):
    before = contents(run)
    assert cause in refused(*command.split())
    assert contents(run) == before


def test_a_run_in_use_is_not_resumed_a_second_time(refused, run):
    with files.exclusive(run / ".lock"):
        assert "another jexit process" in refused("train", "hex_3", "--out", run, "--resume")


def last_checkpoint(run):
    return max((run / "checkpoints").iterdir(), key=lambda path: int(path.name))


def cut_short(folder):
    largest = max((path for path in folder.rglob("d/*")), key=lambda path: path.stat().st_size)
    largest.write_bytes(largest.read_bytes()[:40])


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda run: edit(run / "run.json", format=99, config=None), "newer jexit"),
        (lambda run: (run / "run.json").write_text('{"format": 1, "ga'), "damaged"),
        (lambda run: edit(run / "run.json", config={"games": None}), "damaged"),
        (lambda run: edit(run / "run.json", config={}), "does not fit"),
        (lambda run: (run / "metrics.jsonl").write_text("{}\n"), "metrics.jsonl is damaged"),
        (lambda run: (last_checkpoint(run) / "checkpoint.json").unlink(), "checkpoint.json"),
        (lambda run: edit(last_checkpoint(run) / "checkpoint.json", digests={}), "checksum"),
        (lambda run: shutil.rmtree(last_checkpoint(run) / "state"), "the one before"),
        (lambda run: cut_short(last_checkpoint(run) / "state"), "damaged"),
        (lambda run: (last_checkpoint(run) / "state" / "more").write_bytes(bytes(2**25)), "larger"),
    ],
)
def test_a_damaged_or_newer_run(refused, run, damage, cause):
    damage(run)
    before = contents(run)
    assert cause in refused("train", "hex_3", "--out", run, "--resume", "--games", 50)
    assert contents(run) == before


def test_removing_the_last_state_is_never_advised(refused, run):
    shutil.rmtree(last_checkpoint(run))
    cut_short(last_checkpoint(run) / "state")
    message = refused("train", "hex_3", "--out", run, "--resume")
    assert "damaged" in message and "remove" not in message


def test_a_folder_that_cannot_rename_is_found_before_training(refused, tmp_path, monkeypatch):
    def unsupported(*paths):
        raise OSError(errno.ENOTSUP, "Operation not supported")

    monkeypatch.setattr(Path, "rename", unsupported)
    assert "renamed in run (Operation not supported)" in refused("train", "hex_3", "--out", "run")
    assert not contents(tmp_path)
