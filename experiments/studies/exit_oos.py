"""Kitchen and Benedetti (2018): a network learns from Online Outcome Sampling, and plays alone."""

import itertools
from typing import Any

import jexit
from experiments.studies import study

ITERATION = 32  # games
# The published win rates in per cent, against random and against OOS, by iteration.
PUBLISHED = {
    "goofspiel_6": {100: (66, 30), 200: (63, 34), 1000: (69, 26), 2000: (68, 27), 2500: (67, 25)},
    "goofspiel_13": {100: (61, 40), 200: (69, 44), 500: (74, 53)},
    "liars_dice_1": {100: (65, 53), 500: (65, 53), 1000: (66, 51)},
    "liars_dice_2": {100: (65, 52), 500: (64, 52), 1000: (66, 54)},
}
# An iteration has 128 updates, or 512 in Goofspiel(13). These are per move, at a typical length.
PROTOCOL: dict[str, dict[str, Any]] = {
    "goofspiel_6": {"width": 128, "layers": 2, "updates_per_move": 0.4},
    "goofspiel_13": {"width": 128, "layers": 3, "updates_per_move": 0.67},
    "liars_dice_1": {"width": 128, "layers": 2, "updates_per_move": 1.0, "targeting": "public"},
    "liars_dice_2": {"width": 128, "layers": 2, "updates_per_move": 1.0, "targeting": "public"},
    "leduc_poker": {"width": 256, "layers": 1, "updates_per_move": 1.0, "targeting": "public"},
}
OPPONENT_SIMULATIONS = 10_000
SCALES: dict[str, dict[str, Any]] = {
    "paper": {"simulations": 10_000, "oos_games": 5000, "leduc": (100, 1000, 10_000)},
    # The paper's search, stopped at its first checkpoint.
    "early": {"simulations": 10_000, "oos_games": 1000, "leduc": (100, 1000, 10_000)},
    "quick": {"simulations": 1000, "oos_games": 200, "leduc": (100, 1000, 4000)},
}
QUICK_ITERATIONS = {
    "goofspiel_6": (8, 16),
    "goofspiel_13": (2, 4),
    "liars_dice_1": (25, 50),
    "liars_dice_2": (16, 32),
}
LEDUC_ITERATIONS = {"paper": 500, "early": 100, "quick": 40}
RANDOM_GAMES = 5000


def train(unit: study.Unit, name: str, iterations: int, simulations: int, every: int) -> jexit.Run:
    return unit.train(
        name,
        games=iterations * ITERATION,
        checkpoint_every=every * ITERATION,
        simulations=simulations,
        parallel_games=32,
        **PROTOCOL[unit.game.id],
    )


def leduc_curves(unit: study.Unit) -> study.Result:
    curves, iterations = {}, LEDUC_ITERATIONS[unit.scale]
    for simulations in SCALES[unit.scale]["leduc"]:
        run = train(unit, str(simulations), iterations, simulations, iterations // 10)
        curves[simulations] = [
            (games, run.evaluation(games)["nash_conv"]) for games in run.checkpoints
        ]
    return {"nash_conv": curves}


def work(unit: study.Unit) -> study.Result:
    if unit.game.id == "leduc_poker":
        return leduc_curves(unit)
    game, scale = unit.game, SCALES[unit.scale]
    published = list(PUBLISHED[game.id])
    by_scale = {"paper": published, "early": published[:1], "quick": QUICK_ITERATIONS[game.id]}
    iterations = by_scale[unit.scale]
    run = train(unit, "run", iterations[-1], scale["simulations"], iterations[0])
    reached = {
        n: min(games for games in run.checkpoints if games >= n * ITERATION) for n in iterations
    }
    agents = {str(n): run.agent("net", checkpoint=games) for n, games in reached.items()}
    rivals = {"random": RANDOM_GAMES, "oos": scale["oos_games"]}
    agents |= {name: jexit.make_agent(game, name, OPPONENT_SIMULATIONS) for name in rivals}

    pairs = [(str(n), rival) for n in iterations for rival in rivals]
    if game.id == "goofspiel_13":  # for its Elo
        pairs += itertools.combinations(map(str, iterations), 2)
    matches = [
        {"first": first, "second": second}
        | unit.match(agents[first], agents[second], rivals.get(second, RANDOM_GAMES), label)
        | {"entropy": None}
        for label, (first, second) in enumerate(pairs)
    ]
    return {"simulations": scale["simulations"], "matches": matches}


if __name__ == "__main__":
    study.main("exit_oos", __doc__, PROTOCOL, {"paper": 3, "early": 3, "quick": 1}, work)
