"""The order of the folders, which pyproject.toml states, and the names of the classes."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

LINT = "from importlinter.cli import lint_imports_command as lint; lint()"


def test_imports_run_one_way():
    project = Path(__file__).parents[1]
    command = [sys.executable, "-X", "utf8", "-c", LINT, "--no-cache"]
    done = subprocess.run(command, cwd=project, capture_output=True, encoding="utf-8")
    assert done.returncode == 0 and "4 kept" in done.stdout, done.stdout + done.stderr


def public_classes():
    files = (Path(__file__).parents[1] / "app").rglob("*.py")
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_bytes())))
    return [each for each in nodes if isinstance(each, ast.ClassDef) and each.name[0] != "_"]


def test_every_public_class_says_what_it_is_and_has_a_name_of_its_own():
    classes = public_classes()
    assert len(classes) > 200
    assert [each.name for each in classes if not ast.get_docstring(each)] == []
    assert [name for name, count in Counter(e.name for e in classes).items() if count > 1] == []
