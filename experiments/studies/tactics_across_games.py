"""How well each game's tactics play the others: the picture of docs/tactics.md.

It keeps each game's tactics and each score as it goes, and does only what is missing.
"""

import argparse
from pathlib import Path

import jax
import numpy as np

import jexit
from jexit import files
from jexit.agents.policy_files import read_policy_file
from jexit.cli.backend import start_jax
from jexit.pages.figures import heat_map
from jexit.policies.patterns.transfer import carry_patterns, variables_of

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "experiments/results/tactics"
SCORES, PICTURE = RESULTS / "scores.json", ROOT / "docs/figures/tactics_across_games.svg"
TACTICS, MATCH_GAMES, MATCH_SEED = 8, 1024, 1000
# By game, in the order of the picture.
TEACHERS = {
    "hex_7": "pretrained",
    "pentalath": "pretrained:ce",
    "yavalath": "pretrained:ce",
    "connect_four": "pretrained",
    "gomoku": "pretrained:ce",
}


def score(source: str, target: str) -> float | None:
    """Of the tactics of `source` against random play in `target`; None on another kind of grid."""
    home, game = jexit.make(source), jexit.make(target)
    assert isinstance(home, jexit.BoardGame) and isinstance(game, jexit.BoardGame)
    if home.grid.hexagonal != game.grid.hexagonal:
        return None
    carried = carry_patterns(read_policy_file(home, RESULTS / f"{source}.json")[0]["ce"], game)
    # One module for all sources, so that a target is compiled once.
    module = jexit.PatternPolicy(game, TACTICS, long_diagonals=True)
    policy = jax.jit(module.policy)(variables_of(carried.by_player, TACTICS))
    players = jexit.PolicyAgent(game, policy), jexit.PolicyAgent(game)
    return round(jexit.match(*players, jax.random.key(MATCH_SEED), MATCH_GAMES).win_rate, 4)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("games", nargs="*", default=list(TEACHERS), help="with shipped patterns")
    games = parser.parse_args().games
    start_jax(cores_as_devices=False)
    RESULTS.mkdir(exist_ok=True)
    for name in games:
        if not (path := RESULTS / f"{name}.json").exists():
            teacher = TEACHERS.get(name, "pretrained:ce")
            print(jexit.explain(jexit.make(name), teacher, tactics=TACTICS, save=path), flush=True)
    scores = files.read_json(SCORES) if SCORES.exists() else {}
    for target in games:
        for source in games:
            if target not in scores.setdefault(source, {}):
                scores[source][target] = score(source, target)
                files.write_json(SCORES, scores)
    rates = np.array([[scores[source][target] for target in games] for source in games], float)
    files.write_text(PICTURE, heat_map(games, rates))


if __name__ == "__main__":
    main()
