"""Training options from a TOML file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from jexit.errors import InputError
from jexit.files import MAX_DIGITS
from jexit.text_files import read_text

MAX_BYTES = 2**16

_PLACE = re.compile(r"\(at line (\d+),")
_SETTING = re.compile(r"\s*(?P<name>[\w-]+)\s*(?P<sign>[=:]?)\s*(?P<value>[^#]*?)\s*(?:#.*)?")
_BOOLEAN = re.compile(r"\b(?:true|false)\b", re.IGNORECASE)
_TRUTHS = {"yes": "true", "on": "true", "no": "false", "off": "false"}
_CONTROL = re.compile(r"[\x00-\x1f]")
_BACKSLASH = (
    "between double quotes a backslash starts an escape: write a path between single quotes, "
    "or with forward slashes"
)


def read_config(path: Path) -> dict[str, Any]:
    """The file's `name = value` lines. A name may have capitals, and dashes for underscores."""
    text = read_text(path, MAX_BYTES)
    try:
        table = tomllib.loads(text)
        _require_short_numbers(table)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = _PLACE.search(str(error))
        line = int(place[1]) if place else text.rstrip().count("\n") + 1
        cause = _slip(text.split("\n")[line - 1][:300])
        if cause and "overwrite" not in str(error):
            raise InputError(f"{path}, line {line}: {cause}") from None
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
        # TOML takes the "\new" of a Windows path for a line break and "ew".
        texts = value if isinstance(value, list) else [value]
        if "\\" in text and any(isinstance(each, str) and _CONTROL.search(each) for each in texts):
            raise InputError(f"{path}: {name} holds a control character; {_BACKSLASH}")
        options[name] = value
    return options


def _slip(line: str) -> str | None:
    """What is wrong with a line that is written as Python, YAML or a shell would have it."""
    if "\xa0" in line.partition('"')[0]:
        return "there is a no-break space, as pasting leaves: write an ordinary one"
    if not (setting := _SETTING.fullmatch(line)):
        return None
    name, value = setting["name"], setting["value"]
    if name.startswith("--"):
        return f"an option is written name = value, without the dashes of {name}"
    if setting["sign"] != "=":
        return f"write {name} = ..., with an equals sign"
    if '"' in value and "\\" in value:
        return _BACKSLASH
    if set(value) & set("“”‘’"):
        return "the quotes are curly: write straight ones"
    if not value or value.lower() in ("none", "null"):
        return f"{name} needs a value: for its default, leave the line out"
    if set(value) & set("\"'") or not value.isprintable():
        return None
    truth = _TRUTHS.get(value.lower()) or _BOOLEAN.sub(lambda word: word[0].lower(), value)
    if truth != value and re.fullmatch(r"true|false|\[.*\]", truth):
        return f"TOML has true and false, in small letters: write {name} = {truth}"
    if re.match(r"[^\W\d]|[/\\~]|\.+[/\\]", value):
        return f"text needs quotes: write {name} = '{value}'"
    return None


def _require_short_numbers(value: Any) -> None:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _require_short_numbers(item)
    elif isinstance(value, int) and abs(value) >= 10**MAX_DIGITS:
        raise ValueError("too long")
