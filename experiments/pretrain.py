"""Play the agent `pretrained` of every board game against plain search, in equal time.

Each is a run with seed 0, and one whose file is missing is trained first. Further seeds show the
spread between runs.
"""

import jax
import study

import jexit
from jexit.evaluation.agents import Agent
from jexit.evaluation.equal_time import at_equal_time, budget_of, with_budget
from jexit.evaluation.rehearsal import rehearsed
from jexit.formats.policy_files import PRETRAINED

# Othello shares Reversi's agent.
GAMES = [
    name
    for name in jexit.games()
    if isinstance(jexit.make(name), jexit.BoardGame) and name != "othello"
]
# Where the default run is too short for a strong agent.
LONGER = {"hex_11": {"games": 4000, "large_tuples": True}}
RIVALS = "uct", "grave"
MS_PER_MOVE, TIMED_GAMES, LANES = 10, 128, 32
_budgets: dict[str, list[int | None]] = {}


def work(unit: study.Unit) -> study.Result:
    file = unit.folder / "agent.json" if unit.seed else PRETRAINED / f"{unit.game.id}.json"
    if not file.exists():
        unit.train("run", **study.UNMEASURED, **LONGER.get(unit.game.id, {})).export(file)
    # A game's agents are timed once, as in a tournament. Its seeds differ only in their weights.
    agents = [jexit.make_agent(unit.game, name) for name in (str(file), *RIVALS)]
    if unit.game.id not in _budgets:
        terms = MS_PER_MOVE, TIMED_GAMES, LANES
        _budgets[unit.game.id] = [*map(budget_of, rehearsed(at_equal_time(agents, *terms), *terms))]
    agent, *rivals = map(with_budget, agents, _budgets[unit.game.id])

    def play(rival: Agent) -> study.Result:
        key = jax.random.key(unit.seed)
        played = jexit.match(agent, rival, key, TIMED_GAMES, parallel_games=LANES)
        times = {"simulations": played.simulations, "measured_ms": played.measured_ms}
        return played.summary() | times

    return dict(zip(RIVALS, map(play, rivals), strict=True))


if __name__ == "__main__":
    study.main("pretrained", __doc__, GAMES, {"shipped": 1}, work)
