"""Play the agent `pretrained` of every board game against plain search, in equal time.

Each is the default run with seed 0, and one whose file is missing is trained first. Further seeds
are default runs too, and show the spread between them.
"""

import jax
import study

import jexit
from jexit.formats.policy_files import PRETRAINED

# Othello shares Reversi's agent.
GAMES = [
    name
    for name in jexit.games()
    if isinstance(jexit.make(name), jexit.BoardGame) and name != "othello"
]
RIVALS = "uct", "grave"
MS_PER_MOVE, TIMED_GAMES, LANES = 10, 128, 32


def work(unit: study.Unit) -> study.Result:
    file = unit.folder / "agent.json" if unit.seed else PRETRAINED / f"{unit.game.id}.json"
    if not file.exists():
        trained = unit.folder / "run" / "run.json"
        unit.train("run", **{} if trained.exists() else study.UNMEASURED).export(file)
    agent, key = jexit.make_agent(unit.game, str(file)), jax.random.key(unit.seed)
    terms = {"ms_per_move": MS_PER_MOVE, "parallel_games": LANES}
    rivals = {name: jexit.make_agent(unit.game, name) for name in RIVALS}
    return {
        name: jexit.match(agent, rival, key, TIMED_GAMES, **terms).summary()
        for name, rival in rivals.items()
    }


if __name__ == "__main__":
    study.main("pretrained", __doc__, GAMES, {"shipped": 1}, work)
