"""Where defaults come from, and what a run records of them."""

import dataclasses
import json
import shutil
from pathlib import Path

import pytest

import jexit
from jexit.runs.folder import RunFolder
from jexit.runs.options import method_and_options
from jexit.runs.plan import Request, make_plan
from jexit.runs.settings import resumed_settings, settings_of

HEX = jexit.make("hex_7")
STRONG = jexit.ExItConfig.for_game("hex_7")


def planned(game, config, folder, **keywords):
    method, options = method_and_options(game, None, config, keywords)
    return make_plan(RunFolder(folder), Request(game, method, False, [], 1, options), {}).config


@pytest.mark.parametrize(
    ("config", "preset"),
    [
        (jexit.ExItConfig(), "published"),
        (jexit.ExItConfig(preset="strong", games=7, value=True), "published"),
        (dataclasses.asdict(jexit.ExItConfig()), "published"),
        (STRONG, "strong"),
        (dataclasses.replace(STRONG, games=7, solve=False), "strong"),
    ],
)
def test_a_whole_config_trains_as_it_is_and_is_recorded_as_its_preset(config, preset, tmp_path):
    values = config if isinstance(config, dict) else dataclasses.asdict(config)
    assert planned(HEX, config, tmp_path) == values | {"preset": preset}


def test_a_game_with_no_grid_is_recorded_with_the_network_that_it_trains(tmp_path):
    assert planned(jexit.make("pig"), jexit.ExItConfig(), tmp_path)["policy"] == "resnet"


@pytest.mark.parametrize("label", [None, "strong", "published"])
def test_a_run_resumes_whatever_an_earlier_release_called_its_whole_config(label, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored/format_2/exit", tmp_path / "run")
    stored = json.loads((folder / "run.json").read_text())
    stored["config"]["preset"] = label
    trainer = jexit.ExIt(jexit.make("hex_3"), jexit.ExItConfig.from_stored(stored["config"]))
    wanted = settings_of(trainer, trainer.config.as_recorded(trainer.game))
    assert resumed_settings(folder, stored, wanted, trainer)["config"]["preset"] == "published"


@pytest.mark.parametrize("kind", [jexit.AlphaZeroConfig, jexit.AlphaGoConfig])
def test_accelerator_defaults_are_what_one_accelerator_gets_and_a_subclass_can_set(kind):
    chosen = dataclasses.asdict(kind.for_machine("hex_7", 1, True, True, {}))
    assert kind.accelerator_defaults and kind.accelerator_defaults.items() <= chosen.items()
    own = type("Own", (kind,), {"accelerator_defaults": {"batch_size": 77}})
    assert own.for_machine("hex_7", 1, True, True, {}).batch_size == 77
    assert own.for_machine("hex_7", 1, False, True, {}).batch_size == kind().batch_size
