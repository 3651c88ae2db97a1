"""`jexit bench`."""

import json
import platform
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from jexit.cli.allocator import keep_freed_memory
from jexit.cli.backend import GAME_HELP, open_game, usable_cores
from jexit.cli.out_of_memory import is_out_of_memory
from jexit.errors import InputError
from jexit.options import Options, argument, option
from jexit.version import versions

if TYPE_CHECKING:
    from jexit.cli.speed import Timing

_USUAL_BATCH = 64  # every sweep has it, and the JSON gives it under `games`
_CPU_BATCHES = 16, 64, 256
_ACCELERATOR_BATCHES = tuple(4**power for power in range(3, 10))
_LONGEST_CALL = 4.0  # seconds; a measurement that takes longer gets no larger batch
_HEADINGS = {
    "playouts": "Play-outs",
    "simulations": "No learning",
    "guided_simulations": "Patterns",
    "network_simulations": "Network",
    "mctx_simulations": "mctx",
}

Row = dict[str, "Timing | None"]  # None where the memory ended


@dataclass(frozen=True)
class Bench(Options):
    """Measure play-outs and searches a second on one device, by the size of the batch."""

    games: tuple[str, ...] = argument(f"{GAME_HELP} By default connect_four and hex_7.")
    parallel_games: int | None = option(
        None, "Measure this size of batch only; by default those that suit the device.", 1, 2**20
    )
    simulations: int = option(
        800, "Of each search. One with patterns or a network gets an eighth.", 1, 2**21
    )
    json: bool = option(False, "Print one JSON object.")

    def run(self) -> None:
        keep_freed_memory(usable_cores())
        games = [open_game(name) for name in self.games or ("connect_four", "hex_7")]
        import jax

        from jexit.cli.speed import measurements

        device = jax.local_devices()[0]
        batches = _CPU_BATCHES if device.platform == "cpu" else _ACCELERATOR_BATCHES
        batches = batches if self.parallel_games is None else (self.parallel_games,)
        guided = max(self.simulations // 8, 1)
        rows = (
            (game.id, lanes, row)
            for game in games
            for lanes, row in sweep(measurements(game, self.simulations, guided), batches)
        )
        if self.json:
            print(json.dumps(_as_json(device, self.parallel_games or _USUAL_BATCH, list(rows))))
            return
        for number, (name, lanes, row) in enumerate(rows):
            if number == 0:  # only now, so that a refusal is all that is printed
                print(_heading(device, self.simulations, guided))
            print(_line(name, f"{lanes:,}", _cells(row)), flush=True)


def sweep(
    measurements: dict[str, Callable[[int], "Timing"]], batches: Sequence[int]
) -> Iterator[tuple[int, Row]]:
    """Each measurement at rising sizes of batch, until it runs out of memory or takes too long."""
    going = dict(measurements)
    for lanes in batches:
        row: Row = {}
        for name, measure in list(going.items()):
            try:
                row[name] = timing = measure(lanes)
            except Exception as error:
                # Only the batch has changed since the first, so a refusal is the memory check's.
                if lanes == batches[0] or not (
                    isinstance(error, InputError) or is_out_of_memory(error)
                ):
                    raise
                row[name] = timing = None
            if timing is None or (timing.call_seconds > _LONGEST_CALL and lanes >= _USUAL_BATCH):
                del going[name]
        if row:
            yield lanes, row


def _as_json(device: Any, usual: int, rows: list[tuple[str, int, Row]]) -> dict[str, Any]:
    sweeps: dict[str, dict[int, Any]] = {}
    for game, lanes, row in rows:
        timings = {name: timing and timing._asdict() for name, timing in row.items()}
        sweeps.setdefault(game, {})[lanes] = timings
    return {
        "device": device.device_kind,
        "platform": device.client.platform_version,
        "versions": versions("jexit", "libtpu"),
        "parallel_games": usual,
        "games": {game: by_batch.get(usual, {}) for game, by_batch in sweeps.items()},
        "sweep": sweeps,
    }


def _heading(device: Any, simulations: int, guided: int) -> str:
    runtime = " ".join(device.client.platform_version.split())
    installed = ", ".join(map(" ".join, versions("jexit", "libtpu").items()))
    headings = [*_HEADINGS.values(), "Network / mctx", "Compiling"]
    lines = [
        f"Device: {device.device_kind} ({runtime}, {platform.machine()}). {installed}.",
        f"Play-outs or simulations a second. A search has {simulations:,} simulations with no "
        f"learning, and otherwise {guided:,}.",
        "mctx has the same game and network.\n",
        _line("Game", "Batch", headings),
        _line("-" * 16, "------:", ["-" * 13 + ":"] * len(headings)),
    ]
    return "\n".join(lines)


def _cells(row: Row) -> list[str]:
    def rate(name: str) -> str:
        timing = row.get(name)
        return f"{timing.per_second:,.0f}" if timing else "out of memory" * (name in row)

    ours, theirs = row.get("network_simulations"), row.get("mctx_simulations")
    ratio = f"{ours.per_second / theirs.per_second:.1f}" if ours and theirs else ""
    compiling = sum(timing.compile_seconds for timing in row.values() if timing)
    return [*map(rate, _HEADINGS), ratio, f"{compiling:.0f} s"]


def _line(game: str, batch: str, cells: Sequence[str]) -> str:
    """A row of a Markdown table, which also lines up in a terminal."""
    return f"| {game:<16} | {batch:>7} | " + " | ".join(f"{cell:>14}" for cell in cells) + " |"
