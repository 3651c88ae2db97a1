"""From a game, a method's name and options, and what a folder holds, to a trainer."""

import dataclasses
import inspect
from typing import Any, NamedTuple

import jax

from jexit.errors import InputError
from jexit.hardware.devices import suitable_devices
from jexit.hardware.lanes import busy_lanes
from jexit.hardware.memory import unchecked
from jexit.methods.config import MAX_GAMES, TrainConfig
from jexit.methods.registry import CONFIGS, default_method, trainer_class
from jexit.methods.trainer import Trainer
from jexit.records.move_lists import read_games
from jexit.runs.folder import RunFolder
from jexit.runs.settings import require_kind, stored_config
from jexit_envs import BoardGame, Game
from jexit_envs.xla.backends import backend


class Request(NamedTuple):
    """The arguments of `train` that every host must have alike."""

    game: Game
    method: str | None
    resume: bool
    custom: list[str]  # which parts, such as the module, are the user's own
    devices: int | None
    options: dict[str, Any]


class Plan(NamedTuple):
    """In JSON's types, so that it can go from host to host."""

    method: str
    config: dict[str, Any]
    devices: int
    inputs: dict[str, Any]  # further keywords of the trainer, read from the user's files


def make_plan(store: RunFolder, request: Request, parts: dict[str, Any]) -> Plan:
    """`parts` are the user's own, as keywords of the trainer."""
    game, options, most_devices = request.game, request.options, None
    devices, accelerated = _device_count(request.devices), backend().accelerated
    if options.get("minutes") is None:
        options = {name: value for name, value in options.items() if name != "minutes"}
    minutes = TrainConfig(minutes=options.get("minutes")).minutes
    ending: dict[str, Any] = {}  # where only `minutes` or only `games` is given, it lifts the other
    if minutes and "games" not in options:
        ending = {"games": MAX_GAMES}
    elif "games" in options and not minutes:
        ending = {"minutes": None}
    if request.resume:
        stored = store.read_settings()
        require_kind(store.path, stored, game, request.method)
        if stored["trainer"] or stored["method"] not in CONFIGS:
            raise InputError(
                f"{store.path} was started with a trainer of your own: resume it with "
                "jexit.train(trainer, folder, resume=True)"
            )
        name, most_devices = stored["method"], max(stored["devices"], 1)
        options = dataclasses.asdict(stored_config(store.path, stored, CONFIGS[name])) | options
    else:
        store.require_unused()
        name = request.method or default_method(game, options)
        if "module" in parts:
            options = CONFIGS[name].defaults_with_own_module | options
        elif not isinstance(game, BoardGame):
            options = CONFIGS[name].defaults_without_grid | options
        if minutes:
            options = CONFIGS[name].for_minutes(game, minutes, devices, accelerated) | options
    kind, inputs = CONFIGS[name], {}
    if minutes and "games" not in kind.loop_options:
        raise InputError(f"the stages of {name} are set in games, so it takes no `minutes`")

    asked = kind.for_game(game.id, **options)
    if getattr(asked, "games_file", None) and not store.checkpoints():  # a checkpoint has its games
        inputs["expert_games"] = read_games(game, options["games_file"])[: options.get("games")]
        options = options | {"games": len(inputs["expert_games"])}

    # Cores are only a way to go faster, so as many are used as suit. Other devices were chosen.
    chosen = accelerated or jax.process_count() > 1 or request.devices is not None

    def plan_for(lanes_each: int) -> Plan:
        config = kind.for_machine(game.id, devices, accelerated, chosen, options, lanes_each)
        used = devices if chosen else len(suitable_devices(config.parallel_games, most_devices))
        return Plan(name, dataclasses.asdict(config) | ending, used, inputs)

    lanes, fewest = (busy_lanes(each, learning=True) for each in (accelerated, False))
    if "parallel_games" not in options:
        while lanes > fewest and not _fits(game, plan_for(lanes), parts):
            lanes //= 2
    return plan_for(lanes)


def make_trainer(game: Game, plan: Plan, parts: dict[str, Any]) -> Trainer:
    kind = trainer_class(plan.method)
    for name in parts.keys() - inspect.signature(kind).parameters.keys():
        raise InputError(f"the method {plan.method} takes no `{name}` of your own")
    config = CONFIGS[plan.method](**plan.config)
    return kind(game, config, devices=jax.devices()[: plan.devices], **parts, **plan.inputs)


def _fits(game: Game, plan: Plan, parts: dict[str, Any]) -> bool:
    with unchecked():
        trainer = make_trainer(game, plan, parts)
    try:
        trainer.require_room()
    except InputError:
        return False
    return True


def _device_count(wanted: int | None) -> int:
    found = jax.device_count()
    if wanted is not None and (wanted > found or (wanted < found and jax.process_count() > 1)):
        several = ", and several hosts use them all" * (jax.process_count() > 1)
        raise InputError(f"devices is {wanted}, but JAX finds {found}{several}")
    return wanted or found
