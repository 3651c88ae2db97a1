"""Write tour.ipynb from docs/tour.md, which is the one to edit."""

import json
import re
from pathlib import Path
from typing import Any

NOTEBOOK = Path(__file__).with_name("tour.ipynb")
PAGE = Path(__file__).parents[1] / "docs" / "tour.md"
OPENING = """# A tour of jexit

Where jexit is not installed, as in Colab, the first cell installs it. Set `source` to an uploaded
copy of the repository, to a wheel, or to `git+` and the repository's address."""
INSTALL = """import importlib.util

source = "./jexit"  # @param {type: "string"}
if importlib.util.find_spec("jexit_envs") is None:
    %pip install --quiet "{source}"
"""


def notebook() -> str:
    page = PAGE.read_text(encoding="utf-8")
    parts = re.split(r"^```(?:python)?\n", page[page.index("## ") :], flags=re.MULTILINE)
    cells: list[dict[str, Any]] = []
    for number, text in enumerate([OPENING, INSTALL, *parts]):
        code: dict[str, Any] = {"cell_type": "code", "execution_count": None, "outputs": []}
        kind = code if number % 2 else {"cell_type": "markdown"}
        source = text.strip().splitlines(keepends=True)
        cells.append({**kind, "id": f"cell-{number}", "metadata": {}, "source": source})
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    contents = {"nbformat": 4, "nbformat_minor": 5, "metadata": {"kernelspec": kernel}}
    return json.dumps(contents | {"cells": cells}, indent=1, sort_keys=True) + "\n"


if __name__ == "__main__":
    NOTEBOOK.write_text(notebook(), encoding="utf-8")
