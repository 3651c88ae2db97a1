"""Does four times the training time make a stronger agent?

A scale names the minutes of the longer run. That run plays the shorter one in equal time, and in a
game that ships no agent also `uct`. In the scale `patterns`, short runs of several seeds play the
game's shipped patterns. The machine should be idle.
"""

import jexit
from experiments.studies import study
from experiments.studies.domineering import Domineering
from jexit.agents.policy_files import PRETRAINED

GAMES = "hex_7", "connect_four", "reversi", "breakthrough", Domineering()
MINUTES = {"4_minutes": (1, 4), "16_minutes": (4, 16)}
AGAINST_PATTERNS = {"connect_four": 10}  # minutes, where they are not four


def against_patterns(unit: study.Unit, runs: study.Unit) -> study.Result:
    minutes = AGAINST_PATTERNS.get(unit.game.id, 4)
    run = runs.train(f"{minutes}_minutes", minutes=minutes)
    played = unit.timed_match(str(run.folder), str(PRETRAINED / f"{unit.game.id}.json"))
    return {"minutes": minutes, "games": run.checkpoints[-1], "patterns": played}


def work(unit: study.Unit) -> study.Result:
    runs = unit._replace(scale="runs")  # so that the scales share their runs of four minutes
    if unit.scale == "patterns":
        return against_patterns(unit, runs)
    shorter, longer = (
        runs.train(f"{minutes}_minutes", minutes=minutes) for minutes in MINUTES[unit.scale]
    )
    rivals = {"shorter": str(shorter.folder)}
    if unit.game.id not in jexit.games():
        rivals["uct"] = "uct"
    played = {name: unit.timed_match(str(longer.folder), rival) for name, rival in rivals.items()}
    return {"games": [run.checkpoints[-1] for run in (shorter, longer)], **played}


if __name__ == "__main__":
    study.main("growth", __doc__, GAMES, dict.fromkeys(MINUTES, 1) | {"patterns": 3}, work)
