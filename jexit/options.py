"""Options declared once, for Python, TOML files and the command line. This imports no JAX."""

import dataclasses
import math
import numbers
import os
import types
import typing
from collections.abc import Collection, Mapping
from typing import Any, Literal, Self

from jexit.errors import InputError, suggest


def option(
    default: Any,
    help: str,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    traced: bool | None = None,
    before: Any = dataclasses.MISSING,
) -> Any:
    """A dataclass field with its help text and, for a number, its range.

    Args:
      traced: whether JAX may trace it, since no shape depends on it; by default if it is a float.
      before: for an option added after a release, the value that does what that release did.
    """
    facts = {"help": help, "low": low, "high": high, "traced": traced, "before": before}
    return dataclasses.field(default=default, metadata=facts)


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
        names = names_of(cls)
        for name in values:
            if name not in names:
                raise InputError(f"unknown option {name!r}: {suggest(name, names)}")
        return cls(**values)

    @classmethod
    def from_stored(cls, values: Mapping[str, Any]) -> Self:
        """`from_mapping`, where an option that did not exist yet keeps the behaviour of then."""
        fields = dataclasses.fields(cls)
        before = {field.name: field.metadata.get("before", dataclasses.MISSING) for field in fields}
        known = {name: old for name, old in before.items() if old is not dataclasses.MISSING}
        return cls.from_mapping(known | dict(values))


@dataclasses.dataclass(frozen=True)
class Group(Options):
    """The options of one part of a method. The method's config inherits from each of its groups."""

    def unused_options(self, own_parts: Collection[str]) -> set[str]:
        """Those that have no effect, given the others and the user's `own_parts`."""
        return set()


def names_of(kind: type[Options]) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    kind = value_type(field.type)
    if kind in (bool, int, float) and getattr(value, "shape", None) == ():  # NumPy's or JAX's
        try:
            value = value.item()
        except TypeError:  # it is traced, so its range cannot be checked
            traced = field.metadata.get("traced")
            if kind is float if traced is None else traced:
                return value
            raise InputError(
                f"{field.name} shapes the program, so JAX cannot trace it: give a plain value"
            ) from None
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
        low, high = field.metadata.get("low", -math.inf), field.metadata.get("high", math.inf)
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
