"""What `lint-imports` cannot see of how the source is divided."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_module_imports_anothers_private_name():
    imported = [
        (path.name, alias.name)
        for path in (*ROOT.glob("jexit/**/*.py"), *ROOT.glob("envs/**/*.py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("jexit")
        for alias in node.names
    ]
    assert len(imported) > 500
    assert [(file, name) for file, name in imported if re.match("_[^_]", name)] == []


def test_runs_and_reports_name_no_method():
    methods = r"\b(ExIt\w*|Alpha(Zero|Go)\w*|Balance\w*|alpha(zero|go)|exit[-_]oos|tspg)\b"
    for path in *ROOT.glob("jexit/runs/*.py"), ROOT / "jexit/runs/report/page.py":
        if path.name != "train.py":  # its docstring lists them
            assert not re.findall(methods + r"""|["'](exit|balance)["']""", path.read_text("utf-8"))
