"""The exceptions that the command line reports in one line, and checks that raise them."""

import difflib
import numbers
from collections.abc import Iterable


class InputError(ValueError):
    """A wrong option, name, file or folder. The message is one line that names the cause."""


class HostLost(RuntimeError):
    """Another process of a run on several hosts has ended, or cannot be reached."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown `name`: the nearest choice, or else all of them."""
    known = list(choices)
    nearest = difflib.get_close_matches(name.lower(), known, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(known)}"


def require_count(name: str, value: object, most: int) -> None:
    """Refuse `value` unless it is a whole number from 1 to `most`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not 0 < int(value) <= most
    ):
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")


def require_between(name: str, value: object, low: float, high: float) -> None:
    """Refuse `value` unless it is a number from `low` to `high`."""
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Real) and low <= float(value) <= high
    ):
        raise InputError(f"{name} must be a number from {low:,} to {high:,}, not {value!r}")
