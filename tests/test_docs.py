"""The manual's Python examples run, its links lead somewhere, and it is up to date."""

import importlib
import inspect
import re
import runpy
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import jexit

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def examples(name):
    return re.findall(r"^```python\n(.*?)^```", PAGES[name].read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("name", [name for name in PAGES if examples(name) and name != "tour.md"])
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("example.py").write_text("\n".join(examples(name)))
    assert "jexit" in runpy.run_path("example.py")


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_files_and_headings(name):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", PAGES[name].read_text()):
        file, _, anchor = target.partition("#")
        text = (PAGES[name].parent / (file or name)).read_text()
        headings = re.findall(r"^#+ (.*)", text.lower(), re.MULTILINE)
        anchors = [re.sub(r"[^\w-]", "", heading.replace(" ", "-")) for heading in headings]
        assert not anchor or anchor in anchors, target


def test_the_notebook_is_the_tour_and_runs(tmp_path, monkeypatch):
    maker = runpy.run_path(str(ROOT / "experiments" / "make_notebook.py"))
    assert maker["NOTEBOOK"].read_text(encoding="utf-8") == maker["notebook"]()
    for name in "JAX_DISABLE_MOST_OPTIMIZATIONS", "JAX_NUM_CPU_DEVICES", "JAX_NUMPY_RANK_PROMOTION":
        monkeypatch.delenv(name)
    notebook = nbformat.read(maker["NOTEBOOK"], as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert sum("image/svg+xml" in data for data in shown) == 4
    assert sum("4 in a row" in data.get("text/html", "") for data in shown) == 3


def test_the_reference_lists_the_public_names_with_their_real_arguments():
    rows = re.sub(r"\| Member .*?\n\n", "", PAGES["api.md"].read_text(), flags=re.DOTALL)
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", rows, re.MULTILINE))
    listed = dict(re.findall(r"`(\w+)(?:\((.*?)\))?`", first_cells))
    assert set(listed) == set(jexit.__all__)
    for name, arguments in listed.items():
        if arguments:
            assert set(re.findall(r"\w+", arguments)) <= set(
                inspect.signature(getattr(jexit, name)).parameters
            )


def test_the_results_page_is_what_the_result_files_give(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "experiments")
    page = PAGES["results.md"].read_text(encoding="utf-8")
    assert importlib.import_module("results_page").refreshed(page) == page
