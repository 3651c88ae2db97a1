"""The JSON file beside a tournament's results: what its games were played under."""

import dataclasses
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from jexit import files
from jexit.errors import InputError
from jexit.ratings.returns import return_text

FORMAT = 2  # format 1 has only `rules` and `entrants`, and draws its games from the names


@dataclass
class TournamentSettings:
    """Attributes:
    rules: what a resumed tournament may not change.
    entrants: in their order of entry, each with what its name stood for: the checkpoint of a run
      that was named without one, or a checksum of an object's weights.
    simulations: the budget of each entrant that searches.
    parallel_games: the batch, for which budgets of equal time were found.
    capped: [first, second, n] for each pairing in which n games reached the cap on moves.
    returns: [first, second, mean, low, high] for each pairing whose returns had a size.
    behaviour: digests of how the game behaves, if it is the user's own.
    """

    rules: dict[str, Any]
    entrants: dict[str, Any] = field(default_factory=dict)
    simulations: dict[str, int] = field(default_factory=dict)
    parallel_games: int | None = None
    capped: list[list[Any]] = field(default_factory=list)
    returns: list[list[Any]] = field(default_factory=list)
    behaviour: dict[str, str] = field(default_factory=dict)
    format: int = FORMAT

    @classmethod
    def read(cls, path: Path) -> Self:
        stored = files.read_versioned(path, FORMAT, rules=dict, entrants=dict)
        if stored["format"] > 1:
            files.require_fields(path, stored, simulations=dict, capped=list)
        names = [each.name for each in dataclasses.fields(cls)]
        settings = cls(**{name: stored[name] for name in names if name in stored})
        try:
            counts = [*settings.simulations.values(), *(n for _, _, n in settings.capped)]
        except (AttributeError, TypeError, ValueError):
            counts = [None]
        if not all(type(count) is int and count > 0 for count in counts):
            raise InputError(f"{path} is damaged: `simulations` and `capped` must hold counts")
        try:
            settings._return_notes()
        except (TypeError, ValueError):
            raise InputError(f"{path} is damaged: at `returns`") from None
        return settings

    def write(self, path: Path) -> None:
        files.write_json(path, {"format": self.format} | dataclasses.asdict(self))

    def pairing(self, first: str, second: str) -> tuple[str, str, int]:
        """The two in the order in which they meet, and the number from which their games come."""
        if self.format == 1:
            return first, second, zlib.crc32(f"{first}\n{second}".encode())
        order = list(self.entrants)
        earlier, later = sorted(map(order.index, (first, second)))
        return order[earlier], order[later], later * (later - 1) // 2 + earlier

    def record(self, first: str, second: str, summary: dict[str, Any]) -> None:
        """Of a pairing's match. One that is played again after an interruption counts once."""
        for rows in self.capped, self.returns:
            rows[:] = [row for row in rows if row[:2] not in ([first, second], [second, first])]
        if summary["capped"]:
            self.capped.append([first, second, summary["capped"]])
        if "return_interval" in summary:
            self.returns.append(
                [first, second, summary["mean_return"], *summary["return_interval"]]
            )

    def notes(self) -> list[str]:
        """What a reader of the results should know, in sentences."""
        notes = self._return_notes()
        if (ms := self.rules.get("ms_per_move")) is not None:
            budgets = ", ".join(f"{name} {count:,}" for name, count in self.simulations.items())
            notes.append(
                f"Simulations at {ms} ms a move, with {self.parallel_games} games side by side: "
                f"{budgets or 'no agent searches'}."
            )
        if total := sum(games for _, _, games in self.capped):
            notes.append(f"{total:,} of the games reached the cap on moves, and count as draws.")
        return notes

    def _return_notes(self) -> list[str]:
        against: dict[str, list[str]] = {}
        for first, second, mean, low, high in self.returns:
            for name, rival, text in (
                (first, second, return_text(mean, (low, high))),
                (second, first, return_text(-mean, (-high, -low))),
            ):
                against.setdefault(name, []).append(f"{text} against {rival}")
        notes = [f"Mean return of {name}: {'; '.join(own)}." for name, own in against.items()]
        return notes + ["Scores and ratings count the games won, not how much."] * bool(notes)
