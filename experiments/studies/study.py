"""What the studies add to `jexit.study`: a command line, and a small file for each game and seed.

A unit that has its file is skipped, and so is one that another process holds.
"""

import argparse
import json
import platform
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax

import jexit
from jexit.cli.backend import start_jax
from jexit.cli.signals import endings_as_interrupts
from jexit.files import write_text
from jexit.studies.jobs import claim

RESULTS = Path(__file__).parents[1] / "results"
FIRST_TRIAL_SEED = 100
QUICK_LOSS = 12  # moves of both players
UNMEASURED = {"checkpoint_every": 10**6, "curve_games": 0, "final_games": 0}
OUTCOMES = "wins", "draws", "losses"
MS_PER_MOVE, TIMED_GAMES, LANES = 10, 200, 32

Result = dict[str, Any]


class Unit(NamedTuple):
    """One game and seed of a study."""

    study: str
    scale: str
    game: Any
    seed: int
    runs: Path  # the folder of all studies' runs

    @property
    def place(self) -> Path:
        return Path(self.study, self.scale, f"{self.game.id}-{self.seed}")

    @property
    def folder(self) -> Path:
        return self.runs / self.place

    def train(self, name: str, **options: Any) -> jexit.Run:
        out = self.folder.with_name(self.game.id)  # its own, since options differ by game
        jexit.study([self.game], {name: options}, out, seeds=[self.seed], match_games=0)
        return jexit.load(out / self.game.id / name / str(self.seed), game=self.game)

    def match(
        self, first: Any, second: Any, games: int, label: int, opening_moves: int = 0
    ) -> Result:
        """The papers have no random opening. Each of a unit's matches needs its own `label`."""
        path = self.folder / f"match-{label}-{games}-{opening_moves}.json"
        if not path.exists():
            write_text(path, json.dumps(self._play(first, second, games, label, opening_moves)))
        return json.loads(path.read_text(encoding="utf-8"))

    def timed_match(self, *names: str) -> Result:
        """A match in equal time between the agents with these two names."""
        first, second = (jexit.make_agent(self.game, name) for name in names)
        terms: Result = {"ms_per_move": MS_PER_MOVE, "parallel_games": LANES}
        played = jexit.match(first, second, jax.random.key(self.seed), TIMED_GAMES, **terms)
        return played.summary()

    def _play(self, first: Any, second: Any, games: int, label: int, opening_moves: int) -> Result:
        key = jax.random.fold_in(jax.random.key(self.seed), label)
        played = jexit.match(first, second, key, games, opening_moves=opening_moves)
        lost = [
            len(moves)
            for moves, score in zip(played.moves, played.scores, strict=True)
            if score == 0
        ]
        return played.summary() | {
            "by_seat": [played.scores[seat::2].mean() for seat in (0, 1)],
            "quick_losses": sum(length <= QUICK_LOSS for length in lost),
            "entropy": played.entropy.tolist(),
        }


def main(
    study: str,
    description: str | None,
    games: Iterable[str | jexit.Game],
    seeds: Mapping[str, int],
    work: Callable[[Unit], Result],
) -> None:
    """`seeds` gives their number at each scale."""
    made = (jexit.make(game) if isinstance(game, str) else game for game in games)
    known = {game.id: game for game in made}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("scale", choices=list(seeds))
    parser.add_argument("--games", nargs="+", choices=known, default=known, metavar="GAME")
    parser.add_argument("--seeds", type=int, help="how many; by default the scale's")
    parser.add_argument("--first-seed", type=int, default=0, help=f"{FIRST_TRIAL_SEED} for trials")
    parser.add_argument("--runs", type=Path, default=Path("runs", "studies"))
    parser.add_argument("--results", type=Path, default=RESULTS)
    given = parser.parse_args()
    start_jax()
    for seed in range(given.first_seed, given.first_seed + (given.seeds or seeds[given.scale])):
        for game in given.games:
            unit = Unit(study, given.scale, known[game], seed, given.runs)
            path = given.results / f"{unit.place}.json"
            with claim(unit.folder / "result") as held:
                if held and not path.exists():
                    _complete(unit, work, path)


def results(study: str, scale: str) -> Iterator[Result]:
    """Of the seeds that are reported, and not of those that settings were chosen on."""
    for path in sorted((RESULTS / study / scale).glob("*.json")):
        result = json.loads(path.read_text(encoding="utf-8"))
        if result["seed"] < FIRST_TRIAL_SEED:
            yield result


def largest(study: str, scales: Iterable[str], game: str) -> tuple[str, list[Result]]:
    """The first of `scales` at which a game has results, and those of its seeds."""
    found = ((scale, [r for r in results(study, scale) if r["game"] == game]) for scale in scales)
    return next((each for each in found if each[1]), ("", []))


def pooled(study: str, scales: Sequence[str], games: Iterable[str]) -> list[Result]:
    """The `largest` results of all these games."""
    return [result for game in games for result in largest(study, scales, game)[1]]


def _complete(unit: Unit, work: Callable[[Unit], Result], path: Path) -> None:
    result, cost = _timed(unit, work)
    machine = f"{jax.device_count()} × {jax.default_backend()}, {platform.machine()}"
    header = {"game": unit.game.id, "seed": unit.seed, **cost, "machine": machine}
    fields = header | {"jax": jax.__version__} | result
    lines = (f"{json.dumps(name)}: {_compact(value)}" for name, value in fields.items())
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")
    print(path, flush=True)
    jax.clear_caches()


def _timed(unit: Unit, work: Callable[[Unit], Result]) -> tuple[Result, Result]:
    """The result, and the CPU time of all its stretches. One that was killed outright is lost."""
    tally = unit.folder / "cost.json"
    cost = {"cpu_seconds": 0, "time_lost": False}
    if tally.exists():
        cost = json.loads(tally.read_text(encoding="utf-8"))
    write_text(tally, json.dumps(cost | {"time_lost": True}))
    started = time.process_time()
    try:
        with endings_as_interrupts():
            result = work(unit)
    finally:
        cost["cpu_seconds"] += round(time.process_time() - started)
        write_text(tally, json.dumps(cost))
    return result, cost


def _compact(value: Any) -> str:
    """JSON with four decimals, and null for NaN."""
    rounded = json.loads(
        json.dumps(value), parse_float=lambda x: round(float(x), 4), parse_constant=lambda _: None
    )
    return json.dumps(rounded, ensure_ascii=False)
