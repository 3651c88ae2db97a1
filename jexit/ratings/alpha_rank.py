"""Alpha-rank with two populations, one a seat (Omidshafiei et al. 2019).

A Markov chain moves among the K² states (i, j), agent i in the first seat and j in the second.
One seat at a time switches agent, the more readily the more it gains; α scales the gains.

The seats' payoffs sum to one, and in a 2×2 game of that kind any two states lead to a common one by
switches that lose nothing. Such switches never become rare. So the stationary distribution is
unique and well conditioned at every α, infinity included, and one linear solve finds it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, gmres
from scipy.special import exprel

from jexit.errors import InputError

MAX_AGENTS = 128  # time and memory grow as K³
_POPULATION = 50
_FIRST_ALPHA = 1e-4
_RESIDUAL = 1e-11
_DECIMALS = 12  # win rates that differ only by rounding error are a tie


class AlphaRank(NamedTuple):
    """Stationary distributions as α doubles from 1e-4, and the limit at which they settle."""

    alphas: np.ndarray  # [S]
    sweep: np.ndarray  # [S, K, K]
    limit: np.ndarray  # [K, K]


def alpha_rank(win_rates: ArrayLike) -> AlphaRank:
    """Sweep α over `win_rates` [K, K], the first seat's mean score in each state."""
    limit = stationary_distribution(win_rates, math.inf)
    alphas, sweep = [_FIRST_ALPHA], [stationary_distribution(win_rates, _FIRST_ALPHA)]
    # Stopping when two steps agree would end the sweep of a close contest before it began.
    while not np.allclose(sweep[-1], limit, rtol=1e-5, atol=1e-8):
        alphas.append(2 * alphas[-1])
        sweep.append(stationary_distribution(win_rates, alphas[-1]))
    return AlphaRank(np.array(alphas), np.stack(sweep), limit)


def stationary_distribution(win_rates: ArrayLike, alpha: float) -> np.ndarray:
    """[K, K]: the share of time that the chain spends in each state, for α from 0 to infinity."""
    payoffs = _checked(win_rates)
    if not alpha >= 0:
        raise InputError(f"alpha must be zero or more, not {alpha!r}")
    switches = ~np.eye(len(payoffs), dtype=bool)[:, :, None]
    # Each is [K, K, K]: the agent that leaves the seat, the one that takes it, and their opponent.
    first = switches * _fixation(payoffs[None] - payoffs[:, None], alpha)
    second = switches * _fixation(payoffs.T[:, None] - payoffs.T[None], alpha)
    return _balance(first, second)


def strategy_mass(distribution: np.ndarray) -> np.ndarray:
    """[..., K]: each agent's share of `distribution` [..., K, K], as the mean of the two seats."""
    return (distribution.sum(axis=-1) + distribution.sum(axis=-2)) / 2


def top_ranks(distribution: np.ndarray) -> np.ndarray:
    """[K]: one for each seat that an agent holds in the heaviest state. Tied states share them."""
    heaviest = np.isclose(distribution, distribution.max(), rtol=1e-7, atol=0)
    return 2 * strategy_mass(heaviest) / heaviest.sum()


def _balance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """[K, K]: the shares at which as much flows into each state as out, given each seat's rates.

    GMRES needs only products with the chain, which cost K³; factorising it would cost K⁶.
    """
    outflow = first.sum(axis=1) + second.sum(axis=1).T
    shape, states = outflow.shape, outflow.size
    # Solving for share × outflow evens out the scales. The floor serves a state with no way out.
    scale = outflow + 1 / _POPULATION

    def imbalance(scaled: np.ndarray) -> np.ndarray:
        shares = scaled.reshape(shape) / scale
        inflow = np.einsum("ij,ikj->kj", shares, first) + np.einsum("ij,jki->ik", shares, second)
        # Imbalances sum to zero, so all these equal 1/K² just when none is left and Σ shares = 1.
        return (shares * outflow - inflow + shares.mean()).ravel()

    system = LinearOperator((states, states), imbalance, dtype=np.float64)
    target = np.full(states, 1 / states)
    scaled, failed = gmres(system, target, rtol=_RESIDUAL, restart=300, maxiter=20)
    if failed:
        raise ArithmeticError("alpha-rank's balance equations did not converge")
    shares = np.maximum(scaled.reshape(shape) / scale, 0)
    return shares / shares.sum()


def _fixation(gains: np.ndarray, alpha: float) -> np.ndarray:
    """The chance that a newcomer takes over m players: (1 − e^−x) / (1 − e^−mx), x = α·gain."""
    # Written in −|x|, so that nothing overflows; past 1,000 the exponentials are zero anyway.
    strength = np.minimum(min(alpha, 1e300) * np.abs(gains), 1000)
    if_better = exprel(-strength) / (_POPULATION * exprel(-_POPULATION * strength))
    return if_better * np.where(gains < 0, np.exp((1 - _POPULATION) * strength), 1)


def _checked(win_rates: ArrayLike) -> np.ndarray:
    payoffs = np.asarray(win_rates, np.float64)
    if payoffs.ndim != 2 or len(payoffs) != len(payoffs.T):
        raise InputError(f"alpha-rank needs a square table, not one of shape {payoffs.shape}")
    if not 1 <= len(payoffs) <= MAX_AGENTS:
        raise InputError(f"alpha-rank takes from 1 to {MAX_AGENTS} agents, not {len(payoffs):,}")
    if not ((payoffs >= 0) & (payoffs <= 1)).all():
        raise InputError("alpha-rank needs win rates from 0 to 1")
    return payoffs.round(_DECIMALS)
