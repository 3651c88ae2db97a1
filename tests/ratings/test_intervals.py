import numpy as np
import pytest
from scipy import stats

from jexit.errors import InputError
from jexit.ratings.intervals import bootstrap_interval, score_interval


def test_bootstrap_agrees_with_scipy():
    values = np.random.default_rng(0).exponential(size=20)
    expected = stats.bootstrap((values,), np.mean, method="percentile", random_state=0)
    np.testing.assert_allclose(bootstrap_interval(values), expected.confidence_interval, rtol=0.03)


def test_bootstrap_is_seeded_and_ignores_order():
    values = np.random.default_rng(1).random(9)
    assert bootstrap_interval(values) == bootstrap_interval(values[::-1])
    assert bootstrap_interval(values) != bootstrap_interval(values, seed=1)


def test_bootstrap_of_curves_is_that_of_each_point():
    curves = np.random.default_rng(2).random((5, 3))
    points = [bootstrap_interval(column) for column in curves.T]
    np.testing.assert_allclose(bootstrap_interval(curves), np.transpose(points))


@pytest.mark.parametrize("values", [[0.7], [0.7] * 7])
def test_bootstrap_of_equal_values_has_no_width(values):
    assert bootstrap_interval(values) == (0.7, 0.7)


@pytest.mark.parametrize("values", [[], 1.0, [1.0, np.nan]])
def test_bootstrap_refuses_values_with_no_mean(values):
    with pytest.raises(InputError, match="finite"):
        bootstrap_interval(values)


@pytest.mark.parametrize("wins, losses", [(0, 1), (1, 0), (0, 40), (40, 0), (7, 13), (9000, 1000)])
def test_score_interval_without_draws_is_wilsons(wins, losses):
    expected = stats.binomtest(wins, wins + losses).proportion_ci(method="wilson")
    np.testing.assert_allclose(score_interval(wins, 0, losses), expected, atol=1e-7)


def test_score_interval_of_only_draws_allows_for_unseen_results():
    decisive = stats.binomtest(0, 20).proportion_ci(method="wilson").high
    assert score_interval(0, 20, 0) == pytest.approx((0.5 - decisive / 2, 0.5 + decisive / 2))


@pytest.mark.parametrize("chances", [(0.4, 0.3, 0.3), (0.15, 0.8, 0.05), (0.85, 0.1, 0.05)])
def test_score_interval_covers_the_true_rate_95_times_in_100(chances):
    outcomes = [(w, d, 40 - w - d) for w in range(41) for d in range(41 - w)]
    low, high = np.transpose([score_interval(*outcome) for outcome in outcomes])
    rate = chances[0] + chances[1] / 2
    coverage = stats.multinomial.pmf(outcomes, 40, chances) @ ((low <= rate) & (rate <= high))
    assert 0.93 < coverage < 0.975


@pytest.mark.parametrize("counts", [(0, 0, 0), (3, -1, 0)])
def test_score_interval_refuses_impossible_counts(counts):
    with pytest.raises(InputError, match="no win rate"):
        score_interval(*counts)
