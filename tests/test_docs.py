"""The manual's Python examples run, its links lead somewhere, and it is up to date."""

import doctest
import re
import runpy
from pathlib import Path

import jax
import jupytext
import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config

import jexit
from experiments.site import results_page

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT / "docs").as_posix(): path for path in sorted(ROOT.glob("docs/**/*.md"))
}
PAGES["README.md"] = ROOT / "README.md"
# Examples that would take minutes.
SHORTENED = {"studies.md": {'["hex_4", "hex_5"]': '["hex_3"]', "seeds=5": "seeds=2"}}


def examples(name):
    return re.findall(r"^```python\n(.*?)^```", PAGES[name].read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PAGES if examples(name) and name != "tour.md"])
def test_examples_run(name, tmp_path, monkeypatch):
    """The tour is run by .ci/run_notebook.py."""
    monkeypatch.chdir(tmp_path)
    code = "\n".join(examples(name))
    for whole, part in SHORTENED.get(name, {}).items():
        assert whole in code
        code = code.replace(whole, part)
    Path("example.py").write_text(code)
    assert "jexit" in runpy.run_path("example.py")


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_files_and_headings(name):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", PAGES[name].read_text()):
        file, _, anchor = target.partition("#")
        text = (PAGES[name].parent / file if file else PAGES[name]).read_text()
        headings = re.findall(r"^#+ (.*)", text.lower(), re.MULTILINE)
        anchors = [re.sub(r"[^\w-]", "", heading.replace(" ", "-")) for heading in headings]
        anchors += re.findall(r"^::: (.*)", text, re.MULTILINE)
        assert not anchor or anchor in anchors, target


@pytest.mark.parametrize("name", PAGES)
def test_the_source_files_and_scripts_that_a_page_names_exist(name):
    text = PAGES[name].read_text(encoding="utf-8")
    paths = re.findall(r"`((?:jexit|envs|experiments|tests)/[\w/.]*)`", text)
    paths += [f"envs/{path}" for path in re.findall(r"`(jexit_envs/[\w/.]*)`", text)]
    scripts = re.findall(r"python -m (experiments[a-z_.]+\w)\b(?!\.[A-Z])", text)
    paths += [f"{script.replace('.', '/')}.py" for script in scripts]
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_notebook_is_in_step_with_the_tour():
    def contents(path):
        notebook = jupytext.read(path)
        return notebook.metadata.kernelspec, [(c.cell_type, c.source) for c in notebook.cells]

    assert contents(ROOT / "experiments/tour.ipynb") == contents(PAGES["tour.md"]), (
        "run: jupytext --to ipynb --update docs/tour.md -o experiments/tour.ipynb"
    )


def test_the_cells_whose_output_ci_checks_are_in_the_tour():
    checked = runpy.run_path(str(ROOT / ".ci/run_notebook.py"))["DRAWN"]
    endings = [example.splitlines()[-1] for example in examples("tour.md")]
    assert [line for line in endings if line in checked] == list(checked)


def test_the_reference_and_its_index_have_every_public_name_once():
    pages = "".join(PAGES[name].read_text("utf-8") for name in PAGES if "reference/" in name)
    assert sorted(re.findall(r"^::: jexit\.(.*)", pages, re.MULTILINE)) == sorted(jexit.__all__)
    rows = "".join(re.findall(r"^\|.*", PAGES["api.md"].read_text("utf-8"), re.MULTILINE))
    assert sorted(re.findall(r"`(\w+)`", rows)) == sorted(jexit.__all__)


@pytest.mark.slow
def test_the_reference_shows_only_the_members_that_it_names(tmp_path):
    config = load_config(str(ROOT / "mkdocs.yml"), site_dir=str(tmp_path))
    build(config)
    for page in ROOT.glob("docs/reference/*.md"):
        named = []
        for name, options in re.findall(r"^::: (.*)((?:\n .*)*)", page.read_text("utf-8"), re.M):
            members = "".join(re.findall(r"members: \[(.*)\]", options))
            named += [name, *(f"{name}.{member}" for member in re.findall(r"\w+", members))]
        built = (tmp_path / "reference" / f"{page.stem}.html").read_text("utf-8")
        assert re.findall(r'<h\d id="(jexit\.[\w.]+)"', built) == named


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
