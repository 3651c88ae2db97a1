"""Sort runs into groups whose members differ only in their seeds."""

import dataclasses
import operator
from collections.abc import Callable, Sequence
from typing import Any

from jexit.methods.config import TrainConfig
from jexit.pages import html
from jexit.runs.folder import RunFolder, sources_of
from jexit.runs.run import StoredRun
from jexit.runs.settings import is_same_fingerprint

# These change what is measured, and not what is learnt.
_INCIDENTAL = {"seed", *TrainConfig.loop_options} - {"games", "minutes"}
_LONGEST_LABEL = 24

Traits = dict[str, str]


def compare(names: dict[StoredRun, str]) -> tuple[dict[str, list[StoredRun]], str]:
    """The groups by their labels, and a section that says what sets them apart."""
    runs = list(names)
    traits = _traits(runs)
    rows = dict.fromkeys(name for own in traits for name in own)
    differing = [name for name in rows if len({own.get(name) for own in traits}) > 1]
    alike: dict[tuple[str, ...], list[StoredRun]] = {}
    for run, own in zip(runs, traits, strict=True):
        alike.setdefault(tuple(own.get(name, "–") for name in differing), []).append(run)

    groups = {}
    for number, (values, members) in enumerate(alike.items(), 1):
        label = ", ".join(map(" ".join, zip(differing, values, strict=True))) or "all runs"
        label = label if len(label) <= _LONGEST_LABEL else names[members[0]]
        groups[f"{number}. {label}" if differing else label] = members
    table = [
        ("runs", *(", ".join(names[run] for run in own) for own in groups.values())),
        ("seeds", *(", ".join(str(run.config.seed) for run in own) for own in groups.values())),
        *zip(differing, *alike, strict=True),
    ]
    caption = "Runs that differ only in their seeds form a group, and are averaged."
    return groups, html.section(
        "What differs", caption, html.table(("", *groups), table), wide=True
    )


def _traits(runs: Sequence[StoredRun]) -> list[Traits]:
    """All that may have changed what each run learnt."""
    traits = [_stated(run) for run in runs]

    def tell_apart(name: str, marks: list[Any], same: Callable[..., bool] = operator.eq) -> None:
        """Number the versions of something that is known only by its fingerprint."""
        for own, mark, version in zip(traits, marks, _versions(marks, same), strict=True):
            if mark:
                own[name] = f"version {version}"

    settings = [run.settings for run in runs]
    for loss in dict.fromkeys(name for own in settings for name in own["losses"]):
        marks = [[own["losses"][loss]] if loss in own["losses"] else [] for own in settings]
        tell_apart(f"own loss {loss}", marks, lambda a, b: is_same_fingerprint(*a, *b))
    marks = [[own.get("weights")] * ("weights" in own["custom"]) for own in settings]
    tell_apart("own weights", marks, lambda a, b: is_same_fingerprint(*a, *b))
    tell_apart("rules", [own.get("behaviour") for own in settings], _is_same_behaviour)
    # Options change the program too, so it is compared only among runs that share all else.
    programs, others = list(map(_program, runs)), [dict(own) for own in traits]
    for own, program, rest in zip(traits, programs, others, strict=True):
        peers = [p for p, theirs in zip(programs, others, strict=True) if theirs == rest]
        if len(versions := list(dict.fromkeys(peers))) > 1:
            own["own code"] = f"version {versions.index(program) + 1}"
    return traits


def _stated(run: StoredRun) -> Traits:
    settings = run.settings
    options = settings["config"] | dataclasses.asdict(run.config)
    idle = _INCIDENTAL | run.config.unused_options(settings["custom"])
    traits = {"method": run.method} | {n: str(x) for n, x in options.items() if n not in idle}
    classes = {"module": settings.get("module"), "trainer": settings["trainer"].get("class")}
    for part in settings["custom"]:
        if part not in ("losses", "weights"):
            traits[f"own {part}"] = str(classes.get(part) or "yes")
    for kind, record in sources_of(settings).items():
        traits[kind] = f"{record['name'] or 'own'} {record['digest'][:6]}".strip()
    if run.checkpoints[-1] < run.config.games:
        traits["stopped at"] = f"{run.checkpoints[-1]:,} games"
    return traits


def _program(run: StoredRun) -> str | None:
    """Own code of which nothing was recorded cannot be taken for that of another run."""
    recorded = RunFolder(run.folder).read_record(run.checkpoints[-1]).get("program")
    unknown = set(run.settings["custom"]) - {"losses", "weights"}
    return str(recorded or run.folder.resolve()) if recorded or unknown else None


def _versions(marks: list[Any], same: Callable[..., bool]) -> list[int]:
    """For each mark, the number of the first kind that it is the same as; 0 for no mark."""
    kinds: list[Any] = []
    for mark in filter(None, marks):
        if not any(same(mark, kind) for kind in kinds):
            kinds.append(mark)
    return [
        next((n for n, k in enumerate(kinds, 1) if mark and same(mark, k)), 0) for mark in marks
    ]


def _is_same_behaviour(first: dict[str, str], second: dict[str, str]) -> bool:
    return all(first[aspect] == second[aspect] for aspect in first.keys() & second.keys())
