"""Play the shipped patterns of every board game against plain search, in equal time.

Each is a run with seed 0, and one whose file is missing is trained first. Further seeds show the
spread between runs.
"""

import json
from dataclasses import replace
from pathlib import Path

import jax

import jexit
from experiments.studies import study
from jexit.agents.policy_files import PRETRAINED, read_policy_file, write_policies
from jexit.matches.equal_time import with_budget

# Othello shares Reversi's agent.
GAMES = [
    name
    for name in jexit.games()
    if isinstance(jexit.make(name), jexit.BoardGame) and name != "othello"
]
# Where the default run is too short for a strong agent.
LONGER = {"hex_11": {"games": 4000, "large_tuples": True}}
# Where a match wants another constant of PUCT than self-play's short searches do.
EXPLORATION = {"hex_11": 1.5}
RIVALS = "uct", "grave"
MS_PER_MOVE, TIMED_GAMES, LANES = 10, 128, 32
_budgets: dict[tuple[str, str], list[int | None]] = {}


def set_exploration(game: jexit.Game, file: Path, exploration: float) -> None:
    policies, search = read_policy_file(game, file)
    search["rule"] = replace(search["rule"], exploration=exploration)
    write_policies(file, policies, json.loads(file.read_bytes())["made_by"], search)


def work(unit: study.Unit) -> study.Result:
    file = unit.folder / "agent.json" if unit.seed else PRETRAINED / f"{unit.game.id}.json"
    if not file.exists():
        unit.train("run", **study.UNMEASURED, **LONGER.get(unit.game.id, {})).export(file)
        if unit.game.id in EXPLORATION:
            set_exploration(unit.game, file, EXPLORATION[unit.game.id])

    def play(rival: str) -> study.Result:
        pair = [jexit.make_agent(unit.game, name) for name in (str(file), rival)]
        # A game's seeds differ only in their weights, so the first match's budgets serve them all.
        known = _budgets.get((unit.game.id, rival))
        first, second = map(with_budget, pair, known) if known else pair
        terms: study.Result = {
            "ms_per_move": None if known else MS_PER_MOVE,
            "parallel_games": LANES,
        }
        played = jexit.match(first, second, jax.random.key(unit.seed), TIMED_GAMES, **terms)
        _budgets[unit.game.id, rival] = list(played.simulations)
        return played.summary() | {
            "simulations": played.simulations,
            "measured_ms": played.measured_ms,
        }

    return {rival: play(rival) for rival in RIVALS}


if __name__ == "__main__":
    study.main("pretrained", __doc__, GAMES, {"shipped": 1}, work)
