"""Whether one way of training beats another, from a match for each game and seed.

Runs differ by seed far more than a match's own luck suggests, so the seed is the unit.
"""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from jexit.ratings.intervals import score_interval
from jexit.ratings.payoffs import SCORES

FEWEST_SEEDS = 3  # worth planning for: two give an interval, but a very wide one
MOST_SEEDS = 1000  # that a forecast tries


class Comparison(NamedTuple):
    """The first's share of the points, with its 95% interval."""

    score: float
    low: float
    high: float
    seeds: int  # in the game that has fewest
    more_seeds: int | None  # that would decide if score and spread held; None past 1,000 in all

    @property
    def verdict(self) -> str:
        if self.more_seeds == 0:
            return "better" if self.score > 0.5 else "worse"
        if self.more_seeds is None:
            return f"undecided, and too close for {MOST_SEEDS:,} seeds"
        about = "at least" if self.seeds == 1 else "about"
        return f"undecided, needs {about} {self.more_seeds} more seed{'s' * (self.more_seeds > 1)}"

    @property
    def figures(self) -> str:
        return f"{self.score:.1%} ({self.low:.1%} to {self.high:.1%})"

    def __str__(self) -> str:
        return f"{self.figures}: {self.verdict}"


def compare(by_game: Sequence[np.ndarray]) -> Comparison:
    """Each game has int[seeds, 3], the first's wins, draws and losses. The games count alike."""

    def decides(seeds: int | None) -> bool:
        _, low, high = score_across(by_game, seeds)
        return not low <= 0.5 <= high

    seeds, (score, low, high) = min(map(len, by_game)), score_across(by_game)
    if seeds == 1:  # nothing is known of the spread
        return Comparison(score, 0.0, 1.0, seeds, FEWEST_SEEDS - seeds)
    if decides(None):
        return Comparison(score, low, high, seeds, 0)
    needed = bisect.bisect_left(range(MOST_SEEDS + 1), True, lo=seeds + 1, key=decides)
    return Comparison(score, low, high, seeds, None if needed > MOST_SEEDS else needed - seeds)


def score_across(by_game: Sequence[np.ndarray], seeds: int | None = None) -> tuple[float, ...]:
    """(score, low, high). With `seeds`, the interval is a forecast for that many in each game.

    It is Student's, widened for the two ways in which a few seeds agree by chance: by the luck of
    their games, and by crowding against 0 or 1.
    """
    shares = [counts / counts.sum(axis=1, keepdims=True) for counts in by_game]
    overall = np.mean([own.mean(axis=0) for own in shares], axis=0)  # [3]
    games = sum(counts.sum() / len(counts) * (seeds or len(counts)) for counts in by_game)
    scores = [own @ SCORES for own in shares]
    score, reach = float(overall @ SCORES), student_reach(scores, seeds)
    as_one_match = score_interval(*np.rint(overall * games))
    ends = score - reach, score + reach, *as_one_match, *_arcsine_interval(scores, seeds)
    return score, max(min(ends), 0.0), min(max(ends), 1.0)


def _arcsine_interval(scores: Sequence[np.ndarray], seeds: int | None) -> list[float]:
    """Student's for the angles whose squared sines are the scores, which spreads out the ends."""
    angles = [np.arcsin(np.sqrt(own.clip(0, 1))) for own in scores]
    means, reach = np.array([own.mean() for own in angles]), student_reach(angles, seeds)
    ends = np.clip([means - reach, means + reach], 0, np.pi / 2)  # [2, games]
    return (np.sin(ends) ** 2).mean(axis=1).tolist()


def student_reach(groups: Sequence[np.ndarray], size: int | None = None) -> float:
    """Half the width of Student's 95% interval for the mean of the groups' means.

    The degrees of freedom are Welch and Satterthwaite's. `size` stands in for that of each group.
    """
    if min(map(len, groups)) < 2:
        return math.inf
    sizes = np.array([size or len(group) for group in groups])
    variances = np.array([group.var(ddof=1) for group in groups]) / sizes  # of each mean
    if not variances.any():
        return 0.0
    freedom = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    return float(stdtrit(freedom, 0.975) * math.sqrt(variances.sum()) / len(groups))
