"""The order of the folders, which pyproject.toml states."""

import subprocess
import sys
from pathlib import Path

LINT = "from importlinter.cli import lint_imports_command as lint; lint()"


def test_imports_run_one_way():
    project = Path(__file__).parents[1]
    command = [sys.executable, "-X", "utf8", "-c", LINT, "--no-cache"]
    done = subprocess.run(command, cwd=project, capture_output=True, encoding="utf-8")
    assert done.returncode == 0 and "3 kept" in done.stdout, done.stdout + done.stderr
