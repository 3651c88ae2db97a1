import itertools
import math
import sys
import types

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from jexit.errors import InputError
from jexit.ratings.alpha_rank import (
    MAX_AGENTS,
    alpha_rank,
    stationary_distribution,
    strategy_mass,
    top_ranks,
)


@pytest.fixture
def alpharank(monkeypatch):
    """OpenSpiel's module without its plots, which need a package that it does not install."""
    plots = "open_spiel.python.egt.alpharank_visualizer"
    monkeypatch.setitem(sys.modules, plots, types.ModuleType(plots))
    from open_spiel.python.egt import alpharank

    return alpharank


def by_elimination(table, alpha, m=50):
    """Grassmann, Taksar and Heyman's elimination in logs: slow, but nothing can underflow."""
    states = list(np.ndindex(table.shape))
    rates = np.full((len(states), len(states)), -np.inf)
    for (a, old), (b, new) in itertools.permutations(enumerate(states), 2):
        if old[0] == new[0] or old[1] == new[1]:
            x = alpha * (table[new] - table[old]) * (1 if old[1] == new[1] else -1)
            chance = math.expm1(-abs(x)) / math.expm1(-m * abs(x)) if x else 1 / m
            rates[a, b] = math.log(chance) + (m - 1) * min(x, 0)
    for last in range(len(states) - 1, 0, -1):
        rates[:last, last] -= logsumexp(rates[last, :last])
        detours = np.add.outer(rates[:last, last], rates[last, :last])
        rates[:last, :last] = np.logaddexp(rates[:last, :last], detours)
    weights = [0.0]
    for state in range(1, len(states)):
        weights.append(logsumexp(weights + rates[:state, state]))
    return softmax(weights).reshape(table.shape)


@pytest.mark.parametrize("size", [2, 3, 5, 8])
@pytest.mark.parametrize("alpha", [1e-3, 0.1, 1, 10, 100])
@pytest.mark.filterwarnings("ignore:overflow")
def test_agrees_with_open_spiel(alpharank, size, alpha):
    table = np.random.default_rng(size).random((size, size))
    expected = alpharank.compute([table, 1 - table], m=50, alpha=alpha)[2]
    np.testing.assert_allclose(stationary_distribution(table, alpha).ravel(), expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.filterwarnings("ignore:overflow")
def test_the_sweep_follows_open_spiel_and_ends_at_the_limit(alpharank, seed):
    table = np.random.default_rng(seed).random((4, 4))
    ranks = alpha_rank(table)
    for alpha, shares in zip(ranks.alphas, ranks.sweep, strict=True):
        if alpha < 700:  # beyond this OpenSpiel overflows, and its own sweep stops short
            expected = alpharank.compute([table, 1 - table], m=50, alpha=alpha)[2]
            np.testing.assert_allclose(shares.ravel(), expected, atol=1e-9)
    np.testing.assert_allclose(ranks.limit, by_elimination(table, 1e5), atol=1e-8)
    np.testing.assert_allclose(ranks.sweep[-1], ranks.limit, atol=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_is_right_at_huge_alpha_with_and_without_ties(seed):
    rng = np.random.default_rng(seed)
    size, games = rng.integers(2, 7), (1, 2, 4, 1000)[seed % 4]
    table = rng.integers(0, games + 1, (size, size)) / games
    expected = by_elimination(table, 1e5)
    for alpha in 1e5, 1e308, math.inf:
        np.testing.assert_allclose(stationary_distribution(table, alpha), expected, atol=1e-8)


def test_a_narrow_lead_is_not_taken_for_a_tie():
    ranks = alpha_rank([[0.5, 0.5001], [0.4999, 0.5]])
    np.testing.assert_allclose(strategy_mass(ranks.sweep[0]), [0.5, 0.5], atol=1e-5)
    np.testing.assert_allclose(strategy_mass(ranks.sweep[-1]), [1, 0], atol=1e-5)


def test_32_agents_in_order_of_strength_leave_everything_to_the_best():
    strengths = np.random.default_rng(0).permutation(32)
    limit = alpha_rank(0.5 + np.subtract.outer(strengths, strengths) / 64).limit
    np.testing.assert_allclose(strategy_mass(limit), strengths == 31, atol=1e-9)
    np.testing.assert_array_equal(top_ranks(limit), 2 * (strengths == 31))


@pytest.mark.parametrize("table", [np.full((3, 3), 0.5), [[0.5, 0, 1], [1, 0.5, 0], [0, 1, 0.5]]])
def test_ties_and_cycles_are_shared_equally(table):
    limit = alpha_rank(table).limit
    np.testing.assert_allclose(strategy_mass(limit), 1 / 3)
    np.testing.assert_allclose(top_ranks(limit), 2 / 3)


def test_each_seat_can_have_its_own_best_agent():
    limit = alpha_rank([[0.9, 0.6, 0.8], [0.5, 0.4, 0.5], [0.7, 0.2, 0.5]]).limit
    assert limit[0, 1] == pytest.approx(1)
    np.testing.assert_array_equal(top_ranks(limit), [1, 1, 0])


@pytest.mark.parametrize(
    "table, alpha, message",
    [
        (np.zeros((MAX_AGENTS + 1,) * 2), 1, f"{MAX_AGENTS} agents"),
        (np.zeros((2, 3)), 1, "square"),
        ([[0.5, np.nan], [0, 1]], 1, "from 0 to 1"),
        (np.eye(2), -1, "zero or more"),
    ],
)
def test_bad_arguments_are_refused(table, alpha, message):
    with pytest.raises(InputError, match=message):
        stationary_distribution(table, alpha)
