"""Whether our runs bear out a published claim."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats
from study import Result

from jexit.evaluation.intervals import score_interval

REPRODUCED, CONTRADICTED, INCONCLUSIVE = "reproduced", "**contradicted**", "inconclusive"
FEWEST_SEEDS = 3  # that say anything of the spread between runs
_OUTCOMES = "wins", "draws", "losses"


class Score(NamedTuple):
    """A mean with its 95% interval. Those of matches are in per cent."""

    mean: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.mean:.1f} ({self.low:.0f}–{self.high:.0f})"


def score(matches: Iterable[Result]) -> Score:
    """Of a match for each seed. The interval holds that of all games, and Student's over seeds."""
    counts = np.array([[match[name] for name in _OUTCOMES] for match in matches])
    rates = counts @ (1, 0.5, 0) / counts.sum(axis=1)
    low, high = score_interval(*counts.sum(axis=0))
    if len(rates) >= FEWEST_SEEDS:
        between = spread(rates)
        low, high = min(low, between.low), max(high, between.high)
    return Score(100 * rates.mean(), 100 * max(low, 0), 100 * min(high, 1))


def spread(figures: Sequence[float]) -> Score:
    """Of a figure for each seed: Student's interval, which needs three."""
    mean, count = float(np.mean(figures)), len(figures)
    enough = count >= FEWEST_SEEDS
    reach = stats.t.ppf(0.975, count - 1) * stats.sem(figures) if enough else np.inf
    return Score(mean, mean - reach, mean + reach)


def of_score(ours: Score, published: float, seeds: int, full_budget: bool, even: float = 50) -> str:
    """The claim is the figure, and who wins. Winning by more does not contradict a win."""
    if not full_budget or seeds < FEWEST_SEEDS:
        return INCONCLUSIVE
    low, high = ours.low - even, ours.high - even
    if published < even:  # as the other side sees it
        low, high = -high, -low
    if high < abs(published - even):
        return CONTRADICTED
    return REPRODUCED if low > 0 else INCONCLUSIVE


def of_bound(ours: Score, bound: float, above: bool, seeds: int, full_budget: bool) -> str:
    """The claim is that a figure is `above` a bound, or else below it."""
    if not full_budget or seeds < FEWEST_SEEDS or ours.low <= bound <= ours.high:
        return INCONCLUSIVE
    return REPRODUCED if (ours.low > bound) == above else CONTRADICTED


def of_runs(holds: Sequence[bool], full_budget: bool) -> str:
    """For a claim that holds in a run or does not: a one-sided sign test at 5%."""
    sides = (REPRODUCED, sum(holds)), (CONTRADICTED, len(holds) - sum(holds))
    for verdict, count in sides if full_budget else ():
        if stats.binom.sf(count - 1, len(holds), 0.5) < 0.05:
            return verdict
    return INCONCLUSIVE
