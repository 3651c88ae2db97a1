"""Silver and Tesauro (2009): four ways to learn a play-out policy, on 5×5 and 6×6 Go.

`quick` is the default of `jexit train GAME --method balance`. The tables follow the last run.
"""

import sys
from typing import Any

import study

import jexit
from jexit.evaluation.payoffs import SCORES, GameResult
from jexit.trainers.balance import ERROR, UNIFORM

SCALES: dict[str, dict[str, Any]] = {
    "quick": {},
    "paper": {
        "games": 100_000,
        "simulations": 10_000,
        "positions": 32_768,  # about as many as 1,000 random games have
        "held_out_positions": 4096,
        "two_step_positions": 4096,
        "two_step_simulations": 2000,
        "value_playouts": 100,
        "gradient_playouts": 100,
        "flat_playouts": 100,
        "flat_per_move": True,
        "curve_games": 2000,
        "final_games": 500,
    },
}


def ratings(matches: list[dict[str, Any]]) -> dict[str, list[float]]:
    """Each policy's Elo and its 95% interval, about a mean of 0."""
    ranking = jexit.rank(
        GameResult(match["first"], match["second"], score)
        for match in matches
        if match["second"] != "random"
        for result, score in zip(("wins", "draws", "losses"), SCORES, strict=True)
        for _ in range(match[result])
    )
    return {name: [elo, *ranking.elo_interval[name]] for name, elo in ranking.elo.items()}


def work(unit: study.Unit) -> study.Result:
    run = unit.train("run", method="balance", **SCALES[unit.scale])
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


def table(result: study.Result) -> str:
    errors = {name: curve[-1] for name, curve in result["errors"].items()}
    rows = [
        f"| `{result['game']}` | Error | Of uniform's | Elo, direct | Elo, flat Monte Carlo |",
        "|---|---|---|---|---|",
    ]
    for name, error in errors.items():
        elos = ("{:+.0f} ({:+.0f} to {:+.0f})".format(*result[n][name]) for n in ("direct", "flat"))
        share = error / errors[UNIFORM]
        rows.append(f"| `{name}` | {error:.4f} | {share:.0%} | {' | '.join(elos)} |")
    return "\n".join(rows)


if __name__ == "__main__":
    study.main("balancing", __doc__, ("go_5", "go_6"), {"paper": 1, "quick": 1}, work)
    for scale in SCALES.keys() & sys.argv:
        print(*map(table, study.results("balancing", scale)), sep="\n\n")
