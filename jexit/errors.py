"""The exceptions that the command line reports in one line, and checks that raise them."""

import difflib
import numbers
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any


class InputError(ValueError):
    """A wrong option, name, file or folder. The message is one line that names the cause."""


class HostLost(RuntimeError):
    """Another process of a run on several hosts has ended, or cannot be reached."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown `name`: the nearest choice, or else all of them."""
    known = list(choices)
    nearest = difflib.get_close_matches(name.lower(), known, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(known)}"


def first_line(error: BaseException) -> str:
    """Another library's exception, for the end of a message."""
    return f"{type(error).__name__}: {(str(error).strip().splitlines() or [''])[0]}"


def require_local(path: str | os.PathLike[str]) -> Path:
    """`path`, unless it is a URL, which would become a folder with a colon in its name."""
    if url := re.match(r"([a-z][a-z0-9+.-]+):[/\\]", os.fspath(path), re.IGNORECASE):
        raise InputError(
            f"{url[1]}://… is a URL, but folders must be local: mount it, or copy the folder"
        )
    return Path(path)


def require_count(name: str, value: Any, most: int) -> None:
    """Refuse `value` unless it is a whole number from 1 to `most`."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (whole and 0 < value <= most):
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")


def require_between(name: str, value: Any, low: float, high: float) -> None:
    """Refuse `value` unless it is a number from `low` to `high`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and low <= value <= high):
        raise InputError(f"{name} must be a number from {low:,} to {high:,}, not {value!r}")
