"""Every command in the README and the manual is one that the program takes, and its unit holds."""

import configparser
import json
import os
import re
import shlex
import subprocess

import pytest
import typer

from helpers import ROOT, linux_only
from unwrap360 import cli

COMMANDS = typer.main.get_command(cli.app_with(cli.COMMANDS)).commands
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands_in(page):
    blocks = re.findall(r"```(?:sh|ini)\n(.*?)```", page.read_text("utf-8"), re.S)
    lines = "".join(blocks).replace("\\\n", " ")
    return re.findall(rf"\bunwrap360 ((?:{'|'.join(COMMANDS)})\b[^|\n]*)", lines)


@pytest.mark.parametrize("line", [line for page in PAGES for line in commands_in(page)])
def test_it_parses(line):
    name, *arguments = shlex.split(line, comments=True)
    assert not COMMANDS[name].make_context(name, arguments).args


def test_links_lead_to_files_and_headings():
    for page in PAGES:
        prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
                slugs = [
                    re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
                ]
                assert anchor in slugs, (page.name, name, anchor)


def service_unit():
    text = re.search(r"```ini\n(.*?)```", (ROOT / "docs" / "recording.md").read_text("utf-8"), re.S)
    unit = configparser.ConfigParser(interpolation=None)
    unit.read_string(text[1])
    return unit


def test_the_service_is_tied_to_no_unit_that_could_end_it_for_good():
    """systemd restarts a service whose own command fails, and none whose dependency does."""
    unit = service_unit()
    assert set(unit["Unit"]) == {"description", "wants", "after", "startlimitintervalsec"}
    assert not any(key.endswith("directory") for key in unit["Service"])
    assert (unit["Service"]["Restart"], unit["Unit"]["StartLimitIntervalSec"]) == ("always", "0")


@linux_only
def test_the_service_starts_only_on_a_mounted_disk(tmp_path):
    service = service_unit()["Service"]
    *check, disk = shlex.split(service["ExecStartPre"])
    assert f"-o {disk}/" in service["ExecStart"]
    if not os.path.exists(check[0]):
        pytest.skip(f"needs {check[0]}")
    assert subprocess.call([*check, "/proc"]) == 0 != subprocess.call([*check, tmp_path])


def test_the_container_and_the_unit_run_commands_that_parse():
    image = (ROOT / "Containerfile").read_text("utf-8")
    unit = (ROOT / "deploy" / "unwrap360.service").read_text("utf-8")
    in_image = json.loads(re.search(r"^CMD (.*)", image, re.M)[1])
    for name, *arguments in (in_image, re.search(r"ExecStart=\S+ (.*)", unit)[1].split()):
        assert not COMMANDS[name].make_context(name, arguments).args
    assert int(re.findall(r"^USER (.*)", image, re.M)[-1]) != 0
