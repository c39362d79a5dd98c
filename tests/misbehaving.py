"""Run the command on a machine that misbehaves: python misbehaving.py FAULT ARGUMENTS…

slow=TEXT    Looking at a file with TEXT in its path takes a hundredth of a second.
file=N       No file can grow past N bytes.
"""

import os
import runpy
import sys
import time

kind, _, value = sys.argv.pop(1).partition("=")
lstat = os.lstat


def slow_lstat(path, **options):
    time.sleep(0.01 * (value in str(path)))
    return lstat(path, **options)


if kind == "slow":
    os.lstat = slow_lstat
else:
    import resource

    sys.dont_write_bytecode = True  # which would be cut short too
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(value), int(value)))
runpy.run_module("unwrap360", run_name="__main__")
