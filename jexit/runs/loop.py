"""The loop around a trainer: progress, discovery, checkpoints and the closing match."""

import dataclasses
import importlib.metadata
import math
import os
import time
from pathlib import Path
from typing import Any

import flax.linen as nn
import jax
import numpy as np
import optax

from jexit.errors import InputError
from jexit.runs import files
from jexit.runs.assessment import assess, closing_matches
from jexit.runs.folder import RunFolder
from jexit.runs.methods import METHODS, Method, default_method, method_name
from jexit.runs.progress import Bar, progress_bar
from jexit.runs.run import Run, load
from jexit.runs.run_report import headlines, write_run_report
from jexit.search.devices import suitable_devices
from jexit.trainers.interface import Stage, Trainer
from jexit_envs import Game, make


def train(
    game: Game | str,
    out: str | os.PathLike[str] | None = None,
    *,
    method: str | None = None,
    resume: bool = False,
    module: nn.Module | None = None,
    optimizer: optax.GradientTransformation | None = None,
    progress: bool = True,
    **options: Any,
) -> Run:
    """Train by self-play on all local devices, and return the run.

    Args:
      out: the run's folder, by default `runs/GAME`. An existing run is never overwritten.
      method: `exit`, the default for board games, or `exit-oos`, that for card and dice games.
      resume: go on from the last checkpoint in `out`, with the options stored there.
      module, optimizer: your own Flax Linen policy and optax optimiser.
      options: the fields of the method's config, such as `games` and `simulations`.
    """
    game = make(game) if isinstance(game, str) else game
    store = RunFolder(Path("runs", game.id) if out is None else Path(out))
    custom = [
        name for name, own in (("module", module), ("optimizer", optimizer)) if own is not None
    ]
    name, most_devices = default_method(game), None
    if resume:
        name, options, most_devices = _resumed(
            load(store.path, game=game, module=module), method, options, custom
        )
    else:
        store.require_unused()
    name = name if method is None else method_name(method)
    config = METHODS[name].config.for_game(game.id, **options)
    devices = suitable_devices(config.parallel_games, most_devices)
    trainer = METHODS[name].trainer(
        game, config, module=module, optimizer=optimizer, devices=devices
    )

    with files.exclusive(store.lock):
        if not resume:
            store.require_unused()  # again, now that no other process can be starting one
        training = _Training(store, trainer)
        store.write_settings(
            jexit=importlib.metadata.version("jexit"),
            game=game.id,
            method=name,
            devices=len(devices),
            custom=custom,
            config=dataclasses.asdict(config),
        )
        with progress_bar(f"training {game.id}", progress) as bar:
            training.train(bar)
        with progress_bar("closing matches", progress) as bar:
            training.close(METHODS[name], bar)
        run = load(store.path, game=game, module=module)
        write_run_report([run], store.report)
    return run


def _resumed(
    run: Run, method: str | None, given: dict[str, Any], custom: list[str]
) -> tuple[str, dict[str, Any], int]:
    """The stored method, options and device count, if what was given agrees with them."""
    settings, stored = RunFolder(run.folder).read_settings(), dataclasses.asdict(run.config)
    if method is not None and method_name(method) != run.method:
        raise InputError(f"{run.folder} was trained by the method {run.method}, not {method}")
    if custom != settings["custom"]:
        own = " and ".join(map(str, settings["custom"])) or "no module or optimizer"
        raise InputError(
            f"{run.folder} was started with {own} of your own: resume it with the same"
        )
    wanted = dataclasses.asdict(run.config.from_mapping(stored | given))
    for name, value in wanted.items():
        if value != stored[name] and name not in run.config.loop_options:
            raise InputError(
                f"{run.folder} has {name} = {stored[name]}, which resuming cannot change to {value}"
            )
    return run.method, wanted, max(settings["devices"], 1)


class _Training:
    """A stretch of training, from the last checkpoint if there is one."""

    def __init__(self, store: RunFolder, trainer: Trainer) -> None:
        self.store, self.trainer, self.config = store, trainer, trainer.config
        self.shapes = jax.eval_shape(lambda: trainer.init(jax.random.key(0)))
        self.state: Any = None
        self.games, self.steps, self.seconds = 0, 0, 0.0
        if checkpoints := store.checkpoints():
            self.games = checkpoints[-1]
            try:
                record = store.read_record(self.games)
                self.state = store.load(self.games, "state", self.shapes)
            except InputError as error:
                raise InputError(
                    f"{error}; remove checkpoint {self.games} to go on from the one before"
                ) from error
            self.steps, self.seconds = record["steps"], record["seconds"]
        store.rewind_metrics(self.steps)

    def train(self, bar: Bar) -> None:
        trainer = self.trainer
        if self.games >= trainer.stages[-1].end:
            return
        started = time.monotonic() - self.seconds
        if self.state is None:
            self.state = jax.jit(trainer.init)(jax.random.key(self.config.seed))
            self.games = int(self.state.games)
        # Compiled ahead of time, so that a state from the host or the disk cannot trace it again.
        step = jax.jit(trainer.step, donate_argnums=0).lower(self.shapes).compile()
        (placement,), _ = step.input_shardings
        starts = [0, *(stage.end for stage in trainer.stages)]
        for start, stage in zip(starts, trainer.stages, strict=False):
            length = stage.end - start
            every = self.config.checkpoint_every or math.ceil(length / stage.checkpoints)
            while self.games < stage.end:
                self.state, metrics = step(jax.device_put(self.state, placement))
                before, self.games, self.steps = self.games, int(self.state.games), self.steps + 1
                self._log(stage, jax.device_get(metrics))
                self.state = trainer.grow(self.state, self.games - before)
                done = self.games - start
                status = f"{stage.name}: {done:,}/{length:,} games"
                if len(trainer.stages) > 1:
                    bar.update(done, length, status)
                else:
                    bar.update(self.steps, self._expected_steps(), status)
                if done // every > (before - start) // every or done >= length:
                    bar.say(self._checkpoint(stage, started))

    def close(self, method: Method, bar: Bar) -> None:
        """Play those closing matches that the last checkpoint lacks, saving each."""
        evaluation = self.store.read_record(self.games)["evaluation"]
        variables, self.state = jax.device_get(self.state.variables), None  # frees the trees
        for fuller in closing_matches(
            self.trainer, method, variables, self.games, evaluation, bar.count_games
        ):
            self.store.update_record(self.games, evaluation=fuller)

    def _checkpoint(self, stage: Stage, started: float) -> str:
        """Save one, and return a line about it."""
        state = jax.device_get(self.state)
        self._require_finite(state.variables)
        evaluation = assess(self.trainer, state)
        seconds = time.monotonic() - started
        self.store.save_checkpoint(state, steps=self.steps, seconds=seconds, evaluation=evaluation)
        shown = headlines(evaluation, self.trainer.policy_names)
        parts = [f"{m['first']} v {m['second']} {m['win_rate']:.0%}" for m in shown]
        parts += [f"NashConv {evaluation['nash_conv']:.3f}"] if "nash_conv" in evaluation else []
        where = f" ({stage.name})" * (len(self.trainer.stages) > 1)
        return ", ".join([f"checkpoint at {self.games:,} games{where}, {seconds:.0f} s", *parts])

    def _log(self, stage: Stage, metrics: dict[str, np.ndarray]) -> None:
        self._require_finite(metrics)
        numbers = {name: _json_number(value) for name, value in metrics.items()}
        self.store.append_metrics({"step": self.steps, "stage": stage.name} | numbers)

    def _require_finite(self, arrays: Any) -> None:
        if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(arrays)):
            raise InputError(
                f"training turned NaN or infinite at step {self.steps}, so it stops and keeps its "
                "earlier checkpoints: try a lower learning_rate"
            )

    def _expected_steps(self) -> float:
        """Games end in bursts, so time left is reckoned in steps. Open games count as half."""
        unfinished = self.config.parallel_games / 2
        if self.games:
            return max(
                self.steps * (self.config.games + unfinished) / (self.games + unfinished),
                self.steps,
            )
        length = max(self.trainer.game.max_moves / 2, self.steps + 1)
        return length * (self.config.games + unfinished) / self.config.parallel_games


def _json_number(value: np.ndarray) -> int | float:
    """A float32 with no more digits than it has."""
    return float(str(value)) if value.dtype.kind == "f" else int(value)
