"""Run the tour where jexit is missing. It must install jexit, change no other package, and draw.

python .ci/run_notebook.py NOTEBOOK FOLDER, where FOLDER holds the uploaded jexit.zip.
"""

import importlib.metadata
import sys
from collections.abc import Iterator
from typing import Any

import nbformat
from nbclient import NotebookClient

SVG, HTML = "image/svg+xml", "text/html"
# The cells that draw, by their last lines: the kind of output, and words that it must hold.
DRAWN = {
    "state": [SVG],
    "found": [SVG],
    "run": [HTML, "The patterns that matter most to ce", "4 in a row"],
    "jexit.explain(game, run, top=6)": [HTML, "The patterns that matter most", "4 in a row"],
    "jexit.explain(game, run, state, top=3)": [HTML, "What the policy plays", "Why d gets"],
    'game.checked_step(state, game.string_to_action(state, "c"))  # your move': [SVG],
    'jexit.mcts(game, key, some, num_simulations=400, prior=mine.policy("best"))': [SVG],
}


def versions() -> dict[str, str]:
    importlib.invalidate_caches()
    return {package.name: package.version for package in importlib.metadata.distributions()}


def faults(notebook: Any) -> Iterator[str]:
    """What the cells of `DRAWN` fail to show."""
    cells = {cell.source.splitlines()[-1]: cell for cell in notebook.cells}
    for line, (kind, *phrases) in DRAWN.items():
        results = [out.data for out in cells[line].outputs if out.output_type == "execute_result"]
        if shown := "".join(data.get(kind, "") for data in results):
            yield from (f"`{line}` does not show {text!r}" for text in phrases if text not in shown)
        else:
            yield f"`{line}` gives no {kind}"


def main(path: str, folder: str) -> None:
    before = versions()
    if "jexit" in before:
        sys.exit("jexit is installed already, so the first cell would do nothing")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()
    after = versions()
    if changed := [name for name in before if after.get(name) != before[name]]:
        sys.exit(f"the notebook changed {', '.join(changed)}")
    if "jexit" not in after:
        sys.exit("the notebook did not install jexit")
    print("".join(output.get("text", "") for output in notebook.cells[1].outputs), end="")
    print("Added:", ", ".join(f"{name} {after[name]}" for name in sorted(after.keys() - before)))
    if found := list(faults(notebook)):
        sys.exit("\n".join(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
