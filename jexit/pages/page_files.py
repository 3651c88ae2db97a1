"""Pages on disk. jexit replaces a page only if it wrote it, and nobody has edited it since."""

import re
import zlib
from pathlib import Path

from jexit import files
from jexit.errors import InputError

_OPENING = b'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
# Earlier versions wrote this form with no checksum.
_OWN = re.compile(
    rb'(?P<page>.*?</title></head>\n<body><div class="jexit"><style>.*</div></div></body></html>\n)'
    rb"(?:<!-- jexit (?P<checksum>[0-9a-f]{8}) -->\n)?",
    re.DOTALL,
)


def write_page(path: Path, page: str) -> None:
    require_replaceable(path)
    checksum = _checksum(page.encode().replace(b"\r\n", b"\n"))
    files.write_text(path, f"{page}<!-- jexit {checksum.decode()} -->\n")


def require_replaceable(path: Path) -> None:
    """Call it before long work too, so that a refusal comes at once."""
    if path.exists() and not (path.is_file() and _can_go(path)):
        raise InputError(
            f"{path} exists, and is not a page as jexit wrote it: move it, or choose another --out"
        )


def require_page_name(path: Path) -> None:
    """Of a page that the user names."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out must end in .html, not {path}")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    require_replaceable(path)


def _can_go(path: Path) -> bool:
    data = path.read_bytes().replace(b"\r\n", b"\n")  # git may have changed the line ends
    if own := data.startswith(_OPENING) and _OWN.fullmatch(data):
        return own["checksum"] in (None, _checksum(own["page"]))
    return not data


def _checksum(page: bytes) -> bytes:
    return b"%08x" % zlib.crc32(page)
