"""`jexit.train`: from a game and options, or from a trainer, to a run folder with a report."""

import contextlib
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jax
import optax

from jexit import files
from jexit.envs import require_lawful
from jexit.errors import InputError, require_count, require_local
from jexit.learning.experience import Experience
from jexit.learning.objective import Loss, Weights
from jexit.methods.config import TrainConfig
from jexit.methods.own_trainer import adopt, is_built_in, require_sound
from jexit.methods.states import require_state
from jexit.methods.trainer import Trainer
from jexit.pages.page_files import require_replaceable
from jexit.policies.networks.flax_modules import Module
from jexit.progress import command_start, progress_bar
from jexit.runs import hosts
from jexit.runs.behaviour import is_own
from jexit.runs.folder import RunFolder, notes_of, sources_of
from jexit.runs.load import Run, load
from jexit.runs.loop import Training
from jexit.runs.options import Config, method_and_options, split_sources
from jexit.runs.plan import Plan, Request, make_plan
from jexit.runs.report.page import write_run_report
from jexit.runs.settings import resumed_settings, settings_of
from jexit.runs.sources import Sources, to_open_again
from jexit_envs import Game, make
from jexit_envs.check import check_rules


def train(
    game: Game | str | Any,
    out: str | os.PathLike[str] | None = None,
    *,
    method: str | None = None,
    config: Config | None = None,
    resume: bool = False,
    start_from: Run | str | os.PathLike[str] | None = None,
    teacher: Any = None,
    data: Experience | str | os.PathLike[str] | None = None,
    state: Any = None,
    module: Module | None = None,
    optimizer: optax.GradientTransformation | None = None,
    losses: Mapping[str, Loss] | None = None,
    weights: Weights | None = None,
    on_step: Callable[[dict[str, Any]], object] | None = None,
    devices: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Run | Any:
    """Train on all of JAX's devices, and return the run.

    After `jax.distributed.initialize`, make the same call on every host. The first writes the
    folder, and the others return None.

    Args:
      game: a game or its id; or a trainer, which brings its game, options, parts and devices.
      out: the run's folder, by default `runs/GAME`. An existing run is never overwritten.
      method: `exit`, the default for board games, `alphazero`, `alphago` or `balance`; or
        `exit-oos`, that for games with secrets.
      config: a method's config, a dictionary of options or a TOML file. `options` override it.
      resume: go on from the last checkpoint in `out`, with the options stored there.
      start_from: a run, its folder, a policy file or `pretrained`, whose weights to begin with.
        It may be of another board size, or with patterns of another game.
      teacher: an agent or its name, to learn from in place of the run's own search.
      data: an `Experience` or a file of games, to learn from in place of self-play.
      state: from a loop of your own with the same trainer. It becomes a checkpoint, and training
        goes on from there if it has fewer than `games`.
      module, optimizer: your own Flax module, Linen or NNX, and optax optimiser.
      losses: by policy, `loss(logits, batch)`, which gives float[n] for an `Experience` [n].
      weights: `weights(batch)`, float[n], by which the losses of each position are multiplied.
      on_step: called on the host after every step, with its metrics as Python numbers.
      devices: how many to use.
      options: the fields of the method's config, such as `games` and `simulations`. With
        `minutes` and no method, jexit chooses what makes the strongest agent in that time. In ExIt
        and AlphaZero, `expert` may be a function (key, states, policy) -> (targets, Q values).

    Example:
      >>> quick = {"games": 16, "curve_games": 0, "final_games": 0, "progress": False}
      >>> run = jexit.train("hex_3", "runs/first", simulations=8, parallel_games=8, **quick)
      >>> run.policy_names
      ('ce', 'tspg', 'double')
    """
    started = command_start.get() or time.monotonic()
    parts = {"module": module, "optimizer": optimizer, "losses": losses, "weights": weights}
    if callable(options.get("expert")):
        parts["expert"] = options.pop("expert")
    parts = {name: part for name, part in parts.items() if part is not None}
    given, _ = split_sources({"start_from": start_from, "teacher": teacher, "data": data})
    if on_step is not None and not callable(on_step):
        raise InputError(f"`on_step` must be a function of the metrics, not {on_step!r}")
    game = make(game) if isinstance(game, str) else game

    with hosts.noticing_losses():
        shown = progress and hosts.is_leader()
        if isinstance(game, Game):
            store = _store(game, out)
            if devices is not None:
                require_count("devices", devices, 2**20)
            method, options = method_and_options(game, method, config, options | given)
            given, options = split_sources(options)
            if given and state is not None:
                raise InputError(f"give `state` or `{min(given)}`, not both")
            request = Request(
                game, method, resume, list(parts), devices, dict(sorted(options.items()))
            )
            hosts.require_agreement((request, list(given)))
            trainer, sources = planned_trainer(store, request, parts, given, shown)
            recorded = trainer.config
        else:
            chosen = {"method": method, "config": config, "devices": devices} | parts
            for kind in given:
                raise InputError(f"`{kind}` goes with a game and options, not with a trainer")
            trainer = _own_trainer(game, chosen, options)
            store, recorded = _store(trainer.game, out), trainer.config.as_recorded(trainer.game)
            hosts.require_agreement((trainer.game, trainer.name, trainer.config, resume))
            sources = Sources(trainer.game, {}, None, {})
        _run(store, trainer, recorded, sources, resume, state, on_step, shown, started)
    return load(store.path, trainer=trainer) if hosts.is_leader() else None


def _store(game: Game, out: str | os.PathLike[str] | None) -> RunFolder:
    usual = Path("runs", game.id.replace(":", "_"))
    return RunFolder(usual if out is None else require_local(out))


def planned_trainer(
    store: RunFolder, request: Request, parts: dict[str, Any], given: dict[str, Any], shown: bool
) -> tuple[Trainer, Sources]:
    """The trainer that a request asks for, with the sources that are `given` or were stored."""

    def look_at_folder() -> tuple[dict[str, Any], bool]:
        """The records of its sources, and whether it has a checkpoint."""
        if request.resume:
            return sources_of(store.read_settings()), bool(store.checkpoints())
        store.require_unused()
        return {}, False

    def plan_for(options: dict[str, Any]) -> Plan:
        asked = request._replace(method=method, options=options)
        return Plan(*hosts.on_leader(lambda: make_plan(store, asked, parts)))

    (stored, has_checkpoint), options = hosts.on_leader(look_at_folder), request.options
    method = request.method
    if request.resume:
        given = to_open_again(store.path, stored, given, has_checkpoint)
        method = plan_for(options).method if given else method  # `pretrained` depends on it
    sources = Sources(request.game, given, method, parts)
    method = sources.method
    defaults = sources.defaults(plan := plan_for(options), options, shown)
    if request.resume:
        sources.require_same(store.path, stored)
    if records := sources.records | stored:
        if any(record["played"] for record in records.values()):  # the buffers hold them all
            options = {name: x for name, x in options.items() if name != "buffer_size"}
        plan = plan_for(options if request.resume else defaults | options)
    trainer = sources.trainer(plan, stored)
    hosts.require_agreement(sources.records)
    return trainer, sources


def _own_trainer(own: Any, chosen: dict[str, Any], options: dict[str, Any]) -> Trainer:
    trainer = adopt(own, **options)
    for name, value in chosen.items():
        if value is not None:
            raise InputError(f"a trainer has its own `{name}`: give that when you make it")
    if not is_built_in(trainer):
        require_sound(trainer)
    return trainer


def _run(
    store: RunFolder,
    trainer: Trainer,
    config: TrainConfig,
    sources: Sources,
    resume: bool,
    state: Any,
    on_step: Any,
    progress: bool,
    started: float,
) -> None:
    """`config` is the trainer's, as the run records it."""

    def claim_folder() -> dict[str, Any]:
        """The settings to train with. Nothing is written before all of them are found good."""
        if not resume:
            store.require_unused()
            if is_own(trainer.game):  # training would hide what it gets wrong
                require_lawful(check_rules, trainer.game)
        settings = settings_of(trainer, config) | {"sources": sources.records}
        if resume:
            settings = resumed_settings(store.path, store.read_settings(), settings, trainer)
            require_replaceable(store.report)
        if state is not None and int(state.games) <= max(store.checkpoints(), default=-1):
            raise InputError(
                f"{store.path} has got as far as the {int(state.games):,} games of `state` "
                "already: leave that out, or choose another folder"
            )
        held.enter_context(files.exclusive(store.lock))
        if not resume:
            store.require_unused()  # again, now that no other process can be starting one
        store.require_renaming()
        return settings

    def close() -> None:
        run = load(store.path, trainer=trainer)
        with progress_bar("closing matches", progress) as bar:
            training.close(run, bar)
        write_run_report([run], store.report)

    if state is not None:
        state = hosts.collect(state)
        require_state(state, trainer.state_shapes())
    with contextlib.ExitStack() as held:
        settings = hosts.on_leader(claim_folder)
        held.enter_context(_generator(store, settings["prng"]))
        training = Training(store, trainer, started, sources.beginning)
        hosts.on_leader(lambda: store.write_settings(**settings))
        with progress_bar(f"training {trainer.game.id}", progress) as bar:
            for note in notes_of(sources.records):
                bar.say(note)
            if state is not None:
                training.take_over(state, bar)
            training.train(bar, on_step)
        hosts.on_leader(close)


def _generator(store: RunFolder, name: str) -> Any:
    """A run keeps the random numbers that it started with."""
    usual = "threefry2x32", "rbg", "unsafe_rbg"
    if name not in (*usual, jax.config.values["jax_default_prng_impl"]):
        raise InputError(f"{store.path} was started with jax_default_prng_impl={name!r}: set that")
    return jax.default_prng_impl(name)
