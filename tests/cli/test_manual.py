"""Every command in the README and the manual is one that the program takes."""

import re
import shlex

import pytest
import typer

from helpers import ROOT
from unwrap360.cli import app

COMMANDS = typer.main.get_command(app).commands
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands_in(page):
    blocks = re.findall(r"```(?:sh|ini)\n(.*?)```", page.read_text("utf-8"), re.S)
    lines = "".join(blocks).replace("\\\n", " ")
    return re.findall(
        r"\bunwrap360 ((?:convert|preview|record|detect|cameras|model)\b[^|\n]*)", lines
    )


@pytest.mark.parametrize("line", [line for page in PAGES for line in commands_in(page)])
def test_it_parses(line):
    name, *arguments = shlex.split(line, comments=True)
    assert not COMMANDS[name].make_context(name, arguments).args


def test_links_lead_to_files_and_headings():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
                slugs = [
                    re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
                ]
                assert anchor in slugs, (page.name, name, anchor)
