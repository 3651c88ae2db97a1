"""What the training loop expects of a method."""

from collections.abc import Sequence
from typing import Any, Protocol

from jax import Array

from jexit.policies.interface import Policy
from jexit_envs.game import Game

Metrics = dict[str, Array]  # finite scalars


class Trainer(Protocol):
    """Constructed as `Trainer(game, config, *, module=None, optimizer=None, devices=None)`.

    The constructor refuses a game that does not suit, and sizes that do not fit in memory, before
    anything compiles. A state is a pytree of plain arrays, with `games` (int32[], those finished)
    and `variables` (all that `policies` needs).
    """

    @property
    def game(self) -> Game: ...

    @property
    def config(self) -> Any: ...

    @property
    def policy_names(self) -> Sequence[str]: ...

    def init(self, key: Array) -> Any:
        """The state before any training. Pure."""

    def step(self, state: Any) -> tuple[Any, Metrics]:
        """Search, move, store and update. Pure."""

    def search_options(self, variables: Any) -> dict[str, Any]:
        """The keywords that make the method's search, or its agent, this trainer's expert."""

    def grow(self, state: Any, new_games: int) -> Any:
        """Work on the host after a step that finished `new_games`. Shapes stay as they are."""

    def policy(self, variables: Any, name: str) -> Policy:
        """One of the learnt policies, as a pytree whose leaves are its weights. Pure."""
