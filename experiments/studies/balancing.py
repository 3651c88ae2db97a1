"""Silver and Tesauro (2009): four ways to learn a play-out policy, on 5×5 and 6×6 Go.

`quick` is the default of `jexit train GAME --method balance`.
"""

from typing import Any

import jexit
from experiments.studies import study
from jexit.methods.balance.trainer import ERROR
from jexit.runs.assessment import ranking_of

GAMES = "go_5", "go_6"
_AS_PUBLISHED = {
    "games": 100_000,
    "simulations": 10_000,
    "two_step_simulations": 2000,
    "positions": 32_768,  # about as many as 1,000 random games have
    "held_out_positions": 4096,
    "flat_playouts": 100,
    "flat_per_move": True,
}
# `lean` has less of what the paper leaves open, and far fewer positions for two-step balancing.
SCALES: dict[str, dict[str, Any]] = {
    "paper": _AS_PUBLISHED
    | {"two_step_positions": 32_768, "value_playouts": 100, "gradient_playouts": 100}
    | {"checkpoint_every": 4096, "curve_games": 2000, "final_games": 500},
    "lean": _AS_PUBLISHED | {"two_step_positions": 512, "final_games": 64},
    "quick": {},
}
FULL_BUDGETS = "paper", "lean"


def ratings(matches: list[dict[str, Any]]) -> dict[str, list[float]]:
    """Each policy's Elo and its 95% interval, about a mean of 0."""
    ranking = ranking_of(match for match in matches if match["second"] != "random")
    return {name: [elo, *ranking.elo_interval[name]] for name, elo in ranking.elo.items()}


def work(unit: study.Unit) -> study.Result:
    usual = jexit.BalanceConfig.for_game(unit.game.id)
    matches = {"curve_games": usual.curve_games, "final_games": usual.final_games}
    even = unit._replace(seed=2 * unit.seed)  # never 1, on which the default step sizes were chosen
    run = even.train("run", method="balance", **matches | SCALES[unit.scale])
    errors = {games: run.evaluation(games)["measures"][ERROR] for games in run.checkpoints}
    errors = {games: figures for games, figures in errors.items() if figures}
    last = run.evaluation()
    (flat,) = last["contests"].values()
    return {
        "games": [games - min(errors) for games in errors],
        "errors": {name: [each[name] for each in errors.values()] for name in run.policy_names},
        "direct": ratings(last["matches"]),
        "flat": ratings(flat),
        "against_uct": last["closing_match"] | {"entropy": None},
    }


if __name__ == "__main__":
    study.main("balancing", __doc__, GAMES, {"paper": 3, "lean": 3, "quick": 1}, work)
