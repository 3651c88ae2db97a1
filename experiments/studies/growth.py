"""Does four times the training time make a stronger agent?

A scale names the minutes of the longer run. That run plays the shorter one in equal time, and in a
game that ships no agent also `uct`. The machine should be idle.
"""

import jexit
from experiments.studies import study
from experiments.studies.domineering import Domineering

GAMES = "hex_7", "connect_four", "reversi", "breakthrough", Domineering()
MINUTES = {"4_minutes": (1, 4), "16_minutes": (4, 16)}


def work(unit: study.Unit) -> study.Result:
    runs = unit._replace(scale="runs")  # so that both scales have one run of four minutes
    shorter, longer = (
        runs.train(f"{minutes}_minutes", minutes=minutes) for minutes in MINUTES[unit.scale]
    )
    rivals = {"shorter": str(shorter.folder)}
    if unit.game.id not in jexit.games():
        rivals["uct"] = "uct"
    played = {name: unit.timed_match(str(longer.folder), rival) for name, rival in rivals.items()}
    return {"games": [run.checkpoints[-1] for run in (shorter, longer)], **played}


if __name__ == "__main__":
    study.main("growth", __doc__, GAMES, dict.fromkeys(MINUTES, 1), work)
