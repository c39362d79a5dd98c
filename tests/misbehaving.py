"""Run the command on a machine that misbehaves: python misbehaving.py FAULT ARGUMENTS…

stall=TEXT   Writes to paths with TEXT in them block while the file `stalled` exists.
slow=TEXT    Looking at a file with TEXT in its path takes a hundredth of a second.
size=N       The folder `out` is a disk of N bytes.
file=N       No file can grow past N bytes.
clock=N      The wall clock is N seconds off until the file `set` exists.
jump=N       N seconds pass at once when the file `jumped` appears.
"""

import errno
import os
import runpy
import shutil
import sys
import time
from contextlib import suppress
from types import SimpleNamespace

kind, _, value = sys.argv.pop(1).partition("=")
write, lstat, wall, steady = os.write, os.lstat, time.time, time.monotonic


def stalling_write(descriptor, data):
    while os.path.exists("stalled") and value in os.readlink(f"/proc/self/fd/{descriptor}"):
        time.sleep(0.02)
    return write(descriptor, data)


def slow_lstat(path, **options):
    time.sleep(0.01 * (value in str(path)))
    return lstat(path, **options)


def usage(folder):
    sizes = {}
    for each in os.scandir(folder):
        with suppress(OSError):
            sizes[each.inode()] = each.stat().st_size
    return SimpleNamespace(total=int(value), free=max(0, int(value) - sum(sizes.values())))


def limited_write(descriptor, data):
    room = usage("out").free + os.fstat(descriptor).st_size - os.lseek(descriptor, 0, os.SEEK_CUR)
    if room <= 0:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    return write(descriptor, data[:room])


if kind == "stall":
    os.write = stalling_write
elif kind == "slow":
    os.lstat = slow_lstat
elif kind == "size":
    os.write, shutil.disk_usage = limited_write, usage
elif kind == "file":
    import resource

    sys.dont_write_bytecode = True  # which would be cut short too
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(value), int(value)))
elif kind == "clock":
    time.time = lambda: wall() + float(value) * (not os.path.exists("set"))
else:
    time.time = lambda: wall() + float(value) * os.path.exists("jumped")
    time.monotonic = lambda: steady() + float(value) * os.path.exists("jumped")
runpy.run_module("unwrap360", run_name="__main__")
