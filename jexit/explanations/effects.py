"""How much each pattern matters: what the policy would play if that one weight were zero.

The patterns are matched on the host, so that a report compiles nothing but the rules.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.learning.rows import take
from jexit.policies.patterns.discovery import Cases, facts_of, look_at, needed_facts
from jexit.policies.patterns.linear import BoundPatterns
from jexit.policies.patterns.pattern import Pattern, instances, unpack
from jexit_envs.boards.base import BoardGame, BoardState

_LANES = 32
# Games are played in rounds until they have had this many positions, or this many legal moves.
_ENOUGH_POSITIONS, _ENOUGH_MOVES = 4096, 200_000
# The share of moves made at random. If neither side erred, what punishes errors would seem idle.
_SLIPS = 0.25


class Effect(NamedTuple):
    """A pattern in the positions of the players who have it.

    It *tells* in a position where it is active for some legal moves and not for others.
    """

    pattern: Pattern
    weights: dict[int, float]  # by player
    frequency: float  # the share of the positions where it tells
    played: float  # there, the mean probability of its moves
    played_without: float  # and the same with its weight at zero
    effect: float  # KL(the policy without it ‖ the policy) in nats, the mean over both players


class Choices(NamedTuple):
    """The legal moves of one player in S positions, M in all, position by position."""

    starts: np.ndarray  # int[S]: each position's first move
    actions: np.ndarray  # int[M]
    active: np.ndarray  # bool[patterns, M]
    logits: np.ndarray  # float[M]


def pattern_effects(policy: BoundPatterns, seed: int) -> tuple[list[Effect], int]:
    """Every pattern, the greatest effect first, and how many positions of self-play measured it."""
    by_player, weights = unpack(policy.patterns), np.asarray(policy.weights, float)
    sums = [np.zeros((4, len(patterns))) for patterns in by_player]
    counts = [0, 0]
    for player, choices in _self_play(policy, np.random.default_rng(seed)):
        sums[player] += tally(choices, weights[player, : len(by_player[player])])
        counts[player] += len(choices.starts)

    rows: dict[Pattern, dict[int, int]] = defaultdict(dict)  # by player
    for player, patterns in enumerate(by_player):
        for row, pattern in enumerate(patterns):
            rows[instances(policy.game.grid, pattern)[0]][player] = row
    effects = []
    for pattern, own in rows.items():
        told, played, without, divergence = np.sum([sums[p][:, r] for p, r in own.items()], axis=0)
        positions, occasions = max(sum(counts[player] for player in own), 1), max(told, 1)
        shares = told / positions, played / occasions, without / occasions
        figures = *shares, divergence / max(sum(counts), 1)
        by_owner = {player: float(weights[player, row]) for player, row in own.items()}
        effects.append(Effect(pattern, by_owner, *map(float, figures)))
    return sorted(effects, key=lambda each: -each.effect), sum(counts)


def tally(choices: Choices, weights: np.ndarray) -> np.ndarray:
    """float[4, patterns]: the sums over the positions behind the last four fields of `Effect`.

    Removing a weight scales all its moves alike, so the two policies differ only as two coins do:
    in the odds of playing one of those moves.
    """
    starts, _, active, logits = choices

    def log_mass(moves: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduceat(np.where(moves, logits[None], -np.inf), starts, axis=1)

    inside, outside = log_mass(active), log_mass(~active)
    tells = np.isfinite(inside) & np.isfinite(outside)
    odds = np.where(tells, inside, 0) - np.where(tells, outside, 0)
    sides = np.stack([odds, odds - weights[:, None]])
    (log_played, log_without), (log_other, log_other_without) = -np.logaddexp(0, [-sides, sides])
    played, without = np.exp(log_played), np.exp(log_without)
    divergence = without * (log_without - log_played) + (1 - without) * (
        log_other_without - log_other
    )
    return (np.stack([tells, played, without, divergence]) * tells[None]).sum(axis=2)


def choices_in(policy: BoundPatterns, state: BoardState) -> Choices:
    """The moves of one unfinished position."""
    cases, player = cases_of(policy.game, state), int(state.player)
    patterns, weights = unpack(policy.patterns)[player], np.asarray(policy.weights, float)[player]
    return _choices(policy.game, patterns, weights, cases, np.array([0]))


def matching_instances(
    game: BoardGame, state: BoardState, action: int, patterns: Sequence[Pattern]
) -> list[Pattern]:
    """Each of `patterns`, which are active for `action`, in an orientation in which it holds."""
    cases = cases_of(game, state)
    chosen = cases._replace(legal=cases.legal & (np.arange(game.num_actions) == action))
    facts = facts_of(game.grid, chosen)[0][:, 0] != 0
    return [
        instances(game.grid, pattern)[facts[needed_facts(game.grid, pattern)].all(axis=1).argmax()]
        for pattern in patterns
    ]


def cases_of(game: BoardGame, states: BoardState) -> Cases:
    """Every action of one position or of any number, by the compiled code of self-play."""
    states, size = jax.tree.map(np.atleast_1d, states), np.size(states.player)
    chunks = np.resize(np.arange(size), (-(-size // _LANES), _LANES))
    parts = [_look(game, take(states, lanes)) for lanes in chunks]
    return Cases(*(np.concatenate(arrays)[:size] for arrays in zip(*parts, strict=True)))


def _self_play(policy: BoundPatterns, random: np.random.Generator) -> Iterator[tuple[int, Choices]]:
    """Whole games of the policy against itself: each player's positions, move after move."""
    game, by_player = policy.game, unpack(policy.patterns)
    weights, positions, moves = np.asarray(policy.weights, float), 0, 0
    while positions < _ENOUGH_POSITIONS and moves < _ENOUGH_MOVES:
        states = jax.tree.map(lambda leaf: np.full(_LANES, np.asarray(leaf)), game.init())
        for _ in range(game.max_moves):
            cases, movers = jax.device_get((_look(game, states), states.player))
            playing, actions = cases.legal.any(axis=1), np.zeros(_LANES, np.int32)
            if not playing.any():
                break
            for player in np.unique(movers[playing]).tolist():
                lanes = np.flatnonzero(playing & (movers == player))
                choices = _choices(game, by_player[player], weights[player], cases, lanes)
                actions[lanes] = _draw(choices.logits, cases.legal[lanes], random)
                positions, moves = positions + len(lanes), moves + len(choices.logits)
                yield player, choices
            states = _step(game, states, actions)
        if not positions:
            return


def _draw(logits: np.ndarray, legal: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """int[S]: an action in each position, from the `logits` [M] of its `legal` [S, A] ones."""
    scores = np.zeros(legal.shape)
    scores[legal] = logits
    scores[random.random(len(legal)) < _SLIPS] = 0
    return np.where(legal, scores + random.gumbel(size=legal.shape), -np.inf).argmax(axis=1)


def _choices(
    game: BoardGame,
    patterns: Sequence[Pattern],
    weights: np.ndarray,
    all_: Cases,
    lanes: np.ndarray,
) -> Choices:
    cases = Cases(*(array[lanes] for array in all_))
    facts, _, _ = facts_of(game.grid, cases)
    needs = [needed_facts(game.grid, pattern) for pattern in patterns]
    by_instance = np.bitwise_and.reduce(facts[np.concatenate(needs)], axis=1)
    by_pattern = np.bitwise_or.reduceat(by_instance, np.cumsum([0, *map(len, needs[:-1])]))
    counts = cases.legal.sum(axis=1)
    active = np.unpackbits(by_pattern, axis=1, count=counts.sum()).view(bool)
    logits = weights[: len(patterns)] @ active
    return Choices(np.cumsum(counts) - counts, np.nonzero(cases.legal)[1], active, logits)


@functools.partial(jax.jit, static_argnums=0)
def _look(game: BoardGame, states: BoardState) -> Cases:
    legal = jax.vmap(game.legal_action_mask)(states)
    actions = jnp.broadcast_to(jnp.arange(game.num_actions), legal.shape)
    return look_at(game, True, states, actions, legal, jnp.zeros(legal.shape))


@functools.partial(jax.jit, static_argnums=0)
def _step(game: BoardGame, states: BoardState, actions: Array) -> BoardState:
    return jax.vmap(game.step)(states, actions)
