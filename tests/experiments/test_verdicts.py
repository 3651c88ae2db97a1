"""The rules by which docs/results.md judges a published claim."""

import pytest

from experiments.studies import verdicts


def matches(*wins, games=1000):
    return [{"wins": own, "draws": 0, "losses": games - own} for own in wins]


def test_an_interval_includes_the_spread_between_seeds():
    # Student's quantile for two degrees of freedom is 4.303, and the deviation is 10.
    # The low end is that of the arcsines, 50.853° less 14.644°, where the scores' own is 35.16.
    assert verdicts.score(matches(500, 600, 700)) == pytest.approx((60, 34.90, 84.84), abs=0.01)
    alike = verdicts.score(matches(600, 600, 600))
    assert alike.high - alike.low == pytest.approx(2 * 196 * (0.24 / 3000) ** 0.5, rel=0.01)


@pytest.mark.parametrize(
    ("wins", "published", "verdict"),
    [
        ((740, 750, 760), 76, "REPRODUCED"),
        ((940, 950, 960), 76, "REPRODUCED"),
        ((640, 650, 660), 76, "CONTRADICTED"),
        ((500, 700, 900), 76, "INCONCLUSIVE"),
        ((750, 750), 76, "INCONCLUSIVE"),
        ((240, 250, 260), 28, "REPRODUCED"),
        ((940, 950, 960), 28, "CONTRADICTED"),
    ],
)
def test_a_score_needs_three_seeds_and_the_full_budget(wins, published, verdict):
    def judge(runs):
        return verdicts.of_score(verdicts.score(matches(*wins), runs), published)

    assert verdicts.verdict(judge, len(wins), True) == getattr(verdicts, verdict)
    assert verdicts.verdict(judge, len(wins), False) == verdicts.INCONCLUSIVE


def test_bounds_and_signs():
    ours = verdicts.spread([39, 40, 41])
    assert verdicts.of_bound(ours, 50, False) == verdicts.REPRODUCED
    assert verdicts.of_bound(ours, 50, True) == verdicts.CONTRADICTED
    assert verdicts.of_bound(ours, 42, False) == verdicts.INCONCLUSIVE
    assert verdicts.of_runs([True] * 5, 5) == verdicts.REPRODUCED  # p = 1/32
    assert verdicts.of_runs([False] * 4, 4) == verdicts.INCONCLUSIVE  # p = 1/16


def test_a_forecast_of_the_runs_that_would_settle_a_claim():
    def beats(bound):
        played = matches(500, 600, 700)
        return lambda runs: verdicts.of_bound(verdicts.score(played, runs), bound, True)

    # Student's quantile over the root of the count is 1.049 for six runs, and 0.925 for seven.
    assert verdicts.runs_to_settle(beats(50), 3) == 7
    assert verdicts.runs_to_settle(beats(59), 3) is None
    assert verdicts.runs_to_settle(lambda runs: verdicts.of_runs([False] * 3, runs), 3) == 5
