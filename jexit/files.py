"""Writes that an interruption cannot leave half done, and the JSON that jexit stores."""

import contextlib
import json
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from jexit.errors import InputError
from jexit.text_files import read_text

MAX_JSON_BYTES = 2**26
MAX_DIGITS = 40  # of a whole number. Python cannot print one of thousands, nor make a float of it.
_DRAFT = ".jexit-draft-"


class JsonSyntaxError(InputError):
    """Damage in a file that jexit wrote. For one that people edit, `advice` says it better."""

    def __init__(self, path: Path, line: int, cause: str) -> None:
        super().__init__(f"{path} is damaged: line {line}: {cause}")
        self.advice = f"{path}, line {line}: {cause}"


def draft_in(folder: Path) -> Path:
    """A name for work in progress that nothing of the user's can have."""
    return folder / f"{_DRAFT}{uuid.uuid4().hex}"


def drafts_in(folder: Path) -> list[Path]:
    """Those that a process left behind when it was killed."""
    return list(folder.glob(_DRAFT + "[0-9a-f]" * 32))


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Replace the file in one step."""
    draft = draft_in(path.parent)
    try:
        with draft.open("x", encoding=encoding, newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None  # not the draft's name
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_json(path: Path, contents: dict[str, Any]) -> None:
    write_text(path, json.dumps(contents, indent=1, allow_nan=False) + "\n")


def read_json(path: Path, max_bytes: int = MAX_JSON_BYTES, /, **fields: type) -> dict[str, Any]:
    """The object in a file, which must have these `fields` with these types."""
    contents = parse_json(read_text(path, max_bytes), path)
    require_fields(path, contents, **fields)
    return contents


def parse_json(text: str, path: Path) -> dict[str, Any]:
    try:
        contents = json.loads(text, parse_int=_short_int)
    except json.JSONDecodeError as error:
        raise JsonSyntaxError(path, *_explained(error)) from None
    except OverflowError as error:
        line = text.count("\n", 0, text.find(error.args[0])) + 1
        raise JsonSyntaxError(path, line, f"a number has over {MAX_DIGITS} digits") from None
    except RecursionError:
        raise InputError(f"{path} is damaged: its brackets are nested too deeply") from None
    if not isinstance(contents, dict):
        raise InputError(f"{path} is damaged: it holds no JSON object")
    return contents


def _short_int(digits: str) -> int:
    if len(digits) > MAX_DIGITS:
        raise OverflowError(digits)
    return int(digits)


def _explained(error: json.JSONDecodeError) -> tuple[int, str]:
    """The line and the cause. Python blames a trailing comma, or by its version what follows."""
    before = error.doc[: error.pos + error.doc.startswith(",", error.pos)].rstrip()
    if before.endswith(",") and error.doc[len(before) :].lstrip().startswith(("]", "}")):
        return before.count("\n") + 1, "JSON allows no comma after the last item; remove it"
    return error.lineno, f"not valid JSON at column {error.colno}: {error.msg}"


def require_fields(path: Path, contents: dict[str, Any], **fields: type) -> None:
    for name, kind in fields.items():
        if not isinstance(contents.get(name), kind):
            raise InputError(f"{path} is damaged: {name!r} is missing or of the wrong type")


def read_versioned(
    path: Path, newest: int, max_bytes: int = MAX_JSON_BYTES, /, **fields: type
) -> dict[str, Any]:
    """`read_json` for a file with a `format`, which is looked at before anything else."""
    contents = read_json(path, max_bytes, format=int)
    if contents["format"] > newest:
        raise InputError(
            f"{path} has format {contents['format']}, from a newer jexit; this one reads formats "
            f"up to {newest}, so upgrade it"
        )
    if contents["format"] < 1:
        raise InputError(f"{path} is damaged: there is no format {contents['format']}")
    require_fields(path, contents, **fields)
    return contents


@contextlib.contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Hold the lock file `path`, making its folder. The system frees it if the process dies."""
    if path.is_dir() or (path.is_file() and path.stat().st_size):  # locking would empty it
        raise InputError(f"{path} is not jexit's, which needs that name for a lock: move it")
    lock = filelock.FileLock(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"another jexit process is writing to {path.parent}") from None
    except OSError as error:
        raise InputError(f"cannot write to the folder {path.parent}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()
