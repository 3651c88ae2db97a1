"""Play the shipped agents, one game at a time, against their own search of one leaf at a time.

python -m experiments.benchmarks.one_game [--games N] [--ms-per-move X] [GAME ...]
"""

import argparse
import dataclasses
from typing import Any

import jax

import jexit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=["connect_four", "hex_7"])
    parser.add_argument("--games", type=int, default=100)
    parser.add_argument("--ms-per-move", type=float, default=100)
    given = parser.parse_args()
    terms = {"ms_per_move": given.ms_per_move, "parallel_games": 1}
    print("| Game | Score | Simulations | Measured ms |\n|---|---|---|---|")
    for name in given.names:
        agent: Any = jexit.make_agent(jexit.make(name), "pretrained")
        rival = dataclasses.replace(agent, leaves=1)
        found = jexit.match(agent, rival, jax.random.key(0), given.games, **terms).summary()
        score = "{:.1%} ({:.0%} to {:.0%})".format(found["win_rate"], *found["interval"])
        pairs = ("{:,} : {:,}".format(*found[key]) for key in ("simulations", "measured_ms"))
        print("", name, score, *pairs, "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
