import shlex

import pytest
import typer

from helpers import run
from unwrap360 import cli

COMMANDS = typer.main.get_command(cli.app_with(cli.COMMANDS)).commands


def sections(command):
    parts = (each.partition(":\n") for each in run(command, "--help").stdout.split("\n\n"))
    return {heading: body for heading, colon, body in parts if colon}


def test_help_groups_the_options():
    view = sections("convert")["The view"]
    assert "--zoom" in view and "--crf" not in view


@pytest.mark.parametrize("command", COMMANDS)
def test_help_opens_with_examples_that_parse_and_lists_each_option_once(command):
    found = sections(command)
    assert next(iter(found)) == "Examples"
    examples = [shlex.split(line, comments=True) for line in found.pop("Examples").splitlines()]
    examples = [words[words.index("unwrap360") + 1 :] for words in examples if words]
    assert len(examples) in (2, 3) and examples[0][0] == command
    for name, *arguments in examples:
        COMMANDS[name].make_context(name, arguments)

    lines = (line for body in found.values() for line in body.splitlines())
    listed = [line.split()[0].rstrip(",") for line in lines if line.startswith("  -")]
    options = [each for each in COMMANDS[command].params if each.param_type_name == "option"]
    assert sorted(listed) == sorted(["-h", *(each.opts[0] for each in options)])
    if options:
        assert list(found)[:2] == ["Arguments", "Most needed"]


def test_the_programs_own_help_has_examples_and_whole_descriptions():
    said = " ".join(run("--help").stdout.split())
    assert "Examples:" in said and "unwrap360 convert lobby.mp4" in said and "--version" in said
    assert all(said.count(f"{name} {each.help}") == 1 for name, each in COMMANDS.items())


@pytest.mark.parametrize(
    ("word", "remedy"),
    [
        ("film.mp4", "unwrap360 convert film.mp4"),
        ("0", "unwrap360 preview 0"),
        ("rtsp://me:secret@192.0.2.7/a", "unwrap360 preview rtsp://"),
        ("covnert", "No such command"),
    ],
)
def test_a_source_in_place_of_a_command_gets_the_whole_line(word, remedy):
    [line] = run(word, status=2).stderr.splitlines()
    assert remedy in line and "secret" not in line
