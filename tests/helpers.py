"""Make inputs with FFmpeg, run the real command, and read what it wrote."""

import csv
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest

import scene
import walk
from forked import CAN_FORK, Forked, run_forked
from priority import promptly
from unwrap360 import Unwrap360Error
from unwrap360.calibration.model.supply import fetched_model
from unwrap360.libraries import av, cv2

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_videos"
STORED = ROOT / "tests" / "stored" / "first_release"
FOOTAGE = Path(os.environ.get("UNWRAP360_FOOTAGE", ROOT.parent / "shared" / "footage"))
CAMERAS, SCENES = FOOTAGE.with_name("cameras"), FOOTAGE.with_name("scenes")
HARDER = FOOTAGE.with_name("harder")
COMMAND = [sys.executable, "-m", "unwrap360"]
PATTERN = "-f lavfi -i testsrc2=s=128x128:r=25:d=1"
TONE = "-f lavfi -i sine=440:d=1"
# The samples' signs have OpenCV 5's lettering. A scene rendered with another differs by this.
OTHER_LETTERING_DB = 0 if cv2.__version__ >= "5" else 3
THOROUGH = bool(os.environ.get("UNWRAP360_TEST_THOROUGH"))

HAS_FOOTAGE = all((folder / "index.csv").exists() for folder in (FOOTAGE, CAMERAS, SCENES, HARDER))
needs_footage = pytest.mark.skipif(
    not HAS_FOOTAGE, reason="needs real footage: set UNWRAP360_FOOTAGE"
)


def _model_folder():
    try:
        return fetched_model().parent
    except Unwrap360Error:
        return None


MODEL = _model_folder()
needs_model = pytest.mark.skipif(not MODEL, reason="needs the model: run `unwrap360 model`")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {', '.join(missing)}")


def sampled(cases, every):
    """A survey of many like cases takes only some, unless the run is thorough."""
    return cases if THOROUGH else cases[::every]


def footage(*kinds):
    """Rows of the footage's index, as test parameters."""
    if not HAS_FOOTAGE:
        return [pytest.param(None, marks=needs_footage)]
    rows = csv.DictReader((FOOTAGE / "index.csv").read_text().splitlines())
    return [
        pytest.param(row, id=row["file"]) for row in rows if not kinds or row["expect"] in kinds
    ]


def ffmpeg(arguments, output):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-v", "error", "-y"]
    subprocess.run([*command, *arguments.split(), f"file:{output}"], check=True)
    return Path(output)


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def _command(arguments, fault):
    """The faults are those of misbehaving.py."""
    program = [sys.executable, ROOT / "tests" / "misbehaving.py", fault] if fault else COMMAND
    return [*program, *map(str, arguments)]


def run(*arguments, status=0, fault=None, zone=None, **options):
    """With a fault, or any option of subprocess.run, it gets a cold start."""
    variables = {"TZ": zone} if zone else {}
    if CAN_FORK and not fault and not options:
        start = partial(run_forked, arguments, variables)
    else:
        options = {"capture_output": True, "text": True, "env": os.environ | variables} | options
        start = partial(subprocess.run, _command(arguments, fault), **options)
    done = promptly(start, timeout=120) if "record" in arguments else start(timeout=120)
    assert "Traceback" not in str(done.stderr), done.stderr
    assert status in (done.returncode, None), done.stderr
    return done


@contextmanager
def running(*arguments, log="log.txt", fault=None, **options):
    with open(log, "w") as file:
        if CAN_FORK and not fault and not options:
            process = promptly(Forked, arguments, os.devnull, log)
        else:
            process = promptly(subprocess.Popen, _command(arguments, fault), stderr=file, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()
    assert "Traceback" not in Path(log).read_text(), Path(log).read_text()


def log():
    return Path("log.txt").read_text()


def segments(folder="out"):
    return sorted(Path(folder).glob("2*.mp4"))


def wait_for(condition, timeout=30):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "what the test waited for did not happen"
        time.sleep(0.02)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def opened(path):
    return av.open(f"file:{path}")


def frames(path):
    with opened(path) as container:
        return list(container.decode(video=0))


def times(path):
    with opened(path) as container:
        return [frame.time for frame in container.decode(video=0)]


def bgr(path):
    with opened(path) as container:
        return next(container.decode(video=0)).to_ndarray(format="bgr24")


def plane(frame, index):
    data = frame.planes[index]
    dtype = "u1" if frame.format.components[0].bits == 8 else "u2"
    return np.frombuffer(data, dtype).reshape(data.height, -1)[:, : data.width].astype(float)


def sound(path, track=0):
    """The time and level of each sample."""
    with opened(path) as container:
        mono = av.AudioResampler("flt", "mono")
        parts = [part for frame in container.decode(audio=track) for part in mono.resample(frame)]
    when = np.concatenate([p.time + np.arange(p.samples) / p.sample_rate for p in parts])
    return when, np.concatenate([part.to_ndarray()[0] for part in parts])


def beeps(path):
    """When each begins."""
    when, level = sound(path)
    loud = when[abs(level) > 0.1]
    return loud[np.diff(loud, prepend=-9) > 0.3]


def flashes(path):
    pictures = frames(path)
    lit = np.array([plane(frame, 0).mean() > 128 for frame in pictures])
    return [pictures[index + 1].time for index in np.flatnonzero(lit[1:] > lit[:-1])]


def psnr(first, second, where=...):
    assert first.shape == second.shape
    error = np.mean((first.astype(float) - second.astype(float))[where] ** 2)
    return 10 * np.log10(255**2 / max(error, 1e-9))


def luma(picture):
    return picture.astype(float) @ (0.114, 0.587, 0.299)


def centres(size, samples=1):
    """Pixel centres as fractions of the picture: a row, and a column."""
    across, down = ((np.arange(side * samples) + 0.5) / (side * samples) for side in size)
    return across[None, :], down[:, None]


def shrunk(picture, size):
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


def world_for(mount):
    return scene.square(scene.EYE_HEIGHTS[mount])


@cache
def square_fisheye(mount="ceiling", side=400):
    return scene.fisheye(world_for(mount), (side, side), axes=mount)


def true_band(world, size, top, bottom, span=360, pan=0):
    """The scene as an ideal panoramic camera would see it."""
    u, v = centres(size, 2)
    rays = scene.directions(scene.AHEAD + pan + (u - 0.5) * span, top + v * (bottom - top))
    return shrunk(world(rays), size)


def labelled(folder):
    """The rows of a folder's index, each with its `path`."""
    rows = csv.DictReader((folder / "index.csv").read_text().splitlines())
    return [row | {"path": folder / row["file"]} for row in rows]


def photograph(path=FOOTAGE / "equirect" / "pannellum_rocks.jpg"):
    """An equirectangular photograph, and a world made of it."""
    picture = cv2.imread(str(path))
    return picture, walk.panorama(picture, cv2.INTER_CUBIC)
