"""For MkDocs: the README is the site's first page, and files that pages link to are copied in."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
_OUTSIDE = re.compile(r"\]\(\.\./((?:experiments|tests|envs)/[^)]+)\)")


def on_files(files: Any, config: Any) -> Any:
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    pages = (page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for name in {name for text in pages for name in _OUTSIDE.findall(text)}:
        files.append(File.generated(config, f"files/{name}", abs_src_path=str(ROOT / name)))
    files.append(File.generated(config, "index.md", content=readme))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _OUTSIDE.sub(r"](files/\1)", markdown)
