"""Liar's Dice: bid on dice of which you see only your own."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jexit_envs.core.game import CHANCE, require_range, select
from jexit_envs.drawing.display import Label, drawn
from jexit_envs.hidden.base import HiddenGame, secret, zero_sum

_FACES, _WILD = 6, 5


@drawn
class LiarsDiceState(NamedTuple):
    dice: Array  # int32[]: a hand of 12 bits a player, in which two bits count each face
    bids: Array  # int32[]: bit a is set once a player has taken action a; bids only rise
    turn: Array  # int32[]: the players' moves so far; negative while dice are rolled
    label: Label = Label()


@dataclass(frozen=True)
class LiarsDice(HiddenGame):
    """One round with `dice` six-sided dice each; sixes are wild; bids rise by quantity, then face.

    Action 6·(quantity − 1) + face − 1 is a bid, and the last action calls the bidder a liar.
    Chance rolls face − 1, for all the dice of player 0 and then for those of player 1.
    """

    dice: int = 1

    targetings: ClassVar[tuple[str, ...]] = ("public", "infoset")

    def __post_init__(self) -> None:
        require_range("liars_dice", "dice", self.dice, 1, 2)

    @property
    def id(self) -> str:
        return f"liars_dice_{self.dice}"

    @property
    def num_actions(self) -> int:
        return self._call + 1

    @property
    def max_moves(self) -> int:
        return 2 * self.dice + self.num_actions

    @property
    def max_decisions(self) -> int:
        return self._call // 2 + 1

    @property
    def max_infosets(self) -> int:
        return math.comb(_FACES + self.dice - 1, self.dice) * 2**self._call

    def init(self) -> LiarsDiceState:
        return LiarsDiceState(*map(jnp.int32, (0, 0, -2 * self.dice)))._replace(label=Label(self))

    def step(self, state: LiarsDiceState, action: ArrayLike) -> LiarsDiceState:
        action, rolling = jnp.asarray(action, jnp.int32), state.turn < 0
        die = 1 << 2 * (action + _FACES * self._roller(state))
        after = LiarsDiceState(
            dice=state.dice + jnp.where(rolling, die, 0),
            bids=jnp.where(rolling, 0, state.bids | 1 << action),
            turn=state.turn + 1,
        )
        return select(self.is_terminal(state), state, after)

    def legal_action_mask(self, state: LiarsDiceState) -> Array:
        highest = jnp.where(state.turn < 0, _FACES - 1, self._call - (state.turn == 0))
        return (_last(state.bids) < self._actions) & (highest >= self._actions)

    def num_legal_actions(self, state: LiarsDiceState) -> Array:
        return jnp.where(state.turn < 0, _FACES, self._call - jnp.maximum(_last(state.bids), 0))

    def current_player(self, state: LiarsDiceState) -> Array:
        return jnp.where(state.turn < 0, CHANCE, state.turn & 1)

    def is_terminal(self, state: LiarsDiceState) -> Array:
        return state.bids >> self._call != 0

    def returns(self, state: LiarsDiceState) -> Array:
        quantity, face = jnp.divmod(_last(state.bids & ~(1 << self._call)), _FACES)
        hands = _hand(state, 0), _hand(state, 1)
        shown = sum(_count(hand, face) + (face != _WILD) * _count(hand, _WILD) for hand in hands)
        # After the call it is the bidder's turn again.
        first_wins = (shown > quantity) == (state.turn & 1 == 0)
        return zero_sum(jnp.where(first_wins, 1, -1), self.is_terminal(state))

    def infoset_key(self, state: LiarsDiceState) -> Array:
        return jnp.stack([state.bids, _hand(state, state.turn & 1)]).astype(jnp.uint32)

    def observe(self, state: LiarsDiceState) -> Array:
        """float32[30·dice + 1]: the mover's count of each face, all bids, the last, the seat."""
        counts = _count(_hand(state, state.turn & 1), np.arange(_FACES))
        bids = self._actions[:-1]
        parts = [counts > least for least in range(self.dice)]
        parts += [state.bids >> bids & 1, _last(state.bids) == bids, (state.turn & 1)[None]]
        return jnp.concatenate(parts).astype(jnp.float32)

    def target_mask(self, state: LiarsDiceState, target: LiarsDiceState, targeting: str) -> Array:
        to_come = target.bids & ~state.bids
        repeats = (to_come == 0) | (to_come & -to_come == 1 << self._actions)
        searcher, faces = target.turn & 1, self._actions % _FACES
        lacking = _count(_hand(state, searcher), faces) < _count(_hand(target, searcher), faces)
        rolls = lacking | (self._roller(state) != searcher) | (targeting == "public")
        return jnp.where(state.turn < 0, rolls, repeats)

    def action_to_string(self, state: LiarsDiceState, action: ArrayLike) -> str:
        index = int(np.asarray(action))
        return str(index + 1) if int(state.turn) < 0 else self._bid_name(index)

    def describe(self, state: LiarsDiceState, viewer: int | None) -> dict[str, list[str]]:
        def dice(player: int) -> list[str]:
            counts = _count(_hand(state, player), np.arange(_FACES))
            return [str(face + 1) for face in np.repeat(np.arange(_FACES), counts)]

        rows = {f"player {player}": secret(dice(player), player, viewer) for player in range(2)}
        made = [action for action in range(self.num_actions) if state.bids >> action & 1]
        return rows | {"bids": list(map(self._bid_name, made))}

    @property
    def _call(self) -> int:
        return 2 * self.dice * _FACES

    @property
    def _actions(self) -> np.ndarray:
        return np.arange(self.num_actions, dtype=np.int32)

    def _roller(self, state: LiarsDiceState) -> Array:
        return (state.turn >= -self.dice).astype(jnp.int32)

    def _bid_name(self, action: int) -> str:
        return "liar" if action == self._call else f"{action // _FACES + 1}-{action % _FACES + 1}"


def _hand(state: LiarsDiceState, player: Array | int) -> Array:
    return state.dice >> 2 * _FACES * player & (1 << 2 * _FACES) - 1


def _count(hand: Array, face: Array | np.ndarray | int) -> Array:
    return hand >> 2 * face & 3


def _last(bids: Array) -> Array:
    """The highest action among `bids`, or −1."""
    return 31 - lax.clz(bids)
