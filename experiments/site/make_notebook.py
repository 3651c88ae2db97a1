"""Write tour.ipynb from docs/tour.md, which is the one to edit."""

import json
import re
from pathlib import Path
from typing import Any

NOTEBOOK = Path(__file__).parents[1] / "tour.ipynb"
PAGE = Path(__file__).parents[2] / "docs" / "tour.md"
OPENING = """# A tour of jexit

The first cell installs jexit if it is missing, as in Colab. Give it the code in one of two ways:

- **Upload it.** In a clone of the repository, run `git archive -o jexit.zip HEAD`. Drag `jexit.zip`
  into Colab's Files pane, or put it beside this notebook.
- **Paste its address.** Set `source` to `git+` followed by the address from which you cloned it.

The cell adds what is missing and changes no installed package, so JAX keeps the plugin for its GPU
or TPU. It then prints the devices. To get one in Colab, choose *Runtime > Change runtime type*."""
INSTALL = """import importlib.metadata
import importlib.util
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from packaging.requirements import InvalidRequirement, Requirement

source = ""  # @param {type: "string"}

if importlib.util.find_spec("jexit_envs") is None:
    uploads = [path for path in Path().glob("jexit*") if path.suffix in (".zip", ".whl")]
    uploads += [path.parent for path in Path().glob("jexit*/pyproject.toml")]
    source = source.strip() or str(max(uploads, key=lambda path: path.stat().st_mtime, default=""))
    if "://" not in source:
        if not (source and Path(source).exists()):
            raise SystemExit("Upload jexit.zip or set `source`, as described above, and run again.")
        source = str(Path(source).resolve())
    pins = []
    for name in {package.name for package in importlib.metadata.distributions()} - {None}:
        with suppress(InvalidRequirement):  # a system's own packages may have odd versions
            pins.append(str(Requirement(f"{name}=={importlib.metadata.version(name)}")))
    with tempfile.TemporaryDirectory() as folder:
        installed = Path(folder, "installed.txt")
        installed.write_text("\\n".join(pins))
        command = [sys.executable, "-m", "pip", "install", "--constraint", installed, source]
        pip = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if pip.returncode:
        print(pip.stdout[-3000:])
        raise SystemExit("pip could not install jexit beside the packages that are here.")
    importlib.invalidate_caches()

jax = importlib.import_module("jax")
print(f"JAX {jax.__version__} found", ", ".join(each.device_kind for each in jax.devices()))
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
