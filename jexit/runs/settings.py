"""What run.json says of a trainer, and whether another may go on with its run."""

import contextlib
import dataclasses
import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import jax

from jexit.errors import InputError
from jexit.methods.config import TrainConfig
from jexit.methods.own_trainer import class_name, is_built_in, needed_for
from jexit.methods.trainer import Trainer
from jexit.policies.patterns.go_patterns import GoPatternPolicy
from jexit.policies.patterns.linear import PatternPolicy
from jexit.runs.behaviour import behaviour_of, digests_of, is_own, require_behaviour
from jexit.runs.folder import sources_of
from jexit.version import __version__, versions
from jexit_envs import Game, make

_TOLERANCE = 1e-4  # of a fingerprint, for another machine's rounding


class Outline(NamedTuple):
    """What a report needs to know of a method, so that it can be written without the trainer."""

    policies: tuple[str, ...]
    headlines: tuple[tuple[str, str], ...]
    charts: dict[str, tuple[str, str]]
    title: str
    about: dict[str, str]

    @staticmethod
    def of(trainer: Trainer) -> "Outline":
        return Outline.parse(
            trainer.policy_names, trainer.headlines, trainer.charts, trainer.title, trainer.about
        )

    @staticmethod
    def parse(
        policies: Any, headlines: Any, charts: Any, title: Any = "", about: Any = ()
    ) -> "Outline":
        return Outline(
            (str(policies[0]), *map(str, policies[1:])),
            tuple((str(first), str(second)) for first, second in headlines),
            {str(name): (str(heading), str(text)) for name, (heading, text) in charts.items()},
            str(title),
            {str(name): str(text) for name, text in dict(about).items() if name in policies},
        )


def settings_of(trainer: Trainer, config: TrainConfig) -> dict[str, Any]:
    """In JSON's types."""
    custom, own_class = list(trainer.own_parts), {}
    if not is_built_in(trainer):
        custom.append("trainer")
        own_class = {"class": class_name(trainer), "needed_for": needed_for(trainer)}
    losses, weights = trainer.objective.fingerprints() if trainer.objective else ({}, None)
    module = getattr(trainer, "module", None)
    observed = not isinstance(module, PatternPolicy | GoPatternPolicy)
    settings = {
        "jexit": __version__,
        "versions": versions(),
        "game": trainer.game.id,
        "own_game": is_own(trainer.game),
        "behaviour": behaviour_of(trainer.game, observed=observed),
        "method": trainer.name,
        "devices": trainer.device_count,
        "prng": jax.config.values["jax_default_prng_impl"],
        "custom": custom,
        "module": type(module).__name__ if module is not None and "module" in custom else None,
        "losses": losses,
        "weights": weights,
        "trainer": own_class,
        "outline": Outline.of(trainer)._asdict(),
        "config": dataclasses.asdict(config),
    }
    try:
        return json.loads(json.dumps(settings, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise InputError(f"a trainer's options must be numbers, text or lists: {error}") from None


def stored_config(folder: Path, settings: dict[str, Any], kind: type[TrainConfig]) -> Any:
    """The stored options. Those of a user's trainer may be more than `kind` knows."""
    values = settings["config"]
    if settings["trainer"]:
        known = {field.name for field in dataclasses.fields(kind)}
        values = {name: value for name, value in values.items() if name in known}
    try:
        return kind.from_stored(values)
    except InputError as error:
        raise InputError(f"{folder / 'run.json'} is damaged: {error}") from None


def require_kind(folder: Path, stored: dict[str, Any], game: Game, method: str | None) -> None:
    if game.id != stored["game"]:
        raise InputError(f"{folder} is a run of {stored['game']}, not of {game.id}")
    if method not in (None, stored["method"]):
        raise InputError(f"{folder} was trained by the method {stored['method']}, not {method}")
    behaviour = stored.get("behaviour")
    if stored.get("own_game") is False and is_own(game):  # it has taken a built-in game's id
        with contextlib.suppress(ValueError):
            behaviour = digests_of(make(game.id))
    require_behaviour(game, behaviour, folder)


def is_same_fingerprint(first: Any, second: Any) -> bool:
    """Of two losses or weights. One that is not known differs from none."""
    known = isinstance(first, float) and isinstance(second, float)
    return not known or math.isclose(first, second, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)


def resumed_settings(
    folder: Path, stored: dict[str, Any], wanted: dict[str, Any], trainer: Trainer
) -> dict[str, Any]:
    """The settings to go on with, if those `wanted` differ only in what resuming may change."""
    require_kind(folder, stored, trainer.game, wanted["method"])
    for kind in sources_of(stored).keys() - sources_of(wanted).keys():
        raise InputError(
            f"{folder} was started with `{kind}`: resume it by its game, not a trainer"
        )
    if wanted["losses"].keys() != stored["losses"].keys():
        own = ", ".join(map(repr, stored["losses"]))
        raise InputError(
            f"{folder} was started with {f'the losses {own}' if own else 'no losses'} of your own: "
            "resume it with the same `losses`"
        )
    if wanted["custom"] != stored["custom"]:
        own = " and ".join(map(str, stored["custom"])) or "no " + " or ".join(wanted["custom"])
        how = ", as `module=` or --module FILE.py:NAME" * (stored["custom"] == ["module"])
        raise InputError(
            f"{folder} was started with {own} of your own: resume it with the same{how}"
        )
    if (own := stored["trainer"].get("class")) != wanted["trainer"].get("class"):
        raise InputError(f"{folder} was started with the trainer {own}: resume it with the same")
    pairs = {f"loss {n!r}": (x, wanted["losses"][n]) for n, x in stored["losses"].items()}
    for what, pair in (pairs | {"`weights`": (stored.get("weights"), wanted["weights"])}).items():
        if not is_same_fingerprint(*pair):
            raise InputError(
                f"the {what} of {folder} gave other numbers than the one now given: resume it with "
                "the same losses and weights, or start another run"
            )
    config = stored_config(folder, stored, type(trainer.config))
    # Earlier formats have a whole config's labels as they were given.
    both = [dataclasses.asdict(each) for each in (config, config.as_recorded(trainer.game))]
    before, relabelled = json.loads(json.dumps(both))
    for name, value in wanted["config"].items():
        if value not in (before[name], relabelled[name]) and name not in config.loop_options:
            raise InputError(
                f"{folder} has {name} = {before[name]}, which resuming cannot change to {value}"
            )
    return wanted | {"prng": stored["prng"]}
