import json
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from jexit.cli.rank import Rank, print_ranking
from jexit.errors import InputError
from jexit.ratings.alpha_rank import MAX_AGENTS
from jexit.ratings.elo import fit_elo
from jexit.ratings.payoffs import tabulate
from jexit.ratings.ranking import rank, rank_across, seat_win_rates
from jexit.ratings.results_csv import write_results


def match(first, second, wins, losses):
    return [(first, second, 1)] * wins + [(first, second, 0)] * losses


def run(*arguments):
    files = tuple(Path(argument) for argument in arguments if argument != "--json")
    Rank(files, json="--json" in arguments).run()


def test_the_order_of_rows_changes_nothing():
    rng = random.Random(0)
    results = [(*rng.sample("abcde", 2), rng.choice([0, 0.5, 1])) for _ in range(60)]
    assert repr(rank(results)) == repr(rank(rng.sample(results, len(results))))


def test_seatings_that_were_not_played_are_estimated():
    table = tabulate(
        match("a", "b", 9, 1) + match("b", "a", 6, 4) + match("b", "c", 4, 1) + [("c", "c", 0)]
    )
    elo = fit_elo(table)
    unmet = 1 / (1 + 10 ** ((elo.ratings[2] - elo.ratings[0]) / 400))
    expected = [[0.75, 0.9, unmet], [0.6, 0.75, 0.8], [1 - unmet, 0.2, 0]]
    np.testing.assert_allclose(seat_win_rates(table, elo), expected)


def test_a_seat_advantage_does_not_hide_the_better_agent():
    ranking = rank(match("a", "b", 9, 1) + match("b", "a", 6, 4))
    assert ranking.alpha_rank_mass == pytest.approx({"a": 1, "b": 0})
    assert ranking.win_rate == {"a": 0.65, "b": 0.35}


def test_tournaments_are_combined_with_equal_weight():
    tournaments = {
        "x": match("a", "b", 90, 10),
        "y": match("a", "b", 3, 1),
        "z": match("a", "b", 0, 2) + match("b", "c", 2, 0),
    }
    ranking = rank_across(tournaments)
    assert ranking.top_ranks == {"a": 4, "b": 2, "c": 0}
    assert ranking.alpha_rank_mass == pytest.approx({"a": 2 / 3, "b": 1 / 3, "c": 0})
    assert ranking.win_rate["a"] == pytest.approx((0.9 + 0.75 + 0) / 3)
    # Each extreme is resampled three times running with chance 1/27, which is over 2.5%.
    assert ranking.win_rate_interval["a"] == pytest.approx([0, 0.9])
    assert ranking.win_rate_interval["c"] == [0, 1]
    assert ranking.elo == rank(game for games in tournaments.values() for game in games).elo


def test_the_tournament_that_cannot_be_ranked_is_named():
    with pytest.raises(InputError, match=r"^y: 2 groups"):
        rank_across({"x": [("a", "b", 1)], "y": [("a", "b", 1), ("c", "d", 1)]})


def test_past_the_limit_of_alpha_rank_elo_is_still_given(capsys):
    results = [("best", str(n), 1) for n in range(MAX_AGENTS)]
    ranking = rank_across({"x": results, "y": results[:1]})
    assert next(iter(ranking.elo)) == "best"
    assert ranking.alpha_rank_mass is None
    print_ranking(ranking)
    assert f"at most {MAX_AGENTS} agents" in capsys.readouterr().out


def test_json_is_one_strict_object_and_warnings_stay_out_of_it(tmp_path, capsys):
    write_results(tmp_path / "games.csv", match("=uct", "=UCT", 4, 0))
    run(tmp_path / "games.csv", "--json")
    output = capsys.readouterr()
    report = json.loads(output.out, parse_constant=pytest.fail)
    assert report["elo"] == pytest.approx({"=uct": 190.85, "=UCT": -190.85}, abs=0.01)
    assert report["alpha_rank_mass"] == pytest.approx({"=uct": 1, "=UCT": 0})
    assert len(report["sweep_mass"]["=uct"]) == len(report["sweep_alphas"])
    assert "'=uct' and '=UCT' are ranked as two agents" in output.err


def test_names_stay_text_in_the_table(tmp_path, capsys):
    write_results(tmp_path / "games.csv", match("[/b]:smile:", "\x1b[2Jx", 3, 1))
    run(tmp_path / "games.csv")
    best, worst = (row.split() for row in capsys.readouterr().out.splitlines()[2:])
    assert best == ["[/b]:smile:", "74", "-93..240", "4", "75.0%", "1.000", "2"]
    assert worst[0] == r"\x1b[2Jx"


@pytest.mark.parametrize("copies, message", [(0, "one or more"), (2, "twice")])
def test_no_file_or_a_repeated_file_is_refused(tmp_path, copies, message):
    write_results(tmp_path / "games.csv", match("a", "b", 1, 1))
    with pytest.raises(InputError, match=message):
        run(*[tmp_path / "games.csv"] * copies)


def test_help_needs_no_numpy_and_ranking_no_jax():
    script = (
        "import sys, jexit.cli.rank; assert 'numpy' not in sys.modules;"
        "import jexit.ratings.ranking, jexit.ratings.results_csv;"
        "assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
