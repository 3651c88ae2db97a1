"""A small hidden-information game written out in full, as sparse matrices over sequences.

A sequence is a player's last choice, an (information set, action), which by perfect recall stands
for all their earlier ones too. It is numbered 1 + A·set + action, and 0 is the empty sequence.
"""

import functools
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from scipy import sparse

from jexit.errors import InputError
from jexit_envs.core.game import CHANCE, Game, State
from jexit_envs.hidden import HiddenGame

MAX_INFOSETS = 1_000_000
MAX_HISTORIES = 5_000_000

_CHUNK = 4096  # positions a call, so that one compilation serves every depth


class SequenceForm(NamedTuple):
    """The I information sets of both players, and the S = 1 + I·A sequences."""

    states: State  # [I]: one position of each set
    player: np.ndarray  # int[I]
    legal: np.ndarray  # bool[I, A]
    parent: np.ndarray  # int[I]: the mover's sequence on arriving
    levels: list[np.ndarray]  # the sets, grouped by how often their mover has moved before
    payoffs: list[sparse.csr_array]  # [S, S] each player: returns × chance, by own and other's


class _Histories(NamedTuple):
    """Positions at one depth. Their sequences number decisions, which are not yet in sets."""

    states: State  # [N]
    chance: np.ndarray  # float64[N]: the product of the chance probabilities
    sequences: np.ndarray  # int[N, 2]: of each player
    moves: np.ndarray  # int[N, 2]: made by each player


class _Facts(NamedTuple):
    player: np.ndarray  # int[N]
    legal: np.ndarray  # bool[N, A]
    odds: np.ndarray  # float[N, A]
    keys: np.ndarray  # uint32[N, W]
    returns: np.ndarray  # float[N, 2]


def require_enumerable(game: Game) -> HiddenGame:
    """`game`, unless it has no information sets or is known to have too many."""
    if not isinstance(game, HiddenGame):
        raise InputError(
            f"exploitability is computed for card and dice games, and {game.id} is not one: "
            "measure strength with `jexit match`"
        )
    if (game.max_infosets or 0) > MAX_INFOSETS:
        raise _too_large(game, f"up to {game.max_infosets:.1e} information sets", MAX_INFOSETS)
    return game


@functools.lru_cache(maxsize=4)
def sequence_form(game: Game) -> SequenceForm:
    """Walk the whole of `game`. The result is kept for the next call."""
    hidden = require_enumerable(game)
    histories, facts = _walk(hidden)
    over = ~facts.legal.any(axis=1)
    deciding = np.flatnonzero(~over & (facts.player != CHANCE))
    _, examples, sets = np.unique(
        facts.keys[deciding], axis=0, return_index=True, return_inverse=True
    )
    examples = deciding[examples]

    set_of = np.zeros(len(facts.player), np.int64)
    set_of[deciding] = sets
    history, action = np.divmod(histories.sequences - 1, game.num_actions)
    sequences = np.where(history < 0, 0, 1 + set_of[history] * game.num_actions + action)

    own = np.arange(len(facts.player)), facts.player
    parent, moves = sequences[own], histories.moves[own][examples]
    for shared in (parent, facts.player, facts.legal):
        if not np.array_equal(shared[deciding], shared[examples][sets]):
            raise InputError(
                f"the `infoset_key` of {game.id} is the same in positions that differ in the "
                "mover, their earlier moves or their legal actions"
            )

    shape = (1 + len(examples) * game.num_actions,) * 2
    gains, ends = facts.returns[over] * histories.chance[over, None], sequences[over]
    return SequenceForm(
        states=_take(histories.states, examples),
        player=facts.player[examples],
        legal=facts.legal[examples],
        parent=parent[examples],
        levels=[np.flatnonzero(moves == level) for level in np.unique(moves)],
        payoffs=[
            sparse.csr_array((gains[:, p], (ends[:, p], ends[:, 1 - p])), shape) for p in range(2)
        ],
    )


def _walk(game: HiddenGame) -> tuple[_Histories, _Facts]:
    """Every history of the game, breadth first."""
    start = jax.tree.map(lambda leaf: np.asarray(leaf)[None], game.init())
    now = _Histories(start, np.ones(1), np.zeros((1, 2), int), np.zeros((1, 2), int))
    depths, first = [], 0
    while True:
        facts = _Facts(*_in_chunks(functools.partial(_examine, game), now.states))
        depths.append((now, facts))
        parents, actions = np.nonzero(facts.legal)
        if not len(parents):
            return jax.tree.map(lambda *parts: np.concatenate(parts), *depths)
        if first + len(now.chance) + len(parents) > MAX_HISTORIES:
            raise _too_large(game, "too many histories", MAX_HISTORIES)
        moved = facts.player[parents, None] == np.arange(2)
        # Rescaling in float64 takes the rounding out of equal odds.
        total = facts.odds.sum(axis=1, dtype=np.float64)[parents]
        odds = np.ones(len(parents))
        np.divide(facts.odds[parents, actions], total, out=odds, where=~moved.any(axis=1))
        chosen = 1 + (first + parents) * game.num_actions + actions
        first += len(now.chance)
        now = _Histories(
            states=_in_chunks(functools.partial(_step, game), _take(now.states, parents), actions),
            chance=now.chance[parents] * odds,
            sequences=np.where(moved, chosen[:, None], now.sequences[parents]),
            moves=now.moves[parents] + moved,
        )


@functools.partial(jax.jit, static_argnums=0)
def _examine(game: HiddenGame, states: State) -> list[Array]:
    views = game.current_player, game.legal_action_mask, game.chance_probs, game.infoset_key
    return [jax.vmap(view)(states) for view in (*views, game.returns)]


@functools.partial(jax.jit, static_argnums=0)
def _step(game: HiddenGame, states: State, actions: Array) -> State:
    return jax.vmap(game.step)(states, actions)


def _in_chunks(function: functools.partial, *batches: State) -> State:
    size = len(jax.tree.leaves(batches)[0])
    chunks = [
        function(*_take(batches, np.minimum(np.arange(start, start + _CHUNK), size - 1)))
        for start in range(0, size, _CHUNK)
    ]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:size], *chunks)


def _take(batch: State, indices: np.ndarray) -> State:
    return jax.tree.map(lambda leaf: leaf[indices], batch)


def _too_large(game: Game, size: str, limit: int) -> InputError:
    return InputError(
        f"{game.id} is too large for exact exploitability, with {size} where the limit is "
        f"{limit:,}: use a smaller size, or measure strength against `oos` with `jexit match`"
    )
