"""What all training methods share, and what a run expects of them."""

import abc
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jexit.agents.agent import Agent, SearchAgent
from jexit.agents.oos import OOSAgent
from jexit.errors import InputError
from jexit.hardware.devices import SHARED, SPLIT, DeviceGroup
from jexit.hardware.memory import require_memory, size_in_bytes, unchecked
from jexit.learning.descent import Metrics
from jexit.learning.keys import as_key
from jexit.learning.objective import Loss, Objective
from jexit.learning.optimizers import require_usable
from jexit.learning.rows import take
from jexit.methods.config import TrainConfig
from jexit.methods.states import make_serializable
from jexit.policies.interface import Policy
from jexit.policies.models import init_variables
from jexit.policies.networks.flax_modules import Module
from jexit_envs.core.game import Game

Contests = dict[str, dict[str, Agent]]  # round robins by their titles, and their agents by name


class Stage(NamedTuple):
    """A part of a run, which lasts until the state's `games` reaches `end`."""

    name: str
    end: int
    checkpoints: int = 8  # evenly spaced, the last at its end


class Progress(NamedTuple):
    """What one step of a stage did."""

    state: Any
    games: int
    metrics: Metrics


# (state, a key that all devices share, the stage's games so far int32[], and in all)
StageStep = Callable[[Any, Array, Array, int], Progress]


class Trainer(abc.ABC):
    """Made as `Method(game, config, *, module, optimizer, losses, weights, devices)`.

    A constructor refuses a game that does not suit, and sizes that do not fit in memory, before
    anything compiles. A state is a NamedTuple of arrays, with `games` (int32[], those played or
    learnt from so far) and `variables` (all that `policy` and `search_options` need).
    """

    name: str  # of the method
    title: str = ""  # its name in full, for a report
    about: Mapping[str, str] = {}  # a sentence on each policy, likewise
    policy_names: Sequence[str]  # the main one first
    # Metrics with a scale of their own, which the report draws apart: (heading, caption) by name.
    # Under the main policy's name is the heading of the other policies' scores against it.
    charts: Mapping[str, tuple[str, str]] = {}
    objective: Objective | None = None
    exports_its_search: ClassVar[bool] = False  # whether a policy file can hold `search_options`

    _split_fields: ClassVar[tuple[str, ...]] = ()  # of the state; each device has its lanes of them
    _sizes: ClassVar[str] = "parallel_games"  # the options to lower when memory is short

    def __init__(
        self, game: Game, config: Any, devices: Sequence[Any] | None, **own_parts: Any
    ) -> None:
        self.game, self.config = game, config
        make_serializable(game)
        self.own_parts = [name for name, part in own_parts.items() if part not in (None, {})]
        self._devices = DeviceGroup.of(devices, config.parallel_games)

    @property
    def stages(self) -> tuple[Stage, ...]:
        return (Stage("self-play", self.config.games),)

    @property
    def headlines(self) -> Sequence[tuple[str, str]]:
        """The matches of a checkpoint that say the most, as pairs of names."""
        return ((self.policy_names[0], "random"),)

    @property
    def losses(self) -> dict[str, Loss]:
        """The losses in use, built in or given, in the form that `losses=` takes."""
        return dict(self.objective.losses) if self.objective else {}

    @property
    def device_count(self) -> int:
        return self._devices.count

    @abc.abstractmethod
    def init(self, key: Array) -> Any:
        """The state before any training. Pure."""

    def step(self, state: Any) -> tuple[Any, Metrics]:
        """Search, move, store and update. Pure."""
        layout = self._layout(state)
        return self._devices.map(self._step, (layout,), (layout, SHARED))(state)

    def shardings(self, state: Any) -> Any:
        """Where `step` wants each field of a state, for `jax.device_put` and `jax.jit`."""
        return self._devices.shardings(self._layout(state))

    def grow(self, state: Any, new_games: Any) -> Any:
        """Work on the host after a step that added `new_games`. Shapes stay as they are.

        A state of many seeds, as from `jax.vmap(trainer.init)`, takes a number for each.
        """
        games = np.asarray(state.games)
        before = games - np.asarray(new_games)
        for seed in np.ndindex(games.shape):
            rounds = self._discoveries(int(games[seed])) - self._discoveries(int(before[seed]))
            if rounds and not seed:
                state = self._grow(state, rounds)
            elif rounds:
                one = take(state, seed)
                put_back = functools.partial(_put_back, seed)
                state = jax.tree.map(put_back, state, one, self._grow(one, rounds))
        return state

    def measure(self, state: Any) -> dict[str, Metrics]:
        """Figures for a checkpoint, by quantity and then by curve; NaN if not yet known. Pure."""
        return {}

    def policy(self, variables: Any, name: str | None = None) -> Policy:
        """One of `policy_names`, by default the first, as a pytree whose leaves are its weights."""
        if name is not None and name not in self.policy_names:
            raise InputError(f"no policy {name!r}: choose from {', '.join(self.policy_names)}")
        return self._policy(variables, name or self.policy_names[0])

    def search_options(self, variables: Any) -> dict[str, Any]:
        """The keywords of the method's search agent, which plays by what was learnt."""
        role = "playout_policy" if self.game.hidden_information else "prior"
        return {role: self.policy(variables)}

    def contests(self, variables: Any) -> Contests:
        """The round robins that close a run, beside that of its policies. Each is rated by Elo."""
        return {}

    def memory_needed(self) -> int:
        """About how many bytes each device needs for a step that keeps its old state."""
        parts = self.state_shapes()._asdict()
        own = sum(
            size_in_bytes(part) // (self._devices.count if name in self._split_fields else 1)
            for name, part in parts.items()
        )
        with unchecked():
            return int(2 * own + self._working_bytes())

    def require_room(self) -> None:
        what = f"training {self.game.id} with these options"
        require_memory(self.memory_needed(), what, f"lower {self._sizes}", self._devices.count)

    def state_shapes(self) -> Any:
        with unchecked():  # they are those of all the devices together
            return jax.eval_shape(lambda: self.init(jax.random.key(0)))

    @abc.abstractmethod
    def _step(self, state: Any) -> tuple[Any, Metrics]:
        """`step` on one device. All but the `_split_fields` must come out the same on each."""

    @abc.abstractmethod
    def _policy(self, variables: Any, name: str) -> Policy:
        """`policy`, for a name that exists."""

    def _working_bytes(self) -> float:
        """What one device holds during a step, beside the state."""
        return 0

    def _discoveries(self, games: int) -> int:
        """The rounds of `_grow` that are due in all by this count of games."""
        return 0

    def _grow(self, state: Any, rounds: int) -> Any:
        return state

    @property
    def _own_lanes(self) -> int:
        return self.config.parallel_games // self._devices.count

    def _stage(self, state: Any) -> Array:
        """int32[]: the number of the stage that the next step belongs to."""
        ends = np.array([stage.end for stage in self.stages[:-1]], np.int32)
        return (state.games >= ends).sum(dtype=jnp.int32)

    def _staged_step(
        self, state: Any, steps: Sequence[StageStep], blank: Metrics
    ) -> tuple[Any, Metrics]:
        """That of `steps` whose stage the state is in. Other stages' metrics are as in `blank`."""
        bounds = [0, *(stage.end for stage in self.stages)]
        # A run that may be extended must not depend on where it was to end.
        open_ended = "games" in self.config.loop_options

        def advance(stage: int, state: Any) -> tuple[Any, Metrics]:
            start, end = bounds[stage : stage + 2]
            key, step_key = jax.random.split(as_key(state.key))
            made = steps[stage](state, step_key, state.games - start, end - start)
            games = state.games + made.games
            if not (open_ended and stage == len(steps) - 1):
                games = jnp.minimum(games, end)
            metrics = {n: jnp.asarray(made.metrics.get(n, x), x.dtype) for n, x in blank.items()}
            following = made.state._replace(key=jax.random.key_data(key), games=games)
            return following, metrics | {"games": games}

        branches = [functools.partial(advance, stage) for stage in range(len(steps))]
        return lax.switch(self._stage(state), branches, state)

    def _layout(self, state: Any) -> Any:
        return state._make(
            SPLIT if name in self._split_fields else SHARED for name in state._fields
        )

    def _require_workable(self, module: Module, optimizer: Any) -> None:
        """The end of every constructor. `optimizer` is the user's, or None."""
        if optimizer is not None:
            shapes = jax.eval_shape(lambda: init_variables(self.game, module, jax.random.key(0)))
            require_usable(optimizer, shapes["params"])
        self.require_room()


def config_for(game: Game, config: Any, kind: type[TrainConfig]) -> Any:
    """A constructor's `config`, or the defaults for the game."""
    if not isinstance(game, Game):
        raise InputError(f"a trainer takes a game, as from jexit.make, not {game!r}")
    if config is not None and not isinstance(config, kind):
        raise InputError(f"`config` must be a jexit.{kind.__name__}, not {type(config).__name__}")
    return config or kind.for_game(game.id)


def search_agent(game: Game, simulations: int, **options: Any) -> Agent:
    """The search that suits the game."""
    kind: Any = OOSAgent if game.hidden_information else SearchAgent
    return kind(game, simulations, **options)


def plain_search_name(game: Game) -> str:
    """That of `search_agent` with no options."""
    return "oos" if game.hidden_information else "uct"


def _put_back(seed: tuple[int, ...], seeds: Array, old: Array, new: Array) -> Array:
    return seeds if new is old else jnp.asarray(seeds).at[seed].set(new)
