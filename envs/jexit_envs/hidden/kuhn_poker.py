"""Kuhn poker: the smallest game in which it pays to bluff."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jexit_envs.core.game import CHANCE, select
from jexit_envs.drawing.display import Label, drawn
from jexit_envs.hidden.base import HiddenGame, secret, zero_sum

_CARDS, _MOVES = "JQK", ("pass", "bet")
_ACTIONS = np.arange(3, dtype=np.int32)
_PASS_THEN_BET = 0b10


@drawn
class KuhnState(NamedTuple):
    first: Array  # int32[]: the card of player 0, or −1 before it is dealt
    second: Array  # int32[]: the card of player 1
    bets: Array  # int32[]: bit t is set if turn t was a bet
    turn: Array  # int32[]: the players' moves so far; −2 and −1 are the deals
    label: Label = Label()


@dataclass(frozen=True)
class KuhnPoker(HiddenGame):
    """Three cards, an ante of 1 and one bet of 1; a pass after a bet folds, and a bet calls.

    Players pass (0) or bet (1). Chance deals J, Q or K (0 to 2). Returns are in chips.
    """

    targetings: ClassVar[tuple[str, ...]] = ("public", "infoset")
    num_actions = 3
    max_moves = 5
    return_range = -2.0, 2.0
    max_decisions = 2
    max_infosets = 12

    def init(self) -> KuhnState:
        return KuhnState(*map(jnp.int32, (-1, -1, 0, -2)))._replace(label=Label(self))

    def step(self, state: KuhnState, action: ArrayLike) -> KuhnState:
        action = jnp.asarray(action, jnp.int32)
        after = KuhnState(
            first=jnp.where(state.turn == -2, action, state.first),
            second=jnp.where(state.turn == -1, action, state.second),
            bets=jnp.where(state.turn < 0, 0, state.bets | action << state.turn),
            turn=state.turn + 1,
        )
        return select(self.is_terminal(state), state, after)

    def legal_action_mask(self, state: KuhnState) -> Array:
        legal = jnp.where(state.turn < 0, state.first != _ACTIONS, len(_MOVES) > _ACTIONS)
        return legal & ~self.is_terminal(state)

    def current_player(self, state: KuhnState) -> Array:
        return jnp.where(state.turn < 0, CHANCE, state.turn & 1)

    def is_terminal(self, state: KuhnState) -> Array:
        return state.turn >= 2 + (state.bets == _PASS_THEN_BET)

    def returns(self, state: KuhnState) -> Array:
        folded = (state.bets != 0) & (state.bets >> (state.turn - 1) == 0)
        showdown = jnp.sign(state.first - state.second) * (1 + (state.bets != 0))
        gain = jnp.where(folded, jnp.where(state.turn == 2, 1, -1), showdown)
        return zero_sum(gain, self.is_terminal(state))

    def infoset_key(self, state: KuhnState) -> Array:
        return (_own_card(state) | state.turn << 2 | state.bets << 4).astype(jnp.uint32)[None]

    def observe(self, state: KuhnState) -> Array:
        """float32[7]: the mover's card, the turn, and whether there is a bet to answer."""
        parts = [_own_card(state) == _ACTIONS, state.turn == _ACTIONS, (state.bets != 0)[None]]
        return jnp.concatenate(parts).astype(jnp.float32)

    def target_mask(self, state: KuhnState, target: KuhnState, targeting: str) -> Array:
        repeats = (state.turn >= target.turn) | (target.bets >> state.turn & 1 == _ACTIONS)
        own_deal = state.turn & 1 == target.turn & 1
        deals = (own_deal == (_own_card(target) == _ACTIONS)) | (targeting == "public")
        return jnp.where(state.turn < 0, deals, repeats)

    def action_to_string(self, state: KuhnState, action: ArrayLike) -> str:
        return (_CARDS if int(state.turn) < 0 else _MOVES)[int(np.asarray(action))]

    def describe(self, state: KuhnState, viewer: int | None) -> dict[str, list[str]]:
        rows = {
            f"player {player}": secret([_CARDS[card]] if card >= 0 else [], player, viewer)
            for player, card in enumerate((state.first, state.second))
        }
        return rows | {"betting": [_MOVES[state.bets >> turn & 1] for turn in range(state.turn)]}


def _own_card(state: KuhnState) -> Array:
    return jnp.where(state.turn & 1 == 0, state.first, state.second)
