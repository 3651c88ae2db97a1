"""Imports point one way."""

import ast
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Each may import those before it.
LAYERS = [
    "jexit_envs",
    *(f"jexit.{name}" for name in ("errors", "options", "policies", "search", "learning")),
    *(f"jexit.{name}" for name in ("evaluation", "trainers", "formats", "runs")),
    *(f"jexit.{name}" for name in ("reports", "jobs", "cli")),
]


def layer(module):
    return next((n for n, name in enumerate(LAYERS) if f"{module}.".startswith(f"{name}.")), None)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)


def test_no_module_imports_a_later_layer_or_anothers_private_name():
    checked = 0
    for base, package in (ROOT, "jexit"), (ROOT / "envs", "jexit_envs"):
        for path in (base / package).rglob("*.py"):
            if (own := layer(".".join(path.relative_to(base).with_suffix("").parts))) is None:
                continue
            for module, name in imports(path):
                if module.startswith("jexit"):
                    checked += 1
                    assert layer(module) is not None and layer(module) <= own, (path, module)
                    assert not name.startswith("_"), (path, name)
    assert checked > 500


def modules():
    """Each one's file by its name. The package's own, which only hands out names, is left out."""
    return {
        ".".join(path.relative_to(base).with_suffix("").parts).removesuffix(".__init__"): path
        for base, package in ((ROOT, "jexit"), (ROOT / "envs", "jexit_envs"))
        for path in (base / package).rglob("*.py")
        if path != ROOT / "jexit" / "__init__.py"
    }


def test_there_is_no_circle_of_imports_not_even_through_functions_or_dotted_names():
    files, graph = modules(), {}
    for name, path in files.items():
        named = {f"{m}.{n}" if f"{m}.{n}" in files else m for m, n in imports(path)}
        named |= set(re.findall(r"""["'](jexit[\w.]+)[:"']""", path.read_text(encoding="utf-8")))
        graph[name] = named & files.keys() - {name}
    assert "jexit.methods.exit.trainer" in graph["jexit.methods.registry"]  # a lazy one
    graphlib.TopologicalSorter(graph).prepare()  # raises a CycleError that lists the circle


def test_runs_and_reports_name_no_method():
    methods = r"\b(ExIt\w*|Alpha(Zero|Go)\w*|Balance\w*|alpha(zero|go)|exit[-_]oos|tspg)\b"
    for name, path in modules().items():
        if name.startswith(("jexit.runs", "jexit.runs.report.page")):
            assert not re.findall(methods + r"""|["'](exit|balance)["']""", path.read_text("utf-8"))
