"""For MkDocs: the README as the first page, files that pages link to, and tables of options."""

import re
import runpy
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
_OUTSIDE = re.compile(r"\]\(\.\./((?:experiments|tests|envs)/[^)]+)\)")
_NOTEBOOK_ONLY = re.compile(r"^## Install\n\nThe first cell.*?(?=^## )", re.DOTALL | re.MULTILINE)
# MkDocs loads this file by its path, and the checkout is not importable.
_filled = runpy.run_path(str(Path(__file__).with_name("option_tables.py")))["filled"]


def on_files(files: Any, config: Any) -> Any:
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    pages = (page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for name in {name for text in pages for name in _OUTSIDE.findall(text)}:
        files.append(File.generated(config, f"files/{name}", abs_src_path=str(ROOT / name)))
    files.append(File.generated(config, "index.md", content=readme))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _OUTSIDE.sub(r"](files/\1)", _filled(_NOTEBOOK_ONLY.sub("", markdown)))
