"""The one place where a user's file becomes text."""

import codecs
import os
import stat
from collections.abc import Callable
from pathlib import Path

from jexit.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")  # zip and .xlsx, .xls, gzip
_END_OF_FILE = "\x1a"  # appended by the Windows `copy` command


def read_text(
    path: str | os.PathLike[str],
    max_bytes: int,
    legacy_encoding: Callable[[bytes], str | None] = lambda data: None,
) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with "\\n" for every kind of line ending.

    Legacy code pages cannot be told apart, so they are refused and not guessed, unless
    `legacy_encoding` knows one from the file's format. It then applies only to the lines that are
    not UTF-8, since a file may be joined from others.
    """
    data = _read_bytes(Path(path), max_bytes)
    if data.startswith(_ARCHIVES):
        raise InputError(f"{path} is a workbook or an archive, not text; save it as UTF-8 text")
    encoding = _encoding_of(data)
    if encoding == "utf-8" and not _is_utf8(data) and (legacy := legacy_encoding(data)):
        data = b"".join(_as_utf8(line, legacy) for line in data.splitlines(keepends=True))
    try:
        text = _plain_newlines(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = _plain_newlines(data[: error.start].decode(encoding)).count("\n") + 1
        raise InputError(
            f"{path}, line {line}: byte 0x{data[error.start]:02X} is not valid "
            f"{encoding.upper()}; save the file as UTF-8"
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: a zero byte is not text; save the file as UTF-8")
    return text.lstrip("\ufeff").removesuffix(_END_OF_FILE)


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        # Checked before opening, which on a pipe would wait for ever.
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder, not a file")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is a device or a pipe, not a file")
        if status.st_size <= max_bytes:
            with path.open("rb") as file:
                data = file.read(max_bytes + 1)  # it may have grown since
            if len(data) <= max_bytes:
                return data
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-8 text has no zero bytes, while in UTF-16 each ASCII character has one, on the same side.
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if high.count(0) > len(high) / 8 + 4 * low.count(0):
            return encoding
    return "utf-8"


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data


def _as_utf8(line: bytes, legacy: str) -> bytes:
    if _is_utf8(line):
        return line
    mark = codecs.BOM_UTF8 * line.startswith(codecs.BOM_UTF8)
    return mark + line.removeprefix(mark).decode(legacy, "replace").encode()


def _plain_newlines(text: str) -> str:
    # "\r\r\n" is what a CSV writer leaves in a file opened in text mode on Windows.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
