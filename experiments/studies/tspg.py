"""Soemers, Piette, Stephenson and Browne (2019): policies trained by cross-entropy and by TSPG."""

from dataclasses import replace
from typing import Any

import numpy as np

import jexit
from experiments.studies import study

# The published scores of guided search against UCT in per cent, by its play-out policy.
PUBLISHED = {
    "hex_7": {"double": 89.5, "tspg": 88.5},
    "connect_four": {"double": 76.0, "tspg": 72.0},
    "yavalath": {"double": 100.0, "tspg": 98.5},
    "teeko": {"double": 97.0, "tspg": 93.8},
    "knightthrough": {"double": 76.5, "tspg": 63.0},
    "breakthrough": {"double": 100.0, "tspg": 100.0},
    "reversi": {"double": 69.0, "tspg": 69.0},
    "fanorona": {"double": 99.5, "tspg": 99.2},
    "gomoku": {"double": 28.0, "tspg": 18.0},
    "hex_11": {"double": 86.5, "tspg": 71.0},
}
PROTOCOL: dict[str, Any] = {
    "preset": "published",
    "parallel_games": 32,
    "rate_per_pattern": True,
    "buffer_size": 400,
    "max_game_moves": 150,
    "max_playout_moves": 200,
    "max_patterns": 320,
    "checkpoint_every": 25,
    "curve_games": 200,
    "final_games": 0,
}
# The authors' discovery. Games that are staggered reach the small buffer one by one.
_AS_PUBLISHED = {
    "games": 200,
    "simulations": 1600,
    "discovery_batch": 1,
    "discovery_positions": 30,
    "discovery_instances": 75,
    "stagger": 24,
}
BUDGETS: dict[str, dict[str, Any]] = {
    "paper": _AS_PUBLISHED,
    "large_step": _AS_PUBLISHED | {"learning_rate": 0.05},
    "batched": {"games": 200, "simulations": 1600},
    "quick": {"games": 200, "simulations": 400},
}
FULL_BUDGETS = "paper", "batched"
MATCH_GAMES = 40
UNSTEADY = "connect_four"  # its seeds differ widely
WEIGHT_BINS = np.linspace(-6, 6, 25)


def options(game: str, scale: str) -> dict[str, Any]:
    chosen = PROTOCOL | BUDGETS[scale]
    return chosen | {"simulations": chosen["simulations"] // 2} if game == "hex_11" else chosen


def work(unit: study.Unit) -> study.Result:
    chosen = options(unit.game.id, unit.scale)
    run = unit.train("run", **chosen)
    terms = {"max_playout_moves": chosen["max_playout_moves"]}
    uct = jexit.SearchAgent(unit.game, chosen["simulations"], **terms)
    guided = {
        name: replace(uct, prior=run.policy("ce"), playout_policy=run.policy(name))
        for name in PUBLISHED[unit.game.id]
    }
    against_uct = {
        name: unit.match(agent, uct, MATCH_GAMES, label)
        for label, (name, agent) in enumerate(guided.items())
    }

    def against_ce(checkpoint: int, name: str) -> dict[str, Any]:
        matches = run.evaluation(checkpoint)["matches"]
        return next(m for m in matches if (m["first"], m["second"]) == (name, "ce"))

    guided_entropy, uct_entropy = against_uct["double"]["entropy"]
    tspg_entropy, ce_entropy = against_ce(run.checkpoints[-1], "tspg")["entropy"]
    return {
        "options": chosen,
        "against_uct": {name: match | {"entropy": None} for name, match in against_uct.items()},
        "checkpoints": run.checkpoints,
        "against_ce": {
            name: [against_ce(games, name)["win_rate"] for games in run.checkpoints]
            for name in ("tspg", "double")
        },
        "entropy": {
            "uct": uct_entropy,
            "ce": ce_entropy,
            "guided": guided_entropy,
            "tspg": tspg_entropy,
        },
        "weights": {name: _spread(run.policy(name)) for name in ("ce", "tspg")},
    } | (_controls(unit, guided["double"], uct) if unit.game.id == UNSTEADY else {})


def _controls(unit: study.Unit, guided: Any, uct: Any) -> study.Result:
    """The match again with one thing changed, to show what its score hangs on."""
    matches = {
        "random_openings": unit.match(guided, uct, MATCH_GAMES, 2, opening_moves=2),
        "uniform_playouts": unit.match(replace(guided, playout_policy=None), uct, MATCH_GAMES, 3),
    }
    return {"controls": {name: match | {"entropy": None} for name, match in matches.items()}}


def _spread(policy: Any) -> dict[str, Any]:
    weights = np.asarray(policy.weights)[np.asarray(policy.patterns.anchors) > 0]
    counts, _ = np.histogram(weights.clip(WEIGHT_BINS[0], WEIGHT_BINS[-1]), WEIGHT_BINS)
    return {"deviation": float(weights.std()), "histogram": counts.tolist()}


if __name__ == "__main__":
    study.main(
        "tspg", __doc__, PUBLISHED, {"paper": 5, "large_step": 2, "batched": 5, "quick": 1}, work
    )
