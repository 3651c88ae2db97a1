"""Leduc poker: two rounds of betting on one private card and one public card."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jexit_envs.core.game import CHANCE, select
from jexit_envs.drawing.display import Label, drawn
from jexit_envs.hidden.base import HiddenGame, secret, zero_sum

FOLD, CALL, RAISE = range(3)

_CARDS, _MOVES = ("Js", "Jh", "Qs", "Qh", "Ks", "Kh"), ("fold", "call", "raise")
_ACTIONS = np.arange(6, dtype=np.int32)
_SECOND_ROUND, _OVER = 4, 8  # as values of `turn`
_EVERY_TURN, _ODD_TURNS = 0x5555, 0x4444  # the low bit of each turn in `betting`


@drawn
class LeducState(NamedTuple):
    first: Array  # int32[]: the card of player 0, or −1 before it is dealt; its rank is card >> 1
    second: Array  # int32[]: the card of player 1
    board: Array  # int32[]: the public card
    betting: Array  # int32[]: two bits a turn, holding its action + 1, or 0 if it was not taken
    turn: Array  # int32[]: 0 to 3 in the first round, and 4 to 7 in the second
    label: Label = Label()


@dataclass(frozen=True)
class LeducPoker(HiddenGame):
    """Two each of J, Q and K, suits unseen; an ante of 1; two bets a round, of 2 and then of 4.

    Players fold (0), check or call (1), or bet or raise (2). Chance deals one of the six cards.
    Returns are in chips.
    """

    targetings: ClassVar[tuple[str, ...]] = ("public", "infoset")
    num_actions = 6
    max_moves = 11
    return_range = -13.0, 13.0
    max_decisions = 4
    max_infosets = 288

    def init(self) -> LeducState:
        return LeducState(*map(jnp.int32, (-1, -1, -1, 0, 0)))._replace(label=Label(self))

    def step(self, state: LeducState, action: ArrayLike) -> LeducState:
        action = jnp.asarray(action, jnp.int32)
        dealt = state._replace(
            first=jnp.where(state.first < 0, action, state.first),
            second=jnp.where((state.first >= 0) & (state.second < 0), action, state.second),
            board=jnp.where(state.second >= 0, action, state.board),
        )
        ends_round = (action == CALL) & (state.turn & 3 != 0)
        turn = jnp.where(ends_round, state.turn | 3, state.turn) + 1
        moved = state._replace(
            betting=state.betting | (action + 1) << 2 * state.turn,
            turn=jnp.where(action == FOLD, _OVER, turn),
        )
        return select(self.is_terminal(state), state, select(_dealing(state), dealt, moved))

    def legal_action_mask(self, state: LeducState) -> Array:
        in_deck = (state.first != _ACTIONS) & (state.second != _ACTIONS)
        raises = _raises(state, state.turn >> 2)
        lowest, highest = jnp.where(raises > 0, FOLD, CALL), jnp.where(raises < 2, RAISE, CALL)
        moves = (lowest <= _ACTIONS) & (highest >= _ACTIONS)
        return jnp.where(_dealing(state), in_deck, moves) & ~self.is_terminal(state)

    def current_player(self, state: LeducState) -> Array:
        return jnp.where(_dealing(state), CHANCE, state.turn & 1)

    def is_terminal(self, state: LeducState) -> Array:
        return state.turn == _OVER

    def returns(self, state: LeducState) -> Array:
        def strength(card: Array) -> Array:
            return jnp.where(card >> 1 == state.board >> 1, 3, card >> 1)

        stake = 1 + 2 * _raises(state, 0) + 4 * _raises(state, 1)
        showdown = jnp.sign(strength(state.first) - strength(state.second)) * stake
        fold = state.betting & ~(state.betting >> 1) & _EVERY_TURN
        forfeit = stake - jnp.where(state.board < 0, 2, 4)
        gain = jnp.where(fold == 0, showdown, jnp.where(fold & _ODD_TURNS, forfeit, -forfeit))
        return zero_sum(gain, self.is_terminal(state))

    def infoset_key(self, state: LeducState) -> Array:
        cards = _own_rank(state) | ((state.board >> 1) + 1) << 2
        return (cards | state.betting << 4).astype(jnp.uint32)[None]

    def observe(self, state: LeducState) -> Array:
        """float32[23]: the mover's rank, the board's, whether they pair, each call and raise."""
        ranks, own, board = np.arange(3), _own_rank(state), state.board >> 1
        taken = _taken(state, np.arange(_OVER))
        parts = [own == ranks, board == ranks, (own == board)[None], taken == CALL, taken == RAISE]
        return jnp.concatenate(parts).astype(jnp.float32)

    def target_mask(self, state: LeducState, target: LeducState, targeting: str) -> Array:
        taken = _taken(target, state.turn)
        repeats = (taken < 0) | (taken == _ACTIONS)

        ranks, board = _ACTIONS >> 1, target.board >> 1
        is_own = (_own_rank(target) == ranks) & (targeting == "infoset")
        receiver, searcher = (state.first >= 0).astype(jnp.int32), target.turn & 1
        # A private card must leave enough of its rank for the deals that are fixed and to come.
        spare = 1 - (state.first >> 1 == ranks)
        needed = (board == ranks).astype(jnp.int32) + (is_own & (receiver < searcher))
        private = (spare >= needed) & (is_own | (receiver != searcher) | (targeting == "public"))
        deals = jnp.where(state.second < 0, private, (board < 0) | (board == ranks))
        return jnp.where(_dealing(state), deals, repeats)

    def action_to_string(self, state: LeducState, action: ArrayLike) -> str:
        dealing = _dealing(jax.tree.map(np.asarray, state))
        return (_CARDS if dealing else _MOVES)[int(np.asarray(action))]

    def describe(self, state: LeducState, viewer: int | None) -> dict[str, list[str]]:
        def shown(card: Array) -> list[str]:
            return [_CARDS[card][0]] if card >= 0 else []

        def moves(start: int) -> list[str]:
            taken = [_taken(state, turn) for turn in range(start, start + 4)]
            return [_MOVES[action] for action in taken if action >= 0]

        return {
            "player 0": secret(shown(state.first), 0, viewer),
            "player 1": secret(shown(state.second), 1, viewer),
            "round 1": moves(0),
            "board": shown(state.board),
            "round 2": moves(_SECOND_ROUND),
        }


def _dealing(state: LeducState) -> Array:
    return (state.second < 0) | ((state.turn == _SECOND_ROUND) & (state.board < 0))


def _own_rank(state: LeducState) -> Array:
    return jnp.where(state.turn & 1 == 0, state.first, state.second) >> 1


def _taken(state: LeducState, turn: Array | np.ndarray | int) -> Array:
    """The action of that turn, or −1."""
    return (state.betting >> 2 * turn & 3) - 1


def _raises(state: LeducState, round_index: Array | int) -> Array:
    betting = state.betting >> 8 * round_index & 0xFF
    return lax.population_count(betting & betting >> 1 & _EVERY_TURN)
