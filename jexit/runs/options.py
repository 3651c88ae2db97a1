"""A run's method and options, from a config and from keywords. This imports no JAX."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jexit.errors import InputError
from jexit.methods.config import TrainConfig
from jexit.methods.registry import CONFIGS, default_method, method_name
from jexit.runs.config_files import read_config

Config = TrainConfig | Mapping[str, Any] | str | os.PathLike[str]
SOURCES = "start_from", "teacher", "data"  # given as options are, but no part of a method's config


def names_a_program(agent: Any) -> bool:
    return isinstance(agent, str) and agent.lower().startswith("gtp:")


def split_sources(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The `SOURCES` that are given, and the method's own options."""
    given = {kind: options[kind] for kind in SOURCES if options.get(kind) is not None}
    return given, {name: options[name] for name in options if name not in SOURCES}


def method_and_options(
    game: Any, method: str | None, config: Config | None, keywords: dict[str, Any]
) -> tuple[str | None, dict[str, Any]]:
    """`method` and the `keywords` override the `config`. The method is None if none is named."""
    named = None if method is None else method_name(method)
    if isinstance(config, TrainConfig):
        own = next((name for name, kind in CONFIGS.items() if type(config) is kind), None)
        if own is None or named not in (None, own):
            wanted = f"the method {named}" if named else "a built-in method: give its trainer"
            raise InputError(f"{type(config).__name__} is not the config of {wanted}")
        return own, dataclasses.asdict(config.as_recorded(game)) | keywords
    if config is None:
        return named, keywords
    if not isinstance(config, Mapping | str | os.PathLike):
        raise InputError(
            f"`config` must be a method's config, a dictionary or a TOML file, not {config!r}"
        )
    options = dict(config) if isinstance(config, Mapping) else read_config(Path(config))
    try:  # here, so that the message can name the file
        if (within := options.pop("method", None)) is not None:
            named = named or method_name(within)
        if names_a_program(options.get("teacher")):
            raise InputError("a config cannot start a program: name the engine with --teacher")
        given = options | keywords
        if named or not given.get("start_from"):  # or that will choose the method
            CONFIGS[named or default_method(game, given)].from_mapping(split_sources(options)[1])
    except InputError as error:
        source = "`config`" if isinstance(config, Mapping) else config
        raise InputError(f"{source}: {error}") from None
    return named, options | keywords
