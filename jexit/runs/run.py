"""A stored run, opened."""

import contextlib
import dataclasses
import functools
import os
import shlex
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp

from jexit.agents.agent import Agent, PolicyAgent
from jexit.agents.policy_files import write_network, write_policies
from jexit.errors import InputError, require_local
from jexit.hardware.memory import unchecked
from jexit.learning.keys import with_keys
from jexit.methods.config import TrainConfig
from jexit.methods.own_trainer import adopt
from jexit.methods.registry import CONFIGS, trainer_class
from jexit.methods.trainer import Trainer, search_agent
from jexit.policies.interface import Policy
from jexit.policies.networks.dense import DenseNet
from jexit.policies.networks.flax_modules import Module
from jexit.policies.patterns.linear import BoundPatterns
from jexit.runs.folder import RunFolder, sources_of
from jexit.runs.settings import Outline, require_kind, stored_config
from jexit_envs import Game, make


class StoredRun:
    """What `train` saved. Its results need only the folder. Its policies also need whatever was
    the user's own of the game, the module and the trainer.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        game: Game | None = None,
        module: Module | None = None,
        trainer: Any = None,
    ) -> None:
        self.folder = require_local(folder)
        self._store, self._module = RunFolder(self.folder), module
        self.settings = self._store.read_settings()
        self.method = self.settings["method"]
        self._given = None if trainer is None else adopt(trainer)
        self._game = game if self._given is None else self._given.game
        if self._game is not None:
            method = self._given.name if self._given else None
            require_kind(self.folder, self.settings, self._game, method)
        if self.method not in CONFIGS and not self.settings["trainer"]:
            raise InputError(f"{self.folder / 'run.json'} is damaged: no method {self.method!r}")
        kind = type(self._given.config) if self._given else CONFIGS.get(self.method, TrainConfig)
        self.config = stored_config(self.folder, self.settings, kind)
        self.checkpoints = tuple(self._store.checkpoints())

    def __repr__(self) -> str:
        games = self.checkpoints[-1] if self.checkpoints else 0
        return f"<Run {self.folder}: {self.settings['game']} by {self.method}, {games} games>"

    @functools.cached_property
    def game(self) -> Game:
        """The game that it learnt."""
        if self._game is not None:
            return self._game
        if not self.settings.get("own_game"):
            with contextlib.suppress(ValueError):
                return make(self.settings["game"])
        raise InputError(
            f"{self.folder} is a run of {self.settings['game']!r}, which is not built in: pass "
            "the game as `game=`, or on the command line name it as FILE.py:NAME"
        )

    @functools.cached_property
    def outline(self) -> Outline:
        if not (stored := self.settings["outline"]):  # format 1 has only the built-in methods
            return Outline.of(self._trainer)
        try:
            return Outline.parse(**stored)
        except (KeyError, IndexError, TypeError, ValueError, AttributeError):
            raise InputError(f"{self.folder / 'run.json'} is damaged: at 'outline'") from None

    @property
    def policy_names(self) -> tuple[str, ...]:
        return self.outline.policies

    @property
    def has_policies(self) -> bool:
        """Whether all that `policy` needs is at hand."""
        try:
            self.require_parts()
            self._require_trainer_for("policy")
        except InputError:
            return False
        return True

    def require_parts(self) -> None:
        """Refuse a run whose game or module was the user's, and has not been given again."""
        if "module" in self.settings["custom"] and self._module is None and not self._given:
            raise InputError(
                f"{self.folder} trained a module of your own: give it again, as jexit.load(folder, "
                "module=...) or on the command line as --module FILE.py:NAME"
            )
        require_kind(self.folder, self.settings, self.game, None)

    @property
    def module(self) -> Module | None:
        return getattr(self._trainer, "module", None)

    @property
    def seconds(self) -> float:
        """Of training, up to the last checkpoint."""
        return self._store.read_record(self.existing(None))["seconds"]

    def metrics(self) -> list[dict[str, Any]]:
        """The metrics of every training step up to the last checkpoint."""
        return self._store.read_metrics(self._store.read_record(self.existing(None))["steps"])

    def evaluation(self, checkpoint: int | None = None) -> dict[str, Any]:
        """The results measured at a checkpoint: `matches`, and where it applies `nash_conv`."""
        return self._store.read_record(self.existing(checkpoint))["evaluation"]

    def variables(self, checkpoint: int | None = None) -> dict[str, Any]:
        """The weights, and the patterns that they belong to, as NumPy arrays."""
        games, like = self.existing(checkpoint), self._variable_shapes
        return with_keys(self._store.load(games, "variables", self.game, like), like)

    def policy(self, name: str | None = None, *, checkpoint: int | None = None) -> Policy:
        """One of `policy_names`, by default the first, as a function from states to logits."""
        self._require_trainer_for("policy")
        return self._trainer.policy(self._for_jax(checkpoint), name)

    def agent(
        self,
        name: str | None = None,
        *,
        checkpoint: int | None = None,
        simulations: int | None = None,
    ) -> Agent:
        """The run's search agent, or with a `name` that policy with no search."""
        if name is not None:
            return PolicyAgent(self.game, self.policy(name, checkpoint=checkpoint))
        self._require_trainer_for("agent")
        options = self._trainer.search_options(self._for_jax(checkpoint))
        budget = self.config.agent_simulations if simulations is None else simulations
        return search_agent(self.game, budget, **options)

    def export(self, path: str | os.PathLike[str], *, checkpoint: int | None = None) -> None:
        """Write the run's patterns or its `DenseNet` as a JSON file, which is an agent too."""
        self._require_trainer_for("policy")
        path, variables = Path(path), self._for_jax(checkpoint)
        if path.suffix.lower() != ".json" or path.exists():
            raise InputError(f"{path} must be a new file whose name ends in .json")
        command, module = self._command(checkpoint), self.module
        options = {} if self.settings["trainer"] else self._trainer.search_options(variables)
        if type(module) is DenseNet and "network" in options:
            return write_network(path, module, command, options)
        policies = {name: self._trainer.policy(variables, name) for name in self.policy_names}
        patterns = {name: p for name, p in policies.items() if isinstance(p, BoundPatterns)}
        if not patterns:
            raise InputError(
                f"{self.folder} has no policy of spatial patterns to export, nor a DenseNet"
            )
        search = (options or None) if self._trainer.exports_its_search else None
        write_policies(path, patterns, command, search)

    def _for_jax(self, checkpoint: int | None) -> Any:
        """The variables as JAX's arrays, which stay on the device and take traced indices."""
        return jax.tree.map(jnp.asarray, self.variables(checkpoint))

    def _command(self, checkpoint: int | None) -> str:
        """What trains this run again, on as many devices."""
        sources = {kind: record["name"] for kind, record in sources_of(self.settings).items()}
        own = [x for x in self.settings["custom"] if x != "expert" or "teacher" not in sources]
        if own := own + [kind for kind, name in sources.items() if name is None]:
            return f"jexit.train, with the user's own {' and '.join(map(str, own))}"
        config = self.config
        if config.minutes:  # the clock would stop it elsewhere
            config = dataclasses.replace(config, minutes=None, games=self.existing(checkpoint))
        basis = {name: getattr(config, name) for name in config.leading_options}
        usual = dataclasses.asdict(type(self.config).for_game(self.game.id, **basis))
        words = [f"jexit train {self.game.id} --method {self.method}"]
        for name, value in dataclasses.asdict(config).items():
            flag = name.replace("_", "-")
            if value != usual[name] or (name in basis and value is not None):
                switch, setting = f"--{'no-' * (not value)}{flag}", shlex.quote(str(value))
                words.append(switch if isinstance(value, bool) else f"--{flag} {setting}")
        words += [f"--{kind.replace('_', '-')} {shlex.quote(x)}" for kind, x in sources.items()]
        return " ".join([*words, f"--devices {self.settings['devices']}"])

    def _require_trainer_for(self, what: str) -> None:
        own = self.settings["trainer"]
        if own and not self._given:
            needed = own.get("needed_for")
            if self.method not in CONFIGS or not isinstance(needed, list) or what in needed:
                raise InputError(
                    f"the {what} of {self.folder} needs its trainer, {own.get('class')}: open it "
                    "with jexit.load(folder, trainer=...), or name it as --module FILE.py:NAME"
                )

    @functools.cached_property
    def _trainer(self) -> Trainer:
        if self._given is not None:
            return self._given
        self.require_parts()
        self._require_trainer_for("variables")
        # One lane, so that a run from a large machine opens on a small one.
        config = dataclasses.replace(self.config, parallel_games=1)
        # A loss of the user's may have added a policy, but only training calls it.
        losses = dict.fromkeys(self.settings["losses"], _no_loss)
        with unchecked():
            return trainer_class(self.method)(self.game, config, module=self._module, losses=losses)

    @functools.cached_property
    def _variable_shapes(self) -> Any:
        with unchecked():
            return jax.eval_shape(lambda: self._trainer.init(jax.random.key(0)).variables)

    def existing(self, checkpoint: int | None) -> int:
        """That checkpoint, if the run has it; or for None its last."""
        if not self.checkpoints:
            raise InputError(f"{self.folder} has no checkpoint yet: go on training with --resume")
        if checkpoint is not None and checkpoint not in self.checkpoints:
            known = ", ".join(map(str, self.checkpoints))
            raise InputError(f"{self.folder} has no checkpoint {checkpoint}: choose from {known}")
        return self.checkpoints[-1] if checkpoint is None else checkpoint


def _no_loss(outputs: jax.Array, batch: Any) -> jax.Array:
    return jnp.zeros(len(outputs))
