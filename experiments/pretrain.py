"""Play the agent `pretrained` of every board game against plain search, in equal time.

Each is a run with seed 0, and one whose file is missing is trained first. Further seeds show the
spread between runs.
"""

import jax
import study

import jexit
from jexit.evaluation.agents import Agent
from jexit.evaluation.equal_time import at_equal_time
from jexit.evaluation.rehearsal import rehearsed
from jexit.formats.policy_files import PRETRAINED

# Othello shares Reversi's agent.
GAMES = [
    name
    for name in jexit.games()
    if isinstance(jexit.make(name), jexit.BoardGame) and name != "othello"
]
# Where the default run is too short for a strong agent.
LONGER = {
    "go_5": {"games": 8000, "large_tuples": True},
    "hex_11": {"games": 4000, "large_tuples": True},
}
RIVALS = "uct", "grave"
MS_PER_MOVE, TIMED_GAMES, LANES = 10, 128, 32


def work(unit: study.Unit) -> study.Result:
    file = unit.folder / "agent.json" if unit.seed else PRETRAINED / f"{unit.game.id}.json"
    if not file.exists():
        unit.train("run", **study.UNMEASURED, **LONGER.get(unit.game.id, {})).export(file)
    # All three are timed once, as in a tournament, which saves compiling.
    agents = [jexit.make_agent(unit.game, name) for name in (str(file), *RIVALS)]
    terms = MS_PER_MOVE, TIMED_GAMES, LANES
    agent, *rivals = rehearsed(at_equal_time(agents, *terms), *terms)

    def play(rival: Agent) -> study.Result:
        key = jax.random.key(unit.seed)
        played = jexit.match(agent, rival, key, TIMED_GAMES, parallel_games=LANES)
        times = {"simulations": played.simulations, "measured_ms": played.measured_ms}
        return played.summary() | times

    return dict(zip(RIVALS, map(play, rivals), strict=True))


if __name__ == "__main__":
    study.main("pretrained", __doc__, GAMES, {"shipped": 1}, work)
