"""Short runs of `jexit train`, as Markdown tables. Running it again goes on where it stopped.

python experiments/short_runs.py games|step-size FOLDER
"""

import json
import os
import queue
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jexit

SHORT = "--playouts uniform --checkpoint-every 1000000"
EVERY_GAME = (
    "--simulations 200 --parallel-games 4 --batch-size 10 --max-patterns 128 "
    f"--discovery-positions 0 --final-games 0 {SHORT}"
)
MOVES = 1600  # a game's run has as many games as are sure to fit in this many moves
STEP_SIZE = f"hex_7 --games 128 --parallel-games 32 --final-games 256 --curve-games 1024 {SHORT}"
BOARD_GAMES = [game for game in map(jexit.make, jexit.games()) if not game.hidden_information]

# By study: the matches in its table, and each run's name and arguments.
STUDIES = {
    "games": (
        [("ce", "random"), ("tspg", "random")],
        {g.id: f"{g.id} --games {MOVES // g.max_moves} {EVERY_GAME}" for g in BOARD_GAMES},
    ),
    "step-size": (
        [("ce", "random"), ("tspg", "random"), ("search", "uct")],
        {"paper": STEP_SIZE, "per-pattern": f"{STEP_SIZE} --rate-per-pattern"},
    ),
}


def train(folder: Path, arguments: str, cores: queue.Queue[int]) -> None:
    """Finish the run, on a core of its own."""
    if (folder / "report.html").exists():
        return
    command = [sys.executable, "-m", "jexit", "train", *arguments.split(), "--out", str(folder)]
    command += ["--resume"] * (folder / "run.json").exists()
    core = cores.get()
    try:
        subprocess.run(["taskset", "-c", str(core), *command], check=True, stdout=sys.stderr)
    finally:
        cores.put(core)


def cells(folder: Path, pairs: list[tuple[str, str]]) -> list[str]:
    last = folder / "checkpoints" / str(jexit.load(folder).checkpoints[-1]) / "checkpoint.json"
    record = json.loads(last.read_text())
    played = [*record["evaluation"]["matches"], record["evaluation"].get("closing_match")]
    matches = {(match["first"], match["second"]): match for match in played if match}
    scores = [
        "{:.0%} ({:.0%}–{:.0%})".format(matches[pair]["win_rate"], *matches[pair]["interval"])
        for pair in pairs
    ]
    return [f"`{folder.name}`", f"{record['seconds']:.0f} s", *scores]


def main(study: str, root: str) -> None:
    pairs, runs = STUDIES[study]
    cores: queue.Queue[int] = queue.Queue()
    for core in os.sched_getaffinity(0):
        cores.put(core)
    with ThreadPoolExecutor(cores.qsize()) as threads:
        list(threads.map(lambda name: train(Path(root, study, name), runs[name], cores), runs))
    headings = ["Run", "Time", *(f"`{first}` against `{second}`" for first, second in pairs)]
    rows = [headings, ["---"] * len(headings), *(cells(Path(root, study, n), pairs) for n in runs)]
    print("\n".join(f"| {' | '.join(row)} |" for row in rows))


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in STUDIES:
        sys.exit(__doc__)
    main(*sys.argv[1:])
