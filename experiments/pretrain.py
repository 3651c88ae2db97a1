"""Train the agent `pretrained` of every board game, and play it against plain search in equal time.

Each is the default run with seed 0, and its file records the command. The games of `THREE_SEEDS`
are also trained and played with two more, to show the spread between runs.
"""

import study

import jexit
from jexit.formats.policy_files import PRETRAINED

# Othello shares Reversi's agent.
GAMES = [
    name
    for name in jexit.games()
    if isinstance(jexit.make(name), jexit.BoardGame) and name != "othello"
]
THREE_SEEDS = "hex_7", "connect_four", "breakthrough", "reversi"


def work(unit: study.Unit) -> study.Result:
    files = []
    for seed in range(3 if unit.game.id in THREE_SEEDS else 1):
        run = unit.train(f"run{seed or ''}", seed=seed, **study.UNMEASURED)
        files.append(unit.folder / f"{seed}.json" if seed else PRETRAINED / f"{unit.game.id}.json")
        files[-1].unlink(missing_ok=True)
        run.export(files[-1])
    agents = [jexit.make_agent(unit.game, str(file)) for file in files]
    return {"games": run.config.games, **unit.against_plain_search(agents)}


if __name__ == "__main__":
    study.main("pretrained", __doc__, GAMES, {"shipped": 1}, work)
