"""Elo ratings by maximum likelihood: P(i beats j) = 1 / (1 + 10^((Rj − Ri) / 400))."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

from jexit.errors import InputError
from jexit.ratings.intervals import Z_95
from jexit.ratings.payoffs import PayoffTable

_ELO_PER_LOGIT = 400 / math.log(10)
_TOLERANCE = 1e-6  # in logits; the last Newton step leaves an error of about its square
_NAMES_SHOWN = 5


class Elo(NamedTuple):
    """Ratings with a mean of zero, and 95% intervals for each one's distance from that mean."""

    ratings: np.ndarray  # [K]
    intervals: np.ndarray  # [K, 2]

    def expected_scores(self) -> np.ndarray:
        """[K, K]: the mean score of i against j that the ratings predict."""
        return _win_chances(self.ratings / _ELO_PER_LOGIT)


def fit_elo(table: PayoffTable) -> Elo:
    """The likeliest ratings, whatever the seats, with a draw as half a win and half a loss."""
    games, points = table.head_to_head()
    _require_connected(table.names, games)
    # Half a virtual draw from each agent, shared among its opponents, keeps an unbeaten agent
    # finite. A whole draw for each pair would halve the gaps in a single round robin.
    met = games > 0
    shares = met / (2 * met.sum(axis=1, keepdims=True))
    virtual_draws = shares + shares.T
    logits, information = _maximise_likelihood(games + virtual_draws, points + virtual_draws / 2)
    variances = np.diag(np.linalg.inv(information)) - 1 / len(logits)  # less that of the mean
    ratings, margins = _ELO_PER_LOGIT * logits, _ELO_PER_LOGIT * Z_95 * np.sqrt(variances)
    return Elo(ratings, np.stack([ratings - margins, ratings + margins], axis=1))


def _win_chances(logits: np.ndarray) -> np.ndarray:
    return expit(np.subtract.outer(logits, logits))


def _maximise_likelihood(games: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method. Returns logits [K] and the information [K, K], made invertible."""
    logits = np.zeros(len(games))
    while True:
        chances = _win_chances(logits)
        gradient = (points * chances.T - points.T * chances).sum(axis=1)
        weights = games * chances * chances.T
        # The games say nothing of the mean; the constant holds it at zero, with variance 1/K.
        information = np.diag(weights.sum(axis=1)) - weights + 1 / len(games)
        step = np.linalg.solve(information, gradient)
        # Curvature grows at most e-fold as a gap moves by one logit, so a step shortened in this
        # way always raises the likelihood.
        reach = np.subtract.outer(step, step)[games > 0].max()
        if reach < _TOLERANCE:
            return logits + step, information
        logits += step * math.log1p(reach) / reach


def _require_connected(names: Sequence[str], games: np.ndarray) -> None:
    count, labels = connected_components(games, directed=False)
    if count > 1:
        groups = [
            "{" + _abridge([repr(names[i]) for i in np.flatnonzero(labels == group).tolist()]) + "}"
            for group in range(count)
        ]
        raise InputError(
            f"{count} groups of agents never met, so they cannot be compared: {_abridge(groups)}; "
            "add games between the groups, or rank each by itself"
        )


def _abridge(items: Sequence[str]) -> str:
    hidden = len(items) - _NAMES_SHOWN
    return ", ".join(items[:_NAMES_SHOWN]) + (f" and {hidden} more" if hidden > 0 else "")
