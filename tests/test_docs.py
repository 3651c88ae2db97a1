"""The manual's Python examples run, its links lead somewhere, and it is up to date."""

import doctest
import re
import runpy
from pathlib import Path

import jax
import nbformat
import pytest
from nbclient import NotebookClient

import jexit
from experiments.site import reference_pages, results_page

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT / "docs").as_posix(): path for path in sorted(ROOT.glob("docs/**/*.md"))
}
PAGES["README.md"] = ROOT / "README.md"


def examples(name):
    return re.findall(r"^```python\n(.*?)^```", PAGES[name].read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PAGES if examples(name) and name != "tour.md"])
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("example.py").write_text("\n".join(examples(name)))
    assert "jexit" in runpy.run_path("example.py")


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_files_and_headings(name):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", PAGES[name].read_text()):
        file, _, anchor = target.partition("#")
        text = (PAGES[name].parent / file if file else PAGES[name]).read_text()
        headings = re.findall(r"^#+ (.*)", text.lower(), re.MULTILINE)
        anchors = [re.sub(r"[^\w-]", "", heading.replace(" ", "-")) for heading in headings]
        assert not anchor or anchor in anchors, target


@pytest.mark.slow
def test_the_notebook_is_the_tour_and_runs(tmp_path, monkeypatch):
    maker = runpy.run_path(str(ROOT / "experiments" / "site" / "make_notebook.py"))
    assert maker["NOTEBOOK"].read_text(encoding="utf-8") == maker["notebook"]()
    for name in "JAX_DISABLE_MOST_OPTIMIZATIONS", "JAX_NUM_CPU_DEVICES", "JAX_NUMPY_RANK_PROMOTION":
        monkeypatch.delenv(name)
    notebook = nbformat.read(maker["NOTEBOOK"], as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert sum("image/svg+xml" in data for data in shown) == 4
    pages = [data.get("text/html", "") for data in shown]
    assert sum("What the policy plays" in page for page in pages) == 1
    assert sum("4 in a row" in page for page in pages) >= 2  # of a report and two explanations


def test_the_reference_has_every_public_name_and_is_what_the_docstrings_give():
    maker = reference_pages
    listed = [name for _, names in maker.PAGES.values() for name in names.split()]
    assert sorted(listed) == sorted(jexit.__all__)
    assert [path for path, text in maker.pages() if path.read_text(encoding="utf-8") != text] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n in jexit.__all__ if ">>>" in getattr(jexit, n).__doc__])
def test_a_docstrings_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = getattr(jexit, name).__doc__, {"jax": jax, "jexit": jexit}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


def test_the_tables_of_results_are_what_the_result_files_give():
    for name in results_page.PAGES:
        page = PAGES[name].read_text(encoding="utf-8")
        assert results_page.refreshed(page) == page
