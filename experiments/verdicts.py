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
    """In per cent, with its 95% interval."""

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
        reach = stats.t.ppf(0.975, len(rates) - 1) * stats.sem(rates)
        low, high = min(low, rates.mean() - reach), max(high, rates.mean() + reach)
    return Score(100 * rates.mean(), 100 * max(low, 0), 100 * min(high, 1))


def of_score(ours: Score, published: float, seeds: int, full_budget: bool) -> str:
    """The claim is the figure, and who wins. Winning by more does not contradict a win."""
    if not full_budget or seeds < FEWEST_SEEDS:
        return INCONCLUSIVE
    if published < 50:  # as the other side sees it
        ours, published = Score(100 - ours.mean, 100 - ours.high, 100 - ours.low), 100 - published
    if ours.high < published:
        return CONTRADICTED
    return REPRODUCED if ours.low > 50 else INCONCLUSIVE


def of_runs(holds: Sequence[bool], full_budget: bool) -> str:
    """For a claim that holds in a run or does not: a one-sided sign test at 5%."""
    sides = (REPRODUCED, sum(holds)), (CONTRADICTED, len(holds) - sum(holds))
    for verdict, count in sides if full_budget else ():
        if stats.binom.sf(count - 1, len(holds), 0.5) < 0.05:
            return verdict
    return INCONCLUSIVE
