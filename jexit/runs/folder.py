"""The layout of a run folder, which docs/runs.md describes."""

import json
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jexit import files
from jexit.errors import InputError
from jexit.hardware.memory import size_in_bytes
from jexit.learning.keys import without_keys
from jexit.runs.arrays import load_arrays, save_arrays
from jexit.runs.options import SOURCES
from jexit.runs.stored_state import Misfit, from_stored, to_stored
from jexit_envs.core.game import Game

FORMAT = 3
_RESUMABLE = 2  # the checkpoints that keep the whole trainer's state, from the latest
_MAX_METRICS_LINE = 2**16
# How many times its size in memory a stored part may be. Trees may have had more room once.
_MARGINS = {"variables": 2, "state": 8}
_OVERHEAD = 2**24  # further bytes, for Orbax's own files


class DoesNotFit(InputError):
    """A sound checkpoint, of something other than what it is being opened with."""


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def lock(self) -> Path:
        return self.path / ".lock"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    @property
    def _settings(self) -> Path:
        return self.path / "run.json"

    @property
    def _metrics(self) -> Path:
        return self.path / "metrics.jsonl"

    @property
    def _checkpoints(self) -> Path:
        return self.path / "checkpoints"

    def require_unused(self) -> None:
        for taken in self._settings, self._metrics, self._checkpoints, self.report:
            if taken.exists():
                raise InputError(
                    f"{self.path} already holds a run ({taken.name}): go on with --resume, or "
                    "choose another folder with --out"
                )

    def require_renaming(self) -> None:
        """Refuse a folder in which no checkpoint could be put in place, as on some mounts."""
        before, after = files.draft_in(self.path), files.draft_in(self.path)
        try:
            before.mkdir()
            files.write_text(before / "file", "")
            before.rename(after)
        except OSError as error:
            raise InputError(
                f"checkpoints cannot be written and renamed in {self.path} ({error.strerror}): "
                "train in a local folder, and copy it there"
            ) from None
        finally:
            for probe in before, after:
                shutil.rmtree(probe, ignore_errors=True)

    def read_settings(self) -> dict[str, Any]:
        if not self._settings.exists():
            cause = "it has no run.json" if self.path.is_dir() else "there is no such folder"
            raise InputError(f"{self.path} is not a run: {cause}")
        fields = {"game": str, "method": str, "config": dict, "custom": list, "devices": int}
        settings = files.read_versioned(self._settings, FORMAT, **fields)
        if settings["format"] == 1:
            lacking: dict[str, Any] = {n: {} for n in ("losses", "trainer", "outline", "sources")}
            return settings | lacking | {"prng": "threefry2x32"}
        later = {"prng": str, "versions": dict, "losses": dict, "trainer": dict, "outline": dict}
        files.require_fields(self._settings, settings, **later)
        if not isinstance(sources := sources_of(settings), dict) or not all(
            kind in SOURCES and _is_source(record) for kind, record in sources.items()
        ):
            raise InputError(f"{self._settings} is damaged: at 'sources'")
        return settings

    def write_settings(self, **settings: Any) -> None:
        files.write_json(self._settings, {"format": FORMAT} | settings)

    def append_metrics(self, metrics: dict[str, Any]) -> None:
        with self._metrics.open("a", encoding="utf-8", newline="") as file:
            file.write(json.dumps(metrics, allow_nan=False) + "\n")

    def read_metrics(self, steps: int) -> list[dict[str, Any]]:
        """Those of the first `steps`. Later ones are past the last checkpoint."""
        return [metrics for metrics, _ in self._metrics_lines(steps) if metrics]

    def rewind_metrics(self, steps: int) -> None:
        """Drop the lines of the steps that a resumed run will take again."""
        if self._metrics.exists():
            os.truncate(self._metrics, sum(size for _, size in self._metrics_lines(steps)))

    def _metrics_lines(self, steps: int) -> Iterator[tuple[dict[str, Any], int]]:
        """Each whole line and its bytes. A slow drive may have lost some, which does no harm."""
        if not (steps and self._metrics.is_file()):
            return
        with self._metrics.open("rb") as file:
            for number, line in enumerate(iter(lambda: file.readline(_MAX_METRICS_LINE), b""), 1):
                if not line.endswith(b"\n"):
                    return
                try:
                    metrics = json.loads(line) if line.strip() else None
                    if metrics is not None and metrics["step"] > steps:
                        return
                except (ValueError, RecursionError, KeyError, TypeError):
                    raise InputError(
                        f"{self._metrics} is damaged at line {number}: remove that line"
                    ) from None
                yield metrics or {}, len(line)
                if metrics and metrics["step"] == steps:
                    return

    def checkpoints(self) -> list[int]:
        """The games finished at each checkpoint, in rising order."""
        names = (entry.name for entry in self._checkpoints.glob("*"))
        return sorted(int(name) for name in names if name.isascii() and name.isdigit())

    def keeps_state(self, checkpoint: int) -> bool:
        return (self._checkpoint(checkpoint) / "state").is_dir()

    def save_checkpoint(self, state: Any, **record: Any) -> None:
        """A checkpoint appears whole, by the renaming of its folder, or not at all."""
        for stale in files.drafts_in(self._checkpoints):
            shutil.rmtree(stale, ignore_errors=True)
        draft = files.draft_in(self._checkpoints)
        draft.mkdir(parents=True)
        parts = {"variables": state.variables, "state": state}
        digests = {name: save_arrays(draft / name, to_stored(part)) for name, part in parts.items()}
        record = {"format": FORMAT} | record | {"digests": digests}
        files.write_json(draft / "checkpoint.json", record)
        with self._metrics.open("ab") as metrics:
            os.fsync(metrics.fileno())
        draft.rename(self._checkpoint(int(state.games)))
        for old in self.checkpoints()[:-_RESUMABLE]:
            shutil.rmtree(self._checkpoint(old) / "state", ignore_errors=True)

    def read_record(self, checkpoint: int) -> dict[str, Any]:
        """What was noted at a checkpoint: steps, seconds, and the results of its evaluation."""
        path = self._checkpoint(checkpoint) / "checkpoint.json"
        return files.read_json(path, steps=int, seconds=float, digests=dict, evaluation=dict)

    def update_record(self, checkpoint: int, **fields: Any) -> None:
        path = self._checkpoint(checkpoint) / "checkpoint.json"
        files.write_json(path, self.read_record(checkpoint) | fields)

    def load(self, checkpoint: int, part: str, game: Game, like: Any) -> Any:
        """The `variables` or the `state` of a checkpoint, with words in place of keys."""
        record, path = self.read_record(checkpoint), self._checkpoint(checkpoint) / part
        most = _MARGINS[part] * size_in_bytes(without_keys(like)) + _OVERHEAD
        arrays = load_arrays(path, record["digests"].get(part), most)
        try:
            # A resumed run can have checkpoints of several formats.
            return from_stored(game, like, arrays, record.get("format", 1))
        except Misfit as name:
            raise DoesNotFit(
                f"{path} does not fit the game, options, module or optimizer, at '{name}': give "
                "those that the run was started with"
            ) from None

    def _checkpoint(self, games: int) -> Path:
        return self._checkpoints / str(games)


def sources_of(settings: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The records of what a run started from or learns from, by the names in `SOURCES`."""
    return settings.get("sources", {})


def notes_of(records: dict[str, dict[str, Any]]) -> list[str]:
    return [str(note) for record in records.values() for note in record["notes"]]


def _is_source(record: Any) -> bool:
    fields: dict[str, Any] = {"name": str | None, "digest": str, "notes": list, "played": bool}
    return isinstance(record, dict) and all(
        isinstance(record.get(name, ...), kind) for name, kind in fields.items()
    )
