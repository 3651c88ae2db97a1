"""The benchmark's `search` and `guided` tables in this checkout and another, in turns on one core.

python -m experiments.benchmarks.compare_checkouts OTHER [search:GAME | guided:GAME ...]
"""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

import jexit
from jexit.cli import speed

GUIDED = "hex_7", "connect_four", "breakthrough", "gomoku"
GUIDES = Path(__file__).with_name("guided")
TURNS, TURN_SECONDS = 5, 0.2


def prepare(row: str) -> tuple[Callable[[int], Any], int]:
    """A row's search as a function of its seed, and the simulations of a call."""
    table, name = row.split(":")
    game = jexit.make(name)
    if table == "search":
        return speed.searcher(game, 64, 800), 64 * 800
    policy = jexit.make_agent(game, f"{GUIDES / name}.json:ce").policy  # type: ignore[attr-defined]
    return speed.searcher(game, 32, 100, prior=policy, playout_policy=policy), 32 * 100


def serve() -> None:
    """Answer each line, the name of a row, with its simulations in a second of CPU time."""
    current = None
    for row in map(str.strip, sys.stdin):
        if row != current:
            jax.clear_caches()
            current, (search, simulations) = row, prepare(row)
            jax.block_until_ready(search(0))
        start, calls = time.process_time(), 0
        while time.process_time() - start < TURN_SECONDS:
            jax.block_until_ready(search(calls := calls + 1))
        print(calls * simulations / (time.process_time() - start), flush=True)


def server(checkout: Path) -> Callable[[str], float]:
    paths = {"PYTHONPATH": os.pathsep.join(map(str, (checkout, checkout / "envs")))}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    child: Any = subprocess.Popen([sys.executable, __file__], env=os.environ | paths, **pipes)

    def rate(row: str) -> float:
        print(row, file=child.stdin, flush=True)
        return float(child.stdout.readline())

    return rate


def main(other: str, *rows: str) -> None:
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])
    servers = server(Path(__file__).resolve().parents[2]), server(Path(other).resolve())
    shared = sorted(path.stem for path in Path(other, "jexit", "pretrained").glob("*.json"))
    print("| Row | Here | There | Ratio |\n|---|---|---|---|")
    for row in rows or [f"search:{name}" for name in shared] + [f"guided:{g}" for g in GUIDED]:
        turns = [[rate(row) for rate in servers] for _ in range(TURNS)]
        here, there = map(statistics.median, zip(*turns, strict=True))
        print(f"| {row} | {here:,.0f} | {there:,.0f} | {here / there:.2f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else serve()
