"""Short runs of `jexit train`, as Markdown tables. Running it again goes on where it stopped.

python experiments/short_runs.py games|step-size|cards FOLDER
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
EVERY_GAME = f"--games 32 --simulations 200 --parallel-games 8 --final-games 0 {SHORT}"
STEP_SIZE = f"hex_7 --games 128 --parallel-games 32 --final-games 256 --curve-games 1024 {SHORT}"
CARDS = "--curve-games 2048 --final-games 0"

# By study: the matches in its table, and each run's name and arguments.
STUDIES = {
    "games": (
        [("ce", "random"), ("tspg", "random")],
        {n: f"{n} {EVERY_GAME}" for n in jexit.games() if not jexit.make(n).hidden_information},
    ),
    "step-size": (
        [("ce", "random"), ("tspg", "random"), ("search", "uct")],
        {
            "0.005": f"{STEP_SIZE} --learning-rate 0.005",
            "0.001": f"{STEP_SIZE} --learning-rate 0.001",
            "0.005-per-pattern": f"{STEP_SIZE} --learning-rate 0.005 --rate-per-pattern",
        },
    ),
    "cards": (
        [("net", "random")],
        {
            n: f"{n} {CARDS}"
            for n in ("goofspiel_13", "goofspiel_6", "liars_dice_1", "liars_dice_2")
        },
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
