"""Whether our runs bear out a published claim."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from experiments.studies.study import OUTCOMES, Result
from jexit.ratings.across_seeds import FEWEST_SEEDS, score_across, student_reach
from jexit.ratings.intervals import score_interval

REPRODUCED, CONTRADICTED, INCONCLUSIVE = "reproduced", "**contradicted**", "inconclusive"
MOST_RUNS = 100  # that a forecast tries

# The verdict on so many runs, if their mean and spread were those of the runs that we have.
Judge = Callable[[int], str]


class Score(NamedTuple):
    """A mean with its 95% interval. Those of matches are in per cent."""

    mean: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.mean:.1f} ({self.low:.0f}–{self.high:.0f})"

    def rounded(self, unit: str = "", sign: str = "") -> str:
        """In whole numbers, which may be negative; with no interval if there is none."""
        mean, low, high = (f"{figure:{sign}.0f}" for figure in self)
        return f"{mean}{unit}" + f" ({low} to {high})" * bool(np.isfinite(self.low))


def score(matches: Iterable[Result], runs: int | None = None) -> Score:
    """Of a match for each run; with `runs`, a forecast. Under three, it leaves out their spread."""
    counts = np.array([[match[name] for name in OUTCOMES] for match in matches])
    mean, *ends = score_across([counts], runs)
    low, high = ends if len(counts) >= FEWEST_SEEDS else score_interval(*counts.sum(axis=0))
    return Score(100 * mean, 100 * low, 100 * high)


def spread(figures: Sequence[float], runs: int | None = None) -> Score:
    """Of a figure for each run: Student's interval, which needs three. `runs` is as in `score`."""
    mean = float(np.mean(figures))
    reach = student_reach([np.array(figures)], runs) if len(figures) >= FEWEST_SEEDS else np.inf
    return Score(mean, mean - reach, mean + reach)


def of_score(ours: Score, published: float, even: float = 50) -> str:
    """The claim is the figure, and who wins. Winning by more does not contradict a win."""
    low, high = ours.low - even, ours.high - even
    if published < even:  # as the other side sees it
        low, high = -high, -low
    if high < abs(published - even):
        return CONTRADICTED
    return REPRODUCED if low > 0 else INCONCLUSIVE


def of_bound(ours: Score, bound: float, above: bool) -> str:
    """The claim is that a figure is `above` a bound, or else below it."""
    if ours.low <= bound <= ours.high:
        return INCONCLUSIVE
    return REPRODUCED if (ours.low > bound) == above else CONTRADICTED


def of_runs(holds: Sequence[bool], runs: int) -> str:
    """For a claim that holds in a run or does not: a one-sided sign test at 5%."""
    held = round(runs * float(np.mean(holds)))
    for verdict, count in (REPRODUCED, held), (CONTRADICTED, runs - held):
        if stats.binom.sf(count - 1, runs, 0.5) < 0.05:
            return verdict
    return INCONCLUSIVE


def verdict(judge: Judge, runs: int, full_budget: bool) -> str:
    return judge(runs) if full_budget and runs >= FEWEST_SEEDS else INCONCLUSIVE


def runs_to_settle(judge: Judge, runs: int) -> int | None:
    """The fewest runs in all from which the verdict stays the same; None past `MOST_RUNS`."""
    counts = range(max(runs, MOST_RUNS), runs - 1, -1)
    last = judge(counts[0])
    if last == INCONCLUSIVE:
        return None
    return min(itertools.takewhile(lambda count: judge(count) == last, counts))
