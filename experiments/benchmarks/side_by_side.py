"""Time searches here, in other checkouts or with other versions of JAX, in turns on one core.

python -m experiments.benchmarks.side_by_side [OTHER ...] [--rows search:GAME guided:GAME ...]

Each OTHER is the folder of a checkout, or the Python of an environment that can run this one.
"""

import argparse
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
from jexit.cli import backend, speed

HERE = Path(__file__).resolve().parents[2]
GUIDES = Path(__file__).with_name("guided")
TURNS, TURN_SECONDS = 5, 0.2


def prepare(row: str) -> tuple[Callable[[int], Any], int]:
    """A row's search as a function of its seed, and the simulations of a call."""
    table, name = row.split(":")
    game = jexit.make(name)
    if table == "search":
        return speed.searcher(game, 64, 800), 64 * 800
    guide = GUIDES / f"{name}.json"
    source = guide if guide.exists() else "pretrained"
    policy = jexit.make_agent(game, f"{source}:ce").policy  # type: ignore[attr-defined]
    return speed.searcher(game, 32, 100, prior=policy, playout_policy=policy), 32 * 100


def serve() -> None:
    """Answer each line, the name of a row, with its simulations in a second of CPU time."""
    backend.start_jax(cores_as_devices=False)  # as that checkout's command line does
    current = None
    print(jax.__version__, flush=True)
    for row in map(str.strip, sys.stdin):
        if row != current:
            jax.clear_caches()
            current, (search, simulations) = row, prepare(row)
            jax.block_until_ready(search(0))
        start, calls = time.process_time(), 0
        while time.process_time() - start < TURN_SECONDS:
            jax.block_until_ready(search(calls := calls + 1))
        print(calls * simulations / (time.process_time() - start), flush=True)


def server(other: Path) -> tuple[str, Callable[[str], float]]:
    """Its heading, and a function that times a row there."""
    checkout, python = (other.resolve(), sys.executable) if other.is_dir() else (HERE, str(other))
    paths = {"PYTHONPATH": os.pathsep.join(map(str, (checkout, checkout / "envs")))}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [python, __file__, "--serve"]
    child: Any = subprocess.Popen(
        command, env=os.environ | paths | {"JAX_PLATFORMS": "cpu"}, **pipes
    )

    def rate(row: str) -> float:
        print(row, file=child.stdin, flush=True)
        return float(child.stdout.readline())

    version = f"JAX {child.stdout.readline().strip()}"
    return version if checkout == HERE else f"{checkout.name}, {version}", rate


def main() -> None:
    from experiments.benchmarks import peers  # which the other environments need not have

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("others", nargs="*", type=Path)
    parser.add_argument("--rows", nargs="+", default=[f"search:{x}" for x in peers.OPEN_SPIEL])
    given = parser.parse_args()
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])
    backend.start_jax(cores_as_devices=False)  # so that the peer has the same heap
    headings, servers = zip(*map(server, [HERE, *given.others]), strict=True)
    print("| Row | OpenSpiel |", " | ".join(headings), "|\n|---|---|" + "---|" * len(servers))
    for row in given.rows:
        name, turns = peers.OPEN_SPIEL.get(row.removeprefix("search:")), []
        for _ in range(TURNS):
            peer = peers.time_open_spiel(name, 800, TURN_SECONDS).per_second if name else 0
            turns.append([peer, *(rate(row) for rate in servers)])
        peer, *rates = map(statistics.median, zip(*turns, strict=True))
        cells = [f"{rate:,.0f}" + (f" ({rate / peer:.1f}×)" if peer else "") for rate in rates]
        print(f"| {row} | {f'{peer:,.0f}' if peer else ''} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
