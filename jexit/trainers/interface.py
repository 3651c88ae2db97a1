"""What all training methods share, and what the training loop expects of them."""

import abc
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np
from jax import Array

from jexit.errors import InputError
from jexit.policies.interface import Policy
from jexit.search.devices import SHARED, SPLIT, DeviceGroup
from jexit.search.mcts import require_perfect_information
from jexit.search.memory import require_memory, size_in_bytes
from jexit_envs.board import BoardGame
from jexit_envs.game import Game

Metrics = dict[str, Array]  # finite scalars


class Stage(NamedTuple):
    """A part of a run, which lasts until the state's `games` reaches `end`."""

    name: str
    end: int
    checkpoints: int = 8  # evenly spaced, the last at its end


class Trainer(abc.ABC):
    """Constructed as `Method(game, config, *, module=None, optimizer=None, devices=None)`.

    A constructor refuses a game that does not suit, and sizes that do not fit in memory, before
    anything compiles. A state is a NamedTuple of plain arrays, with `games` (int32[], those played
    or learnt from so far) and `variables` (all that `policy` and `search_options` need).
    """

    policy_names: Sequence[str]  # the main one first
    _split_fields: ClassVar[tuple[str, ...]] = ()  # of the state; each device has its lanes of them

    def __init__(self, game: Game, config: Any, devices: Sequence[Any] | None) -> None:
        self.game, self.config = game, config
        self._devices = DeviceGroup.of(devices, config.parallel_games)

    @property
    def stages(self) -> tuple[Stage, ...]:
        return (Stage("self-play", self.config.games),)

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

    def grow(self, state: Any, new_games: int) -> Any:
        """Work on the host after a step that added `new_games`. Shapes stay as they are."""
        return state

    def measure(self, state: Any) -> dict[str, Metrics]:
        """Figures for a checkpoint, by quantity and then by curve; NaN if not yet known. Pure."""
        return {}

    def policy(self, variables: Any, name: str | None = None) -> Policy:
        """One of `policy_names`, by default the first, as a pytree whose leaves are its weights."""
        if name is not None and name not in self.policy_names:
            raise InputError(f"no policy {name!r}: choose from {', '.join(self.policy_names)}")
        return self._policy(variables, name or self.policy_names[0])

    @abc.abstractmethod
    def search_options(self, variables: Any) -> dict[str, Any]:
        """The keywords of the method's search agent, which plays by what was learnt."""

    @abc.abstractmethod
    def _step(self, state: Any) -> tuple[Any, Metrics]:
        """`step` on one device. All but the `_split_fields` must come out the same on each."""

    @abc.abstractmethod
    def _policy(self, variables: Any, name: str) -> Policy:
        """`policy`, for a name that exists."""

    def _stage(self, state: Any) -> Array:
        """int32[]: the number of the stage that the next step belongs to."""
        return (state.games >= np.array([stage.end for stage in self.stages[:-1]])).sum()

    def _layout(self, state: Any) -> Any:
        return state._make(
            SPLIT if name in self._split_fields else SHARED for name in state._fields
        )

    def _require_memory(self, options: str, passing: Any = None) -> None:
        """Refuse a state that does not fit twice, beside `passing` arrays that a step holds."""
        shapes = jax.eval_shape(lambda: self.init(jax.random.key(0)))
        sizes = (
            size_in_bytes(part) * (1 if name in self._split_fields else self._devices.count)
            for name, part in shapes._asdict().items()
        )
        what = f"training {self.game.id} with these options"
        require_memory(2 * sum(sizes) + size_in_bytes(passing), what, f"lower {options}")


def require_board(game: Game) -> BoardGame:
    """The game, if it is one that the built-in patterns and residual network can play."""
    require_perfect_information(game)
    if not isinstance(game, BoardGame):
        raise InputError(
            f"the built-in policies need a BoardGame: pass a Flax `module` for {game.id}"
        )
    return game
