import math

import numpy as np
import pytest

from jexit.errors import InputError
from jexit.ratings.elo import fit_elo
from jexit.ratings.payoffs import MAX_AGENTS, GameResult, PayoffTable, tabulate


def table_of(games, points):
    return PayoffTable(tuple(map(str, range(len(games)))), np.array(games), np.array(points))


def test_results_are_added_up_by_seating():
    table = tabulate([("b", "a", 1), ("a", "b", 0.5), ("b", "a", 0.5), ("a", "a", 1)])
    assert table.names == ("a", "b")
    assert (table.games.tolist(), table.points.tolist()) == ([[1, 1], [2, 0]], [[1, 0.5], [1.5, 0]])
    np.testing.assert_array_equal(table.head_to_head(), [[[0, 3], [3, 0]], [[0, 1], [2, 0]]])


@pytest.mark.parametrize(
    "results, message",
    [
        ([], "no games"),
        ([("a", "a", 1)], "not 1$"),
        ([("a", "b", math.nan)], "score nan"),
        ([("a", str(n), 1) for n in range(MAX_AGENTS)], "not 1,001"),
    ],
)
def test_results_that_make_no_table_are_refused(results, message):
    with pytest.raises(InputError, match=message):
        tabulate(results)


@pytest.mark.parametrize("wins, games", [(75, 100), (1, 1), (0, 10), (10**7, 10**7)])
def test_two_agents_have_the_closed_form_with_one_virtual_draw(wins, games):
    elo = fit_elo(table_of([[0, games], [0, 0]], [[0, wins], [0, 0]]))
    won, lost = wins + 0.5, games - wins + 0.5
    rating = 200 * math.log10(won / lost)
    margin = 1.959964 * 200 / math.log(10) * math.sqrt(1 / won + 1 / lost)
    np.testing.assert_allclose(elo.ratings, [rating, -rating])
    np.testing.assert_allclose(elo.intervals[0], [rating - margin, rating + margin], rtol=1e-4)


def test_intervals_cover_the_true_ratings_95_times_in_100():
    rng = np.random.default_rng(0)
    truth = np.linspace(-250, 250, 8)
    chances = 1 / (1 + 10 ** (-np.subtract.outer(truth, truth) / 400))
    games = np.full((8, 8), 5)
    fits = [fit_elo(table_of(games, rng.binomial(games, chances))) for _ in range(300)]
    low, high = np.transpose([fit.intervals for fit in fits], (2, 0, 1))
    assert 0.93 < np.mean((low < truth) & (truth < high)) < 0.97
    np.testing.assert_allclose(np.mean([fit.ratings for fit in fits], axis=0), truth, atol=10)


def test_a_long_ladder_of_whitewashes_is_finite_and_in_order():
    games = 100_000 * np.eye(60, k=1, dtype=int)
    elo = fit_elo(table_of(games, games))
    assert np.isfinite(elo.intervals).all()
    np.testing.assert_allclose(np.diff(elo.ratings)[1:-1], -400 * math.log10(100_000.25 / 0.25))


def test_groups_that_never_met_are_named():
    results = [GameResult("a", "c", 1), GameResult("d", "b", 0), GameResult("e", "e", 1)]
    with pytest.raises(InputError, match=r"3 groups.*\{'a', 'c'\}, \{'b', 'd'\}, \{'e'\}"):
        fit_elo(tabulate(results))
