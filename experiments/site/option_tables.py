"""The reference's tables of options and of commands, from the metadata of dataclass fields."""

import math
import re
import typing
from collections.abc import Iterable, Sequence
from dataclasses import MISSING, Field, fields
from typing import Any

import jexit
from jexit.cli.arguments import describe, flag
from jexit.cli.main import COMMANDS
from jexit.options import value_type


def filled(page: str) -> str:
    """The page with tables in place of `<!-- commands -->` and `<!-- options of CONFIG -->`."""
    page = re.sub(r"<!-- options of (\w+) -->", lambda m: _options(getattr(jexit, m[1])), page)
    return re.sub("<!-- commands -->", lambda _: "\n".join(map(_command, COMMANDS)), page)


def _command(name: str) -> str:
    rows = [
        (f"`{field.name.upper() if field.default is MISSING else flag(field)}`", describe(field))
        for field in fields(COMMANDS[name])
    ]
    return f"## jexit {name}\n\n{COMMANDS[name].__doc__}\n\n{_table(['Argument', 'Meaning'], rows)}"


def _options(kind: Any) -> str:
    shared = {} if kind is jexit.TrainConfig else _rows(jexit.TrainConfig)
    rows = {name: row for name, row in _rows(kind).items() if row != shared.get(name)}
    headings = ["Option", "Default", "Values", "Meaning"]
    if kind is jexit.ExItConfig:
        headings.insert(2, "`published`")
        published = kind.for_game("", preset="published")
        for name, row in rows.items():
            theirs = _span([getattr(published, name)])
            row.insert(2, theirs * (theirs != row[1]))
    return _table(headings, rows.values())


def _rows(kind: Any) -> dict[str, list[str]]:
    configs = [kind.for_game(game) for game in jexit.games()]
    return {
        f.name: [f"`{f.name}`", _span(getattr(c, f.name) for c in configs), *_about(f)]
        for f in fields(kind)
    }


def _span(values: Iterable[Any]) -> str:
    """An option's default, or the range of the games' defaults."""
    shown = [f"`{x:.3g}`" if isinstance(x, float) else f"`{x}`" for x in sorted(set(values))]
    joint = " or " if len(shown) == 2 else " to "
    return shown[0] if len(shown) == 1 else f"{shown[0]}{joint}{shown[-1]}, by game"


def _about(field: Field[Any]) -> tuple[str, str]:
    facts, kind = field.metadata, value_type(field.type)
    if typing.get_origin(kind) is typing.Literal:
        return ", ".join(f"`{choice}`" for choice in typing.get_args(kind)), facts["help"]
    return f"{facts['low']:,} to {facts['high']:,}" * math.isfinite(facts["high"]), facts["help"]


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = headings, ["---"] * len(headings), *rows
    text = "".join(f"| {' | '.join(row)} |\n" for row in lines)
    return text.replace("[", "\\[") * (len(lines) > 2)  # `[a][b]` would be a link
