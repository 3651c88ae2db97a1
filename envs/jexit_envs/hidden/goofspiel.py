"""Goofspiel with secret bids."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jexit_envs.core.game import require_range, select
from jexit_envs.drawing.display import Label, drawn
from jexit_envs.hidden.base import HiddenGame, secret, zero_sum
from jexit_envs.xla.fusion import materialize

_MAX_SIZE = 13
_EARLY_ROUNDS = 6


class Side(NamedTuple):
    """What one player knows of their own cards. Bit c of a set stands for card c."""

    hand: Array  # int32[]: the set of cards not yet bid
    won: Array  # int32[]: the set of cards that took a prize
    early: Array  # int32[]: the bids of the first six rounds, four bits each
    late: Array  # int32[]: those of the next six


@drawn
class GoofspielState(NamedTuple):
    mine: Side  # the mover's
    theirs: Side
    tied: Array  # int32[]: the set of cards that both bid in the same round
    lead: Array  # int32[]: the points of player 0 less those of player 1
    turn: Array  # int32[]: the moves so far, two a round
    label: Label = Label()


@dataclass(frozen=True)
class Goofspiel(HiddenGame):
    """Secret bids for prizes that rise from `prize_offset`; players learn only who won each.

    Both hold the cards 0 to `size` − 1, and action c bids card c. Player 0 bids first, unseen.
    A tie discards the prize. The last round leaves no choice and plays itself. The higher total
    wins.
    """

    size: int = 13
    prize_offset: int = 0

    targetings: ClassVar[tuple[str, ...]] = ("infoset",)

    def __post_init__(self) -> None:
        require_range("goofspiel", "size", self.size, 2, _MAX_SIZE)
        require_range("goofspiel", "prize_offset", self.prize_offset, 0, 1000)

    @property
    def id(self) -> str:
        return f"goofspiel_{self.size}" + (f"_{self.prize_offset}" if self.prize_offset else "")

    @property
    def num_actions(self) -> int:
        return self.size

    @property
    def max_moves(self) -> int:
        return 2 * self.max_decisions

    @property
    def max_decisions(self) -> int:
        return self.size - 1

    @property
    def max_infosets(self) -> int:
        return 2 * sum(math.perm(self.size, done) * 3**done for done in range(self.max_decisions))

    def init(self) -> GoofspielState:
        def side() -> Side:
            return Side(*map(jnp.int32, (2**self.size - 1, 0, 0, 0)))

        return GoofspielState(side(), side(), *map(jnp.int32, (0, 0, 0)))._replace(
            label=Label(self)
        )

    def step(self, state: GoofspielState, action: ArrayLike) -> GoofspielState:
        action, round_index = jnp.asarray(action, jnp.int32), state.turn >> 1
        rival = _bid(state.theirs, round_index)
        settles = state.turn & 1 == 1
        margin = jnp.where(settles, jnp.sign(action - rival), 0)
        is_late, shifted = round_index >= _EARLY_ROUNDS, action << _shift(round_index)
        mine = Side(
            hand=state.mine.hand & ~(1 << action),
            won=state.mine.won | jnp.where(margin > 0, 1 << action, 0),
            early=state.mine.early | jnp.where(is_late, 0, shifted),
            late=state.mine.late | jnp.where(is_late, shifted, 0),
        )
        theirs = state.theirs._replace(won=state.theirs.won | jnp.where(margin < 0, 1 << rival, 0))
        after = GoofspielState(
            mine=theirs,
            theirs=mine,
            tied=state.tied | jnp.where(settles & (margin == 0), 1 << action, 0),
            lead=state.lead - margin * (round_index + self.prize_offset),
            turn=state.turn + 1,
        )
        return select(self.is_terminal(state), state, after)

    def legal_action_mask(self, state: GoofspielState) -> Array:
        return self._members(state.mine.hand) & ~self.is_terminal(state)

    def num_legal_actions(self, state: GoofspielState) -> Array:
        return jnp.where(self.is_terminal(state), 0, self.size - (state.turn >> 1))

    def current_player(self, state: GoofspielState) -> Array:
        return state.turn & 1

    def is_terminal(self, state: GoofspielState) -> Array:
        return state.turn == self.max_moves

    def returns(self, state: GoofspielState) -> Array:
        last_prize = self.size - 1 + self.prize_offset
        lead = state.lead + jnp.sign(state.mine.hand - state.theirs.hand) * last_prize
        return zero_sum(jnp.sign(lead), self.is_terminal(state))

    def infoset_key(self, state: GoofspielState) -> Array:
        results = state.mine.won | state.tied << _MAX_SIZE | state.turn << 2 * _MAX_SIZE
        return jnp.stack([results, state.mine.early, state.mine.late]).astype(jnp.uint32)

    def observe(self, state: GoofspielState) -> Array:
        """float32[size² + 4·size − 2]: the mover's bids, their results, hand, round and seat."""
        rounds = np.arange(self.max_decisions, dtype=np.int32)
        past, bids = rounds < state.turn >> 1, _bid(state.mine, rounds)
        won, tied = state.mine.won >> bids & 1 == 1, state.tied >> bids & 1 == 1
        played = jnp.where(past, bids, -1)[:, None] == np.arange(self.size)[None]
        parts: list[ArrayLike] = [played.ravel(), past & won, past & tied, past & ~won & ~tied]
        parts += [self._members(state.mine.hand), rounds == state.turn >> 1]
        parts += [state.turn & 1 == np.arange(2)]
        return jnp.concatenate(parts).astype(jnp.float32)

    def target_mask(self, state: GoofspielState, target: GoofspielState, targeting: str) -> Array:
        round_index, searcher = state.turn >> 1, target.mine
        bid = 1 << _bid(searcher, round_index)
        matching = jnp.where(searcher.won & bid, bid - 1, ~(2 * bid - 1))
        matching = jnp.where(target.tied & bid, bid, matching)
        # The opponent is the mover here, so `theirs` is the searcher's side.
        later = state.theirs.hand & ~searcher.hand & ~bid
        wins, ties = later & searcher.won, later & target.tied
        answers = matching & self._spare(state.mine.hand & ~ties, wins, later & ~wins & ~ties)
        allowed = jnp.where(state.turn & 1 == target.turn & 1, bid, answers)
        return self._members(materialize(jnp.where(round_index < target.turn >> 1, allowed, -1)))

    def _spare(self, cards: Array, undercut: Array, beat: Array) -> Array:
        """The `cards` without which the rest can still go under `undercut` and over `beat`.

        By Hall's theorem, a card is needed just if it lies under some limit that has no more
        cards under it than bids to undercut up to it, or likewise over one.
        """
        count, spare = lax.population_count, cards
        for limit in range(self.size):
            under, over = (1 << limit) - 1, -2 << limit
            spare &= jnp.where(count(cards & under) > count(undercut & ~over), -1, ~under)
            spare &= jnp.where(count(cards & over) > count(beat & ~under), -1, ~over)
        return spare

    def _members(self, cards: Array) -> Array:
        return cards >> np.arange(self.size, dtype=np.int32) & 1 == 1

    def describe(self, state: GoofspielState, viewer: int | None) -> dict[str, list[str]]:
        def bids(player: int) -> list[int]:
            side = state.mine if state.turn & 1 == player else state.theirs
            packed = int(side.early) | int(side.late) << 4 * _EARLY_ROUNDS
            made = [packed >> 4 * index & 15 for index in range((state.turn + 1 - player) // 2)]
            forced = [int(side.hand).bit_length() - 1] if self.is_terminal(state) else []
            return made + forced

        rounds = zip(bids(0), bids(1), strict=False)
        return {
            "prizes": [str(index + self.prize_offset) for index in range(self.size)],
            "player 0": secret(list(map(str, bids(0))), 0, viewer),
            "player 1": secret(list(map(str, bids(1))), 1, viewer),
            "winner": ["tie" if a == b else "p0" if a > b else "p1" for a, b in rounds],
        }


def _shift(round_index: Array | np.ndarray) -> Array | np.ndarray:
    """Where a round's bid starts in its word."""
    return 4 * (round_index - _EARLY_ROUNDS * (round_index >= _EARLY_ROUNDS))


def _bid(side: Side, round_index: Array | np.ndarray) -> Array:
    """The card that `side` bid in that round, or 0 if it has not yet."""
    return jnp.where(round_index < _EARLY_ROUNDS, side.early, side.late) >> _shift(round_index) & 15
