"""The shipped agent of 9×9 Go against GNU Go, at that program's lowest and highest level."""

import dataclasses
from typing import Any

import jax

import jexit
from experiments.studies import study

LEVELS = {"level_1": 1, "level_10": 10}
GAMES, LANES = 40, 16
SIMULATIONS = 24_000  # about a second a move, on one core
HOPELESS = -0.9  # a lost game would go on until the last group is captured


def work(unit: study.Unit) -> study.Result:
    agent: Any = jexit.make_agent(unit.game, "pretrained", SIMULATIONS)
    command = f"gnugo --mode gtp --chinese-rules --capture-all-dead --level {LEVELS[unit.scale]}"
    played = jexit.match(
        dataclasses.replace(agent, resign_below=HOPELESS),
        jexit.make_agent(unit.game, f"gtp:{command}"),
        jax.random.key(unit.seed),
        GAMES,
        opening_moves=0,
        parallel_games=LANES,
    )
    times = {"simulations": SIMULATIONS, "measured_ms": played.measured_ms}
    return {
        "gnu_go": played.summary() | times,
        "different_games": len(set(map(tuple, played.moves))),
    }


if __name__ == "__main__":
    study.main("gnu_go", __doc__, ["go_9"], dict.fromkeys(LEVELS, 1), work)
