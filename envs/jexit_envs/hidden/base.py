"""What a game adds when its players cannot see everything."""

import abc
from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jexit_envs.core.game import Game, State
from jexit_envs.drawing.tiles import FACE_DOWN, rows_svg, rows_text


@dataclass(frozen=True)
class HiddenGame(Game):
    """A game with secret cards, dice or moves.

    A state holds every secret. The states that the mover cannot tell apart form an information
    set. `infoset_key`, `observe` and `legal_action_mask` are each the same throughout one.
    """

    hidden_information: ClassVar[bool] = True

    # What `target_mask` can steer towards, the usual choice first: "infoset", "public" or both.
    targetings: ClassVar[tuple[str, ...]] = ()

    @abc.abstractmethod
    def infoset_key(self, state: State) -> Array:
        """uint32[W]: who moves, and all that they have seen and done. It is not a hash."""

    @property
    def max_infosets(self) -> int | None:
        """A number that the count of information sets does not exceed, if one is known."""
        return None

    @property
    def max_decisions(self) -> int:
        """Neither player moves more often than this in one game."""
        return self.max_moves

    def target_mask(self, state: State, target: State, targeting: str) -> Array:
        """bool[A]: the actions in `state` that can still lead to a position like `target`.

        With "infoset", that is one in the same information set, and with "public", one that an
        onlooker could not tell from it. The mask may depend only on what the mover of `target`
        knows. It allows every legal action once play has got that far, and may be anything for
        illegal actions and after an action that it did not allow.
        """
        raise NotImplementedError(f"{self.id} defines no `target_mask`")

    # The rest runs on the host, for one position.

    def describe(self, state: State, viewer: int | None) -> dict[str, list[str]]:
        """Labelled rows of cards, dice or moves, with what `viewer` cannot see face down."""
        raise NotImplementedError(f"{self.id} defines no `describe`")

    def to_text(self, state: State, viewer: int | None = None) -> str:
        """The position on one line: all of it, or what the player `viewer` can see."""
        return rows_text(self.describe(jax.device_get(state), viewer))

    def to_svg(self, state: State, viewer: int | None = None) -> str:
        """The position as a picture: all of it, or what the player `viewer` can see."""
        return rows_svg(self.describe(jax.device_get(state), viewer))


def zero_sum(first_players: Array, over: Array) -> Array:
    """float32[2]: the returns when player 0 gains `first_players`, or zeros unless `over`."""
    return jnp.where(over, jnp.stack([first_players, -first_players]), 0).astype(jnp.float32)


def secret(tiles: list[str], owner: int, viewer: int | None) -> list[str]:
    """The tiles of `owner` as `viewer` sees them."""
    return tiles if viewer in (None, owner) else [FACE_DOWN] * len(tiles)
