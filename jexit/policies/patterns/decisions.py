"""An agent's decisions, and the weights by which a few patterns predict them best. On the host."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize

from jexit.policies.patterns.discovery import Cases, facts_of, needed_facts
from jexit.policies.patterns.pattern import Pattern
from jexit_envs.boards.base import BoardGame

_CHUNK = 4096  # moves whose facts are unpacked at a time
_RIDGE = 0.05  # times half a weight's square; it keeps that of a rule with no exception finite
_TRIAL_WEIGHTS = np.geomspace(0.1, 8, 14)


class Fit(NamedTuple):
    patterns: list[Pattern]
    weights: np.ndarray  # float[patterns]
    probabilities: np.ndarray  # float[M]
    likelihood: float  # the logarithm of that of all the choices, less the ridge


@dataclass(frozen=True)
class Decisions:
    """S positions, whose legal moves, M in all, are numbered position by position."""

    game: BoardGame
    facts: np.ndarray  # uint8[facts, M / 8], as `facts_of` gives them
    counts: np.ndarray  # int[S]: the legal moves
    starts: np.ndarray  # int[S]: the first of them
    chosen: np.ndarray  # int[S]: the agent's
    actions: np.ndarray  # int[M]

    @classmethod
    def of(cls, game: BoardGame, cases: Cases, choices: np.ndarray) -> Self:
        """`cases` has every action of the positions, and `choices` int[S] are legal ones."""
        positions, actions = np.nonzero(cases.legal)

        def facts(first: int) -> np.ndarray:
            rows, columns = (each[first : first + _CHUNK] for each in (positions, actions))
            singly = (array[rows, columns, None] for array in cases[1:])
            return facts_of(game.grid, Cases(cases.subjects[rows], *singly))[0]

        counts, chosen = cases.legal.sum(axis=1), np.flatnonzero(actions == choices[positions])
        table = np.hstack([facts(first) for first in range(0, len(actions), _CHUNK)])
        return cls(game, table, counts, np.cumsum(counts) - counts, chosen, actions)

    def active(self, pattern: Pattern) -> np.ndarray:
        """bool[M]."""
        by_instance = np.bitwise_and.reduce(self.facts[needed_facts(self.game.grid, pattern)], 1)
        return np.unpackbits(np.bitwise_or.reduce(by_instance), count=len(self.actions)).view(bool)

    def activity(self, patterns: Sequence[Pattern]) -> np.ndarray:
        """float[patterns, M]."""
        return np.array(list(map(self.active, patterns)), float).reshape(-1, len(self.actions))

    def by_position(self, values: np.ndarray) -> np.ndarray:
        """float[S]: the sums of `values` [M]."""
        return np.add.reduceat(values, self.starts, dtype=float)

    def softmax(self, logits: np.ndarray) -> np.ndarray:
        """float[M], within each position. None is quite zero."""
        highest = np.maximum.reduceat(logits, self.starts).repeat(self.counts)
        odds = np.exp(np.maximum(logits - highest, -600))
        return odds / self.by_position(odds).repeat(self.counts)

    def fit(self, patterns: Sequence[Pattern]) -> Fit:
        """The softmax policy over these patterns under which the choices are likeliest."""
        activity = self.activity(patterns)
        wanted = activity[:, self.chosen].sum(axis=1)

        # In these units the loss curves about alike in every direction, which saves steps.
        units = 1 / np.sqrt(wanted + 10)

        def loss(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            weights = scaled * units
            odds = self.softmax(weights @ activity)
            gradient = activity @ odds - wanted + _RIDGE * weights
            return _RIDGE * weights @ weights / 2 - np.log(
                odds[self.chosen]
            ).sum(), gradient * units

        best = np.zeros(len(patterns))
        if patterns:
            best = minimize(loss, best, jac=True, method="L-BFGS-B", options={"ftol": 1e-6}).x
        odds = self.softmax(best * units @ activity)
        return Fit(list(patterns), best * units, odds, -float(loss(best)[0]))

    def gain(self, fit: Fit, active: np.ndarray) -> float:
        """About what a pattern that is `active` [M] would add to the likelihood of `fit`."""
        expected, wanted = self.by_position(fit.probabilities * active), active[self.chosen].sum()
        weights = _TRIAL_WEIGHTS * np.sign(wanted - expected.sum())
        growth = np.log1p(np.outer(np.expm1(weights), expected[expected > 0])).sum(axis=1)
        return float(np.max(weights * wanted - growth - _RIDGE * weights**2 / 2))

    def preference(self, active: np.ndarray) -> float:
        """The log odds ratio, by Mantel and Haenszel, with which the agent takes `active` moves."""
        shares, taken = self.by_position(active) / self.counts, active[self.chosen]
        return float(np.log((1 + (1 - shares)[taken].sum()) / (1 + shares[~taken].sum())))
