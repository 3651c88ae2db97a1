"""A variant on a game: checked, compiled once for all its seeds, and known again later."""

import copy
import dataclasses
import functools
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jexit.errors import InputError, require_count
from jexit.hardware.memory import size_in_bytes
from jexit.learning.keys import without_keys
from jexit.methods.trainer import Trainer
from jexit.policies.networks.flax_modules import Module
from jexit.runs.folder import RunFolder
from jexit.runs.load import Run
from jexit.runs.options import method_and_options, split_sources
from jexit.runs.plan import Request
from jexit.runs.settings import is_same_fingerprint, settings_of
from jexit.runs.train import planned_trainer, train
from jexit_envs import Game

_STUDYS_OWN = "game", "out", "seed", "resume", "state", "progress"
_PARTS = "module", "optimizer", "losses", "weights"
_UNMEASURED = {"curve_games": 0, "final_games": 0}  # a study plays its own matches
_NO_RUN = RunFolder(Path(os.devnull))


class Recipe:
    """`keywords` are those of `train`. What it would refuse is refused here, with no training."""

    def __init__(self, game: Game, keywords: Mapping[str, Any], **defaults: Any) -> None:
        for name in keywords.keys() & _STUDYS_OWN:
            raise InputError(f"the study sets `{name}` of each run: leave it out")
        self.game, self._keywords = game, keywords
        given = dict(keywords)
        self._on_step, devices = given.pop("on_step", None), given.pop("devices", None)
        if not (self._on_step is None or callable(self._on_step)):
            raise InputError(f"`on_step` must be a function of the metrics, not {self._on_step!r}")
        if devices is not None:
            require_count("devices", devices, 2**20)
        names = *_PARTS, *["expert"] * callable(given.get("expert"))
        parts = {name: part for name in names if (part := given.pop(name, None)) is not None}
        if callable(module := parts.get("module")) and not isinstance(module, Module):
            parts["module"] = module(game)
        method, config = given.pop("method", None), given.pop("config", None)
        method, options = method_and_options(game, method, config, given)
        options.pop("seed", None)  # a whole config has one
        self.given = _label({"method": method} | options | parts)

        self._sources, options = split_sources(_UNMEASURED | defaults | options)
        self._call: dict[str, Any] = {"method": method, "devices": devices}
        self._call |= options | parts | self._sources
        request = Request(game, method, False, list(parts), devices, options)
        self.trainer, sources = planned_trainer(_NO_RUN, request, parts, self._sources, False)
        # JAX knows a function by its identity, and copies of the trainer now have these very ones.
        vars(self.trainer).update(init=jax.jit(self.trainer.init), step=self.trainer.step)
        settings = settings_of(self.trainer, self.trainer.config)
        self.stored = {name: settings[name] for name in ("method", "config", "behaviour")}
        self.stored["fingerprints"] = _fingerprints(self.trainer, settings, parts, sources.records)

    def require_same(self, given: dict[str, Any], stored: dict[str, Any]) -> None:
        """Refuse to differ from what the study has stored of this variant, and of it here."""
        advice = "give it as it was, or under a new name"
        for name in sorted(given.keys() | self.given.keys()):
            before, now = (own.get(name, "its default") for own in (given, self.given))
            if before != now:
                raise InputError(f"`{name}` has changed from {before} to {now}: {advice}")
        for part, mark in self.stored["fingerprints"].items():
            before = stored["fingerprints"].get(part)
            if before != mark if isinstance(mark, str) else not is_same_fingerprint(before, mark):
                raise InputError(f"its {part} gave other numbers than the one now given: {advice}")

    def as_stored(self, config: dict[str, Any]) -> Self:
        """With the sizes of the first run, since defaults depend on the machine and the version."""
        if config == self.stored["config"]:
            return self
        known = config.keys() & self.stored["config"].keys()
        numbers = {name: config[name] for name in known if isinstance(config[name], int | float)}
        return type(self)(self.game, self._keywords, **numbers)

    def train(self, seed: int, folder: Path, show: Callable[[float], None]) -> Run:
        """Start the run or go on with it, and `show` the share of its games that it has played."""

        def on_step(metrics: dict[str, Any]) -> None:
            show(min(metrics["games"] / self.trainer.stages[-1].end, 1))
            if self._on_step:
                self._on_step(metrics)

        resume = (folder / "run.json").exists()
        start = functools.partial(train, out=folder, resume=resume, on_step=on_step, progress=False)
        if self._sources:  # which go only with a game
            self._call["seed"] = seed
            return start(self.game, **self._call)
        trainer = copy.copy(self.trainer)  # so that not even tracing is repeated
        trainer.config = dataclasses.replace(trainer.config, seed=seed)
        return start(trainer)


def _label(value: Any) -> Any:
    """In JSON's types. Code and data are only described, so nothing stored can be run."""
    if isinstance(value, Mapping):
        return {str(name): _label(each) for name, each in value.items() if each is not None}
    if getattr(value, "shape", None) == ():  # NumPy's or JAX's scalar
        return value.item()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, str | int | float) else "your own"


def _fingerprints(
    trainer: Trainer, settings: dict[str, Any], parts: dict[str, Any], sources: dict[str, Any]
) -> dict[str, float | str | None]:
    """What changes when the user's code or data does."""
    marks = {f"loss {name!r}": number for name, number in settings["losses"].items()}
    marks["`weights`"] = settings["weights"]
    if "optimizer" in parts:
        marks["optimizer"] = _optimizer_fingerprint(parts["optimizer"])
    if "module" in parts:
        marks["module"] = str(size_in_bytes(without_keys(trainer.state_shapes().variables)))
    for kind, record in sources.items():
        if not (kind == "teacher" and record["played"]):  # an outside engine may play otherwise
            marks[f"`{kind}`"] = record["digest"]
    return marks


def _optimizer_fingerprint(optimizer: Any) -> float | None:
    """The logarithm of how far it moves made-up weights, if it takes any weights."""
    start = params = jnp.linspace(-1, 2, 6).reshape(2, 3)
    try:
        state = optimizer.init(params)
        for step in range(3):
            change, state = optimizer.update(4 * jnp.cos(start + step), state, params)
            params = params + change
    except (TypeError, ValueError, AttributeError, KeyError):
        return None
    distance = float(jnp.abs(params - start).sum())
    return float(np.log(distance)) if 0 < distance < np.inf else None
