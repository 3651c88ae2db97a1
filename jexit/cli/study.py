"""`jexit study`."""

import functools
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jexit.cli.backend import open_game, open_module, start_jax
from jexit.errors import InputError
from jexit.options import Options, argument, option
from jexit.runs.config_files import MAX_BYTES, read_config
from jexit.runs.options import names_a_program
from jexit.text_files import read_text

_EXAMPLE = (
    'games = ["hex_5"], then tables such as [variants.plain], and games = 200 under [options]'
)


@dataclass(frozen=True)
class Study(Options):
    """Train variants on several games and seeds, and say which is better."""

    file: Path = argument("A TOML file with the games, the variants and their options.")
    out: Path | None = option(None, "The study's folder; by default studies/NAME for NAME.toml.")
    seeds: int | None = option(None, "How many, in place of the file's number.", 1, 10_000)

    def run(self) -> None:
        games, variants, common = _read(self.file)
        out = common.pop("out", f"studies/{self.file.stem}")
        if not isinstance(out, str):
            raise InputError(f"{self.file}: out must be a folder's name, not {out!r}")
        start_jax()  # first, since a user's code may compute when it is imported
        from jexit.studies.study import study

        variants = {name: _with_own_code(keywords) for name, keywords in variants.items()}
        common = _with_own_code(common) | ({"seeds": self.seeds} if self.seeds else {})
        found = study(list(map(open_game, games)), variants, self.out or out, **common)
        print(found, f"Report: {found.folder / 'report.html'}", sep="\n")


def _read(path: Path) -> tuple[list[str], dict[str, dict[str, Any]], dict[str, Any]]:
    """The games, each variant's keywords, and the other keywords of `study`."""
    text = read_text(path, MAX_BYTES)
    try:
        parsed = tomllib.loads(text)
    except (ValueError, RecursionError):
        read_config(path)  # fails alike, and knows the usual slips
        raise

    def table(value: Any, what: str) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise InputError(f"{path}: {what} must be a table. A study has {_EXAMPLE}")
        return value

    def keywords(value: Any, what: str) -> dict[str, Any]:
        """As in a config, a name may have capitals, and dashes for underscores."""
        spelt = {n.strip().lower().replace("-", "_"): x for n, x in table(value, what).items()}
        if len(spelt) < len(value):
            raise InputError(f"{path}: {what} sets an option twice")
        return spelt

    top = keywords(parsed, "the file")
    games, variants = top.pop("games", None), table(top.pop("variants", None), "variants")
    games = [games] if isinstance(games, str) else games
    if not (isinstance(games, list) and all(isinstance(name, str) for name in games)):
        raise InputError(f"{path}: games must be a list of names. A study has {_EXAMPLE}")
    common = keywords(top.pop("options", {}), "options")
    for name in common.keys() & {*top, "variants"}:
        raise InputError(f"{path} sets {name} twice")
    by_name = {name: keywords(own, f"variants.{name}") for name, own in variants.items()}
    return games, by_name, top | common


def _with_own_code(keywords: dict[str, Any]) -> dict[str, Any]:
    """With what each FILE.py:NAME stands for. Only a file that the user named comes here."""
    found = dict(keywords)
    if names_a_program(found.get("teacher")):
        raise InputError(
            "a file cannot start a program: give that teacher to jexit.study, in Python"
        )
    for name in found.keys() & {"weights", "optimizer", "on_step", "expert"}:
        if name != "expert" or ":" in str(found[name]):  # which also names built-in ones
            found[name] = _function(found[name])
    if isinstance(losses := found.get("losses"), dict):
        found["losses"] = {policy: _function(name) for policy, name in losses.items()}
    if "module" in found:
        found["module"] = functools.partial(open_module, str(found["module"]))
    return found


def _function(name: Any) -> Any:
    from jexit.cli.own_code import import_member

    source, _, member = str(name).rpartition(":")
    if not source:
        raise InputError(f"name code of your own as FILE.py:NAME or MODULE:NAME, not {name!r}")
    return import_member(source, member, "function", callable)
