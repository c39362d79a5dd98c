"""What the server in forked.py holds ready."""

import gc
from contextlib import suppress
from importlib import import_module
from pkgutil import walk_packages

import typer

import unwrap360
from remembered import share_results
from unwrap360.calibration.model.supply import fetched_model
from unwrap360.cli import COMMANDS, app_with

for module in walk_packages(unwrap360.__path__, "unwrap360."):
    import_module(module.name)
# These load on first use.
import_module("numpy.ma")
import_module("numpy.random")
typer.main.get_command(app_with(COMMANDS)).commands["convert"].make_context("convert", ["in.mp4"])
with suppress(unwrap360.Unwrap360Error):
    fetched_model()  # its checksum is remembered for as long as the file is unchanged
share_results()
gc.freeze()
