"""Dataclasses of `jexit.options` as command-line arguments."""

import argparse
import dataclasses
import typing
from pathlib import Path
from typing import Any, Literal, NoReturn

from jexit.errors import InputError, suggest
from jexit.options import value_type

_METAVARS = {int: "N", float: "X", Path: "PATH", str: "NAME"}


class Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, and leaves out what was not given."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def flag(field: dataclasses.Field[Any]) -> str:
    return "--" + field.name.replace("_", "-")


def suggest_flag(word: str, flags: list[str]) -> str:
    """`suggest`, which also knows a flag by its initials or its beginning, such as `--lr`."""
    typed = word.partition("=")[0].lstrip("-").lower().replace("_", "-")
    by_initials = [f for f in flags if typed == "".join(part[0] for part in f[2:].split("-"))]
    meant = by_initials or [f for f in flags if f.startswith(f"--{typed}")]
    if len(typed) > 1 and meant:
        return f"did you mean {' or '.join(meant[:3])}?"
    return suggest(f"--{typed}", flags)


def describe(field: dataclasses.Field[Any]) -> str:
    """The help text, with the choices and the default."""
    kind, text = value_type(field.type), field.metadata["help"]
    if typing.get_origin(kind) is Literal:
        text += f" One of {', '.join(typing.get_args(kind))}."
    silent = any(field.default is plain for plain in (None, False, dataclasses.MISSING))
    shown = "on" if field.default is True else field.default
    return text if silent else f"{text} Default: {shown}."


def add_field(
    parser: Any, field: dataclasses.Field[Any], text: str, negatable: bool = False
) -> None:
    """A field with no default is positional, and a tuple takes any number of words."""
    kind, settings = value_type(field.type), dict[str, Any](help=text.replace("%", "%%"))
    if typing.get_origin(kind) is tuple:
        kind, settings["nargs"] = typing.get_args(kind)[0], "*"
    if kind is bool:
        settings["action"] = argparse.BooleanOptionalAction if negatable else "store_true"
    else:
        settings["type"] = kind if kind in _METAVARS else str
    if field.default is dataclasses.MISSING:
        settings |= {"default": []} if "nargs" in settings else {}
        parser.add_argument(field.name, metavar=field.name.upper(), **settings)
    else:
        settings |= {} if kind is bool else {"metavar": _metavar(field, settings["type"])}
        parser.add_argument(flag(field), **settings)


def _metavar(field: dataclasses.Field[Any], kind: type) -> str:
    return "N" if field.name == "simulations" else _METAVARS[kind]  # a match's may be a list
