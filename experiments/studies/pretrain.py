"""Play the shipped agents against plain search, in equal time.

The scale `shipped` is for the patterns of every board game, and `networks` for the dense networks.
Each is a run with seed 0, and one whose file is missing is trained first. Further seeds show the
spread between runs.
"""

import json
from dataclasses import replace
from pathlib import Path

import jexit
from experiments.studies import study
from jexit.agents.policy_files import NETWORKS, PRETRAINED, read_policy_file, write_policies

# Othello shares Reversi's agent, and 9×9 Go has one without being listed.
GAMES = [
    name
    for name in (*jexit.games(), "go_9")
    if isinstance(jexit.make(name), jexit.BoardGame) and name != "othello"
]
# Where the default run is too short for a strong agent.
LONGER = {"hex_11": {"games": 4000, "large_tuples": True}}
# Where a match wants another constant of PUCT than self-play's short searches do.
EXPLORATION = {"hex_11": 1.5}
NETWORK_RUN = {"minutes": 6, "rating_games": 0}  # of a network that is missing
RIVALS = "uct", "grave"


def set_exploration(game: jexit.Game, file: Path, exploration: float) -> None:
    policies, search = read_policy_file(game, file)
    search["rule"] = replace(search["rule"], exploration=exploration)
    write_policies(file, policies, json.loads(file.read_bytes())["made_by"], search)


def trained(unit: study.Unit) -> Path:
    networks = unit.scale == "networks"
    shipped = (NETWORKS if networks else PRETRAINED) / f"{unit.game.id}.json"
    file = unit.folder / "agent.json" if unit.seed else shipped
    if not file.exists():
        options = NETWORK_RUN if networks else LONGER.get(unit.game.id, {})
        unit.train("run", **study.UNMEASURED, **options).export(file)
        if unit.game.id in EXPLORATION and not networks:
            set_exploration(unit.game, file, EXPLORATION[unit.game.id])
    return file


def work(unit: study.Unit) -> study.Result:
    file = trained(unit)
    return {rival: unit.timed_match(str(file), rival) for rival in RIVALS}


if __name__ == "__main__":
    study.main("pretrained", __doc__, GAMES, {"shipped": 1, "networks": 1}, work)
