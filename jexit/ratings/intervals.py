"""95% intervals: across seeds by the bootstrap, and for the results of one match."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from jexit.errors import InputError

Z_95 = NormalDist().inv_cdf(0.975)
_RESAMPLES = 10_000
_BISECTIONS = 60  # enough to exhaust a float64


def bootstrap_interval(values: ArrayLike, *, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """(low, high), each [...]: a 95% interval for the mean of `values` [N, ...] along axis 0.

    The ends are percentiles of 10,000 resampled means. A single value gives no width.
    """
    samples = np.asarray(values, np.float64)
    if samples.ndim == 0 or len(samples) == 0 or not np.isfinite(samples).all():
        raise InputError("a bootstrap interval needs one or more values, all of them finite")
    count = len(samples)
    # Sorted, so that the order of the values cannot move the interval.
    samples = np.sort(samples, axis=0)
    picks = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    means = np.tensordot(picks / count, samples, axes=1)  # [resamples, ...]
    low, high = np.percentile(means, [2.5, 97.5], axis=0)
    return np.clip(low, samples[0], samples[-1]), np.clip(high, samples[0], samples[-1])


def score_interval(wins: int, draws: int, losses: int) -> tuple[float, float]:
    """(low, high): a 95% interval for the win rate, a draw counting half.

    This is Tango's score interval for P(win) − P(loss). Without draws it equals Wilson's; draws
    narrow it, and it keeps a width when every game ends alike.
    """
    if min(wins, draws, losses) < 0 or wins + draws + losses == 0:
        raise InputError(f"no win rate follows from {wins} wins, {draws} draws and {losses} losses")
    games = int(wins + draws + losses)
    win, loss = int(wins) / games, int(losses) / games
    return (1 + _lowest_margin(win, loss, games)) / 2, (1 - _lowest_margin(loss, win, games)) / 2


def return_interval(returns: np.ndarray, lowest: float, highest: float) -> tuple[float, float]:
    """(low, high): a 95% interval for the mean of a match's `returns`, which lie in that range.

    This is Student's, over the pairs of games, since the two of a pair share their luck.
    """
    mean, pairs = float(returns.mean()), np.arange(len(returns)) // 2
    lowest, highest = min(lowest, float(returns.min())), max(highest, float(returns.max()))
    deviations = np.bincount(pairs, returns - mean)
    count = len(deviations)
    if count < 2 or np.allclose(deviations, 0):
        unseen = 1 - 0.025 ** (1 / count)  # the share of other pairs that could have been missed
        return mean + unseen * (lowest - mean), mean + unseen * (highest - mean)
    error = math.sqrt(deviations @ deviations * count / (count - 1)) / len(returns)
    reach = _student_95(count - 1) * error
    return max(mean - reach, lowest), min(mean + reach, highest)


def _student_95(freedom: int) -> float:
    """Student's quantile: exact for few degrees of freedom, and then by its series in 1/freedom."""
    if freedom <= 4:
        return (12.706, 4.303, 3.182, 2.776)[freedom - 1]
    terms = Z_95, 2.3723, 2.8225, 2.5559, 1.5895
    return sum(term / freedom**power for power, term in enumerate(terms))


def _lowest_margin(win: float, loss: float, games: int) -> float:
    """The least P(win) − P(loss) that the observed shares `win` and `loss` do not reject."""
    rejected, accepted = -1.0, win - loss
    for _ in range(_BISECTIONS):
        margin = (rejected + accepted) / 2
        # The likeliest P(loss) at this margin is the larger root of 2q² + linear·q − constant.
        linear = (2 - win + loss) * margin - win - loss
        constant = loss * margin * (1 - margin)
        likeliest_loss = (math.sqrt(max(linear**2 + 8 * constant, 0)) - linear) / 4
        variance = 2 * likeliest_loss + margin * (1 - margin)
        if games * (win - loss - margin) ** 2 > Z_95**2 * variance:
            rejected = margin
        else:
            accepted = margin
    return accepted
