"""Options declared once, for Python, TOML files and the command line. This imports no JAX."""

import dataclasses
import math
import numbers
import os
import types
import typing
from collections.abc import Mapping
from typing import Any, Literal, Self

from jexit.errors import InputError, suggest


def option(default: Any, help: str, low: float = -math.inf, high: float = math.inf) -> Any:
    """A dataclass field with its help text and, for a number, its range."""
    return dataclasses.field(default=default, metadata={"help": help, "low": low, "high": high})


def argument(help: str) -> Any:
    """A dataclass field with no default: on the command line, a positional argument."""
    return option(dataclasses.MISSING, help)


def value_type(annotation: Any) -> Any:
    """The annotation without its `| None`."""
    if typing.get_origin(annotation) in (types.UnionType, typing.Union):
        return typing.get_args(annotation)[0]
    return annotation


@dataclasses.dataclass(frozen=True)
class Options:
    """The base of frozen dataclasses of `option` fields. They check their types and ranges."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, _checked(field, value))

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        """Like the constructor, but an unknown name raises an InputError with the nearest one."""
        names = [field.name for field in dataclasses.fields(cls)]
        for name in values:
            if name not in names:
                raise InputError(f"unknown option {name!r}: {suggest(name, names)}")
        return cls(**values)


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    kind = value_type(field.type)
    if typing.get_origin(kind) is Literal:
        choices = typing.get_args(kind)
        if isinstance(value, str) and value.lower() in choices:
            return value.lower()
        wanted = f"one of {', '.join(choices)}"
    elif kind is bool:
        if isinstance(value, bool):
            return value
        wanted = "true or false"
    elif kind in (int, float):
        low, high = field.metadata["low"], field.metadata["high"]
        numeric = isinstance(value, numbers.Integral if kind is int else numbers.Real)
        if numeric and not isinstance(value, bool) and low <= value <= high:
            return kind(value)
        wanted = f"a {'whole ' * (kind is int)}number from {low:,} to {high:,}"
    elif kind is str:
        if isinstance(value, str | os.PathLike):
            return os.fspath(value)
        wanted = "text"
    else:
        return value
    raise InputError(f"{field.name} must be {wanted}, not {value!r}")
