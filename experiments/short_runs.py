"""A short `jexit train` on every board game, as a Markdown table.

    python experiments/short_runs.py FOLDER

Each run has a core of its own. Running this again goes on where it stopped.
"""

import json
import os
import queue
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jexit

OPTIONS = (
    "--simulations 200 --parallel-games 4 --batch-size 10 --max-patterns 128 --playouts uniform "
    "--discovery-positions 0 --final-games 0 --checkpoint-every 1000000"
)
MOVES = 1600  # a run has as many games as are sure to fit in this many moves


def train(game: jexit.Game, folder: Path, cores: queue.Queue[int]) -> None:
    if (folder / "report.html").exists():
        return
    command = [sys.executable, "-m", "jexit", "train", game.id, *OPTIONS.split()]
    command += ["--games", str(MOVES // game.max_moves), "--out", str(folder)]
    command += ["--resume"] * (folder / "run.json").exists()
    core = cores.get()
    try:
        subprocess.run(["taskset", "-c", str(core), *command], check=True, stdout=sys.stderr)
    finally:
        cores.put(core)


def row(folder: Path) -> str:
    games = jexit.load(folder).checkpoints[-1]
    record = json.loads((folder / "checkpoints" / str(games) / "checkpoint.json").read_text())
    matches = {m["first"]: m for m in record["evaluation"]["matches"] if m["second"] == "random"}
    scores = [
        "{:.0%} ({:.0%}–{:.0%})".format(matches[name]["win_rate"], *matches[name]["interval"])
        for name in ("ce", "tspg")
    ]
    return f"| `{folder.name}` | {games} | {' | '.join(scores)} |"


def main(root: Path) -> None:
    games = [game for game in map(jexit.make, jexit.games()) if not game.hidden_information]
    cores: queue.Queue[int] = queue.Queue()
    for core in os.sched_getaffinity(0):
        cores.put(core)
    with ThreadPoolExecutor(cores.qsize()) as threads:
        list(threads.map(lambda game: train(game, root / game.id, cores), games))
    print("| Game | Games | `ce` | `tspg` |\n|---|---|---|---|")
    print("\n".join(row(root / game.id) for game in games))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
