"""How often agents keep the exact outcome of solved Connect Four positions, in equal time."""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jexit
from experiments.studies.study import LANES, MS_PER_MOVE
from jexit.cli.backend import start_jax
from jexit.matches.equal_time import scaled, with_budget
from jexit.records.move_lists import parse_moves
from jexit_envs.xla.fusion import WIDE_VECTORS

POSITIONS = Path(__file__).with_name("connect_four_solved.jsonl")
TRIALS = 4


def _choose(agent: Any, key: jax.Array, states: Any) -> jax.Array:
    return agent.act(key, states, agent.start(states))[0].actions


choose = jax.jit(_choose, compiler_options=WIDE_VECTORS)


def timed_moves(agent: Any, batches: list[Any]) -> tuple[np.ndarray, float]:
    """Its move in each position, from an empty tree, and the milliseconds of each."""
    jax.block_until_ready(choose(agent, jax.random.key(0), batches[0]))  # it compiles
    start = time.process_time()
    moves = np.concatenate([choose(agent, jax.random.key(n), b) for n, b in enumerate(batches)])
    return moves, 1000 * (time.process_time() - start) / len(moves)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agents", nargs="+")
    parser.add_argument("--positions", type=Path, nargs="+", default=[POSITIONS])
    given = parser.parse_args()
    start_jax(cores_as_devices=False)
    game, files = jexit.make("connect_four"), {}
    for path in given.positions:
        rows = [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]
        states = [parse_moves(game, " ".join(row["moves"]))[1] for row in rows]
        parts = np.resize(np.arange(len(rows)), (-(-len(rows) // LANES), LANES))
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *states)
        files[path] = rows, [jax.tree.map(lambda x, part=part: x[part], stacked) for part in parts]
    for name in given.agents:
        agent: Any = jexit.make_agent(game, name, 100)
        for _ in range(TRIALS):  # a larger tree costs more for each simulation
            _, ms = timed_moves(agent, files[given.positions[0]][1])
            if abs(ms / MS_PER_MOVE - 1) < 0.1:
                break
            agent = with_budget(agent, scaled(agent.num_simulations, MS_PER_MOVE / ms))
        for path, (rows, batches) in files.items():
            moves, ms = timed_moves(agent, batches)
            kept = [
                row["outcomes"]["abcdefg"[move]] == max(row["outcomes"].values())
                for row, move in zip(rows, moves, strict=False)
            ]
            budget = f"{agent.num_simulations:,} simulations, {ms:.1f} ms"
            print(
                f"{name}: {np.mean(kept):.1%} of {len(rows)} in {path.name} ({budget})", flush=True
            )


if __name__ == "__main__":
    main()
