"""Training options from a TOML file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from jexit.errors import InputError
from jexit.files import MAX_DIGITS
from jexit.text_files import read_text

MAX_BYTES = 2**16


def read_config(path: Path) -> dict[str, Any]:
    """The file's `name = value` lines. A name may have capitals, and dashes for underscores."""
    text = read_text(path, MAX_BYTES)
    try:
        table = tomllib.loads(text)
        _require_short_numbers(table)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except ValueError:  # ours, or Python's own for thousands of digits
        longest = max(re.finditer(r"[0-9][0-9a-fA-F_xo]*", text), key=lambda run: len(run[0]))
        line = text.count("\n", 0, longest.start()) + 1
        raise InputError(f"{path}, line {line}: a number has over {MAX_DIGITS} digits") from None
    options: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if isinstance(value, dict):
            raise InputError(f"{path}: options go at the top level, not in a table [{key}]")
        if name in options:
            raise InputError(f"{path} sets {name} twice")
        options[name] = value
    return options


def _require_short_numbers(value: Any) -> None:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _require_short_numbers(item)
    elif isinstance(value, int) and abs(value) >= 10**MAX_DIGITS:
        raise ValueError("too long")
