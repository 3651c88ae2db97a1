"""The interval over seeds, against closed forms and in simulation."""

import numpy as np
import pytest
from scipy import special, stats

from jexit.ratings.across_seeds import compare, score_across


def matches(*wins, games=1000):
    return np.array([[own, 0, games - own] for own in wins])


def simulated(random, seeds, games, spread, lead=0.0):
    """Matches of 64 games between runs whose Elo varies by `spread`, the first's `lead` higher."""
    gaps = lead + np.subtract(*random.normal(0, spread, (2, games, seeds)))
    wins = random.binomial(64, special.expit(gaps * np.log(10) / 400))
    return [matches(*own, games=64) for own in wins]


def called_different(seeds, games, spread, studies):
    random = np.random.default_rng(seeds)
    _, low, high = np.transpose(
        [score_across(simulated(random, seeds, games, spread)) for _ in range(studies)]
    )
    return np.mean((low > 0.5) | (high < 0.5))


def assert_barely_holds(found, interval):
    assert -1e-9 < interval.low - found.low < 0.003
    assert -1e-9 < found.high - interval.high < 0.003


def test_one_game_has_students_interval():
    wins = 520, 610, 700, 655, 580
    expected = stats.ttest_1samp(np.array(wins) / 1000, 0.5).confidence_interval()
    found = compare([matches(*wins)])
    assert_barely_holds(found, expected)
    assert str(found) == "61.3% (52.6% to 69.9%): better"
    assert compare([matches(*wins)[:, ::-1]]).verdict == "worse"


def test_two_games_count_alike_and_have_welchs_interval():
    first, second = np.array([520, 610, 700]), np.array([400, 450, 470, 560, 430])
    # The mean of two means is half the difference between one and the other's negative.
    expected = stats.ttest_ind(first / 2000, -second / 2000, equal_var=False).confidence_interval()
    found = compare([matches(*first), matches(*second)])
    assert_barely_holds(found, expected)
    assert (found.score, found.seeds) == pytest.approx(((0.61 + 0.462) / 2, 3))


def test_scores_that_crowd_against_an_end_are_spread_out():
    # The squared sines of 60°, 75° and 90°. Student's interval of the scores starts at 57%.
    lowest = np.radians(75 - stats.t.ppf(0.975, 2) * 15 / np.sqrt(3))
    found = compare([matches(750, 933, 1000)])
    assert (found.low, found.high) == pytest.approx((np.sin(lowest) ** 2, 1), abs=1e-3)
    assert compare([matches(250, 67, 0)]).high == pytest.approx(1 - found.low)


def test_seeds_that_agree_by_chance_leave_the_luck_of_their_games():
    expected = stats.binomtest(27, 48).proportion_ci(method="wilson")
    assert compare([matches(9, 9, 9, games=16)])[1:3] == pytest.approx(tuple(expected))


def test_how_many_more_seeds_would_decide():
    # Student's quantile over the root of the count is 1.049 for six seeds, and 0.925 for seven.
    assert compare([matches(500, 600, 700)]).verdict == "undecided, needs about 4 more seeds"
    assert compare([matches(400, 501, 600)]).more_seeds is None
    lone = compare([matches(1000)])
    assert (lone.low, lone.high, lone.verdict) == (0, 1, "undecided, needs at least 2 more seeds")


@pytest.mark.parametrize("seeds", [3, 5, 10])
@pytest.mark.parametrize(("games", "spread"), [(1, 100), (1, 200), (3, 50)])
def test_identical_variants_are_seldom_called_different(seeds, games, spread):
    assert 0.02 < called_different(seeds, games, spread, studies=2000) <= 0.07


def test_a_real_lead_is_found():
    random = np.random.default_rng(0)
    found = [compare(simulated(random, 5, 2, spread=50, lead=120)) for _ in range(100)]
    assert np.mean([each.verdict == "better" for each in found]) > 0.9
