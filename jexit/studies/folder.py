"""The layout of a study's folder, which docs/studies.md describes."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from jexit import files
from jexit.errors import InputError

FORMAT = 1
_SETTINGS, _RESULTS, _REPORT = "study.json", "results.csv", "report.html"
_NOT_IN_NAMES = re.compile(r'[/\\:*?"<>|]|^[._ ]|[. ]$')  # on one system or another
_LONGEST_NAME = 100  # bytes


class Seed(NamedTuple):
    """One seed of one game. Its runs meet each other, and no others."""

    game: str
    number: int


class Played(NamedTuple):
    """A match between two runs, from the first's side."""

    checkpoints: tuple[int, int]
    by_seat: list[list[int]]  # [2, 3]: its wins, draws and losses, moving first and then second
    mean_return: float

    @property
    def outcomes(self) -> list[int]:
        """Its wins, draws and losses in both seats."""
        return [sum(counts) for counts in zip(*self.by_seat, strict=True)]

    def reversed(self) -> "Played":
        by_seat = [counts[::-1] for counts in self.by_seat[::-1]]
        return Played((self.checkpoints[1], self.checkpoints[0]), by_seat, -self.mean_return)


@dataclass(frozen=True)
class StudyFolder:
    """Results are kept apart from the runs, so that they can be read without them."""

    path: Path

    @property
    def results(self) -> Path:
        return self.path / _RESULTS

    @property
    def report(self) -> Path:
        return self.path / _REPORT

    def exists(self) -> bool:
        return (self.path / _SETTINGS).exists()

    def require_unused(self) -> None:
        for taken in self.results, self.report, self.path / "run.json":
            if taken.exists():
                raise InputError(f"{taken} exists, and is not a study's: choose another --out")

    @contextlib.contextmanager
    def alone(self) -> Iterator[None]:
        """Wait until no other process is changing the settings or the results."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {self.path}: {error.strerror}") from None
        with filelock.FileLock(self.path / f".{_SETTINGS}.lock"):
            yield

    def read_settings(self) -> dict[str, Any]:
        """The rules of the `matches`, each of the `variants` as given, and its runs in `games`."""
        path = self.path / _SETTINGS
        settings = files.read_versioned(path, FORMAT, matches=dict, variants=dict, games=dict)
        for table in settings["variants"], settings["games"]:
            files.require_fields(path, table, **dict.fromkeys(table, dict))
        for runs in settings["games"].values():
            files.require_fields(path, runs, **dict.fromkeys(runs, dict))
            for stored in runs.values():
                files.require_fields(path, stored, config=dict, fingerprints=dict)
        require_names("variant", settings["variants"])
        require_names("game", map(game_folder, settings["games"]))
        return settings

    def write_settings(self, settings: dict[str, Any]) -> None:
        files.write_json(self.path / _SETTINGS, {"format": FORMAT} | settings)

    def run(self, seed: Seed, variant: str) -> Path:
        return self.path / game_folder(seed.game) / variant / str(seed.number)

    def record(self, seed: Seed, variant: str, rival: str | None = None) -> Path:
        """The file of a finished run's checkpoints, or that of its matches with a `rival`."""
        name = "checkpoints.json" if rival is None else f"against-{rival}.json"
        return self._records(seed.game) / str(seed.number) / variant / name

    def has_run(self, seed: Seed, variant: str) -> bool:
        """Whether it is finished, and has not been removed."""
        return self.record(seed, variant).exists() and self.run(seed, variant).exists()

    def seeds(self, game: str) -> list[Seed]:
        names = (entry.name for entry in self._records(game).glob("*"))
        return sorted(Seed(game, int(n)) for n in names if n.isascii() and n.isdigit())

    def checkpoints(self, seed: Seed, variant: str) -> list[int]:
        """There are none until the run is finished."""
        if not (path := self.record(seed, variant)).exists():
            return []
        checkpoints = files.read_json(path, checkpoints=list)["checkpoints"]
        if not (_are_counts(checkpoints) and all(checkpoints[-1:])):
            raise InputError(f"{path} is damaged: remove it, and run the study again")
        return checkpoints

    def forget_run(self, seed: Seed, variant: str) -> None:
        self.record(seed, variant).unlink(missing_ok=True)

    def write_checkpoints(self, seed: Seed, variant: str, checkpoints: Iterable[int]) -> None:
        files.write_json(self.record(seed, variant), {"checkpoints": list(checkpoints)})

    def matches(self, seed: Seed, first: str, second: str) -> list[Played]:
        if second < first:
            return [played.reversed() for played in self.matches(seed, second, first)]
        if not (path := self.record(seed, first, second)).exists():
            return []
        rows = files.read_json(path, matches=list)["matches"]
        with contextlib.suppress(TypeError, ValueError, KeyError):
            matches = [Played(**row | {"checkpoints": tuple(row["checkpoints"])}) for row in rows]
            if all(map(_is_sound, matches)):
                return matches
        raise InputError(f"{path} is damaged: remove it, and run the study again")

    def add_match(self, seed: Seed, first: str, second: str, played: Played) -> None:
        """`first` sorts before `second`."""
        rows = [each._asdict() for each in (*self.matches(seed, first, second), played)]
        files.write_json(self.record(seed, first, second), {"matches": rows})

    def _records(self, game: str) -> Path:
        return self.path / "_records" / game_folder(game)


def game_folder(game_id: str) -> str:
    return game_id.replace(":", "_")


def require_names(kind: str, names: Iterable[Any]) -> None:
    """Refuse those that could not each be a folder of its own within the study's."""
    taken = {name: f"the file {name}" for name in (_SETTINGS, _RESULTS, _REPORT)}
    for name in names:
        printable = isinstance(name, str) and name.isprintable()
        if not (printable and 0 < len(name.encode()) <= _LONGEST_NAME) or _NOT_IN_NAMES.search(
            name
        ):
            raise InputError(
                f"{name!r} cannot name a {kind}, which gets a folder: use up to {_LONGEST_NAME} "
                'characters, none of / \\ : * ? " < > |, no _ first, and no dot or space at an end'
            )
        if other := taken.get(name.casefold()):
            raise InputError(f"the {kind} {name} would share its folder's name with {other}")
        taken[name.casefold()] = f"the {kind} {name}"


def _are_counts(values: Iterable[Any]) -> bool:
    return all(type(value) is int and 0 <= value < 2**31 for value in values)


def _is_sound(played: Played) -> bool:
    first, second = played.by_seat
    shaped = (len(played.checkpoints), len(first), len(second)) == (2, 3, 3)
    counted = _are_counts([*played.checkpoints, *first, *second]) and any(first) and any(second)
    return shaped and counted and isinstance(played.mean_return, float)
