"""From an agent's decisions to a few patterns that both choose as it does and play well.

rules    a third of them mark the moves that the agent most surely seeks out, and they stay.
pool     the patterns that predict its choices best join them, more than there is room for.
thin     those go that add least to the agreement with the agent and to the score against random.
tune     the weights climb by the same measure, and keep their signs.
"""

import functools
from collections import Counter
from collections.abc import Sequence

import jax
import numpy as np
from jax import Array

from jexit.errors import InputError
from jexit.policies.patterns.decisions import Decisions, Fit
from jexit.policies.patterns.linear import PatternPolicy
from jexit.policies.patterns.pattern import Pattern
from jexit.policies.patterns.selection import extended
from jexit.policies.patterns.transfer import Carried, Weighted, variables_of
from jexit.progress import Bar
from jexit.search.playouts import playout
from jexit_envs.boards.base import BoardGame
from jexit_envs.core.game import first_positions

_SPARE = 8  # patterns in the pool, beyond those wanted
# Fitted weights are as unsure as a few patterns must be. Times this, they play their best guess.
_SHARPNESS = 6
_LEAST_WEIGHT = 0.2
_AGREEMENT = 3  # 1% more agreement is worth this many per cent fewer points lost to random play
_STEPS, _DIRECTIONS, _NUDGE, _RATE = 12, 8, 0.4, 4.0  # of the evolution strategy that tunes


class Sparring:
    """Quick games against random play, for any of these patterns, by one compiled program."""

    def __init__(self, game: BoardGame, patterns: Sequence[Pattern]) -> None:
        self._module = shared(game, dict.fromkeys(patterns, 0.0)).module
        self._games = 1024 if game.grid.num_cells <= 64 else 256  # in each seat

    def score(self, tactics: Weighted, seed: int) -> float:
        """Their share of the points."""
        seatings = [tactics, {}], [{}, tactics]  # with no pattern, a player moves at random
        first, second = (
            _mean_result(
                self._module, self._games, variables_of(by, self._module.max_patterns), seed
            )
            for by in seatings
        )
        return 0.5 + (float(first) - float(second)) / 4


def shared(game: BoardGame, tactics: Weighted) -> Carried:
    """As both players'."""
    return Carried(game, [tactics, tactics], Counter())


def refine(
    decisions: Decisions, count: int, random: np.random.Generator, bar: Bar
) -> tuple[Weighted, Sparring]:
    """`count` patterns or as many as there are, with the weights by which they play."""
    fit, rules = _pool(decisions, count, random, bar)
    sparring = Sparring(decisions.game, fit.patterns)
    active = dict(zip(fit.patterns, decisions.activity(fit.patterns), strict=True))

    def sharpened(weights: np.ndarray) -> Weighted:
        return dict(zip(fit.patterns, (_SHARPNESS * weights).round(2).tolist(), strict=True))

    def merit(weights: np.ndarray, seed: int) -> float:
        tactics = sharpened(weights)
        logits = np.sum([weight * active[pattern] for pattern, weight in tactics.items()], axis=0)
        agreement = decisions.softmax(logits)[decisions.chosen].mean()
        return _AGREEMENT * np.log(agreement) - np.log(1.01 - sparring.score(tactics, seed))

    while (size := len(fit.patterns)) > count:
        bar.update(count + _SPARE - size, _SPARE, "thinning the patterns")
        seed, others = int(random.integers(2**31)), np.arange(size) != np.arange(size)[:, None]
        merits = {
            pattern: merit(fit.weights * kept, seed)
            for pattern, kept in zip(fit.patterns, others, strict=True)
            if pattern not in rules
        }
        idlest = max(merits, key=merits.__getitem__)
        fit = decisions.fit([pattern for pattern in fit.patterns if pattern != idlest])

    weights, signs = fit.weights, np.where(fit.weights < 0, -1, 1)
    for step in range(_STEPS):
        bar.update(step, _STEPS, "tuning their weights")
        seed = int(random.integers(2**31))
        nudges = random.choice([-_NUDGE, _NUDGE], (_DIRECTIONS, len(weights)))
        rises = [merit(weights + nudge, seed) - merit(weights - nudge, seed) for nudge in nudges]
        climb = _RATE * (1 - step / _STEPS / 1.5) * np.dot(rises, nudges) / _DIRECTIONS
        weights = signs * np.maximum(signs * (weights + climb.clip(-1, 1)), _LEAST_WEIGHT)
    return sharpened(weights), sparring


def _pool(
    decisions: Decisions, count: int, random: np.random.Generator, bar: Bar
) -> tuple[Fit, list[Pattern]]:
    """The patterns to choose from, and which of them are rules."""
    fit, rules, size = decisions.fit([]), list[Pattern](), count + _SPARE
    while len(rules) < count / 3 and (larger := extended(decisions, fit, random, rule=True)):
        fit, rules = larger, larger.patterns
    while len(fit.patterns) < size and (larger := extended(decisions, fit, random)):
        bar.update(len(larger.patterns), size, "finding patterns")
        fit = larger
    if not fit.patterns:
        raise InputError("no pattern tells this agent's moves from random ones: it has no tactics")
    # A later pattern may say exactly what an earlier one said roughly.
    least = min(_LEAST_WEIGHT, np.abs(fit.weights).max())
    used = [p for p, weight in zip(fit.patterns, fit.weights, strict=True) if abs(weight) >= least]
    return decisions.fit(used), rules


@functools.partial(jax.jit, static_argnums=(0, 1))
def _mean_result(module: PatternPolicy, games: int, variables: dict[str, dict], seed: int) -> Array:
    """From 1 if player 0 wins every game, to −1."""
    game, policy = module.game, module.policy(variables)
    outcomes = playout(game, jax.random.key(seed), first_positions(game, games), policy=policy)
    return jax.numpy.sign(outcomes[:, 0]).mean()
