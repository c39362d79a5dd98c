"""The clips that the benchmarks use, and a fair way to time whole processes."""

import compileall
import os
import platform
import statistics
import subprocess
import sys
import time
from pathlib import Path

import imageio_ffmpeg
import numpy as np

ROOT = Path(__file__).parent.parent
sys.path += [str(ROOT / "sample_videos"), str(ROOT / "tests")]

import scene  # noqa: E402
import steadiness  # noqa: E402
import walk  # noqa: E402
from render import write_clip  # noqa: E402
from unwrap360.libraries import cv2  # noqa: E402

CLIPS = Path(__file__).with_name("clips")
UNWRAP = [str(Path(sys.executable).with_name("unwrap360"))]
FFMPEG = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-v", "error", "-y"]
RATE, SECONDS = 30, 5
Command = list[str]


def clip(side: int, lenses: int = 1, repeats: int = 1) -> str:
    """H.264 as a camera sends it: swaying, with sensor noise, at 0.1 bits a pixel."""
    path = CLIPS / f"{side}-{lenses}-{repeats}.mp4"
    if path.exists():
        return str(path)
    CLIPS.mkdir(exist_ok=True)
    partial = CLIPS / "unfinished.mp4"
    if repeats > 1:
        loop = ["-stream_loop", str(repeats - 1), "-i", clip(side, lenses), "-c", "copy"]
        subprocess.run([*FFMPEG, *loop, partial], check=True)
        return str(partial.rename(path))
    if lenses == 1:
        views = [scene.fisheye(scene.square(4.2), (side, side), samples=1)]
    else:
        views = np.hsplit(scene.two_lenses(scene.square(1.7), side, samples=1), 2)
    noise = np.random.default_rng(0).integers(0, 7, (side + 64, lenses * side, 3), np.uint8)

    def picture(number: int) -> scene.Array:
        middle, angle = ((side - 1) / 2,) * 2, 3 * np.sin(number / 20)
        turns = (cv2.getRotationMatrix2D(middle, sign * angle, 1) for sign in (1, -1))
        turned = [cv2.warpAffine(v, t, (side, side)) for v, t in zip(views, turns, strict=False)]
        return cv2.add(np.hstack(turned), noise[number * 7 % 64 :][:side])

    bits = str(round(0.1 * lenses * side * side * RATE))
    options = {"preset": "veryfast", "b": bits, "g": "30", "bf": "0"}
    write_clip(partial, map(picture, range(RATE * SECONDS)), RATE, SECONDS, options)
    return str(partial.rename(path))


def carried_clip() -> str:
    """From two lenses that sway and shake, coded like the others."""
    path = CLIPS / "carried.mp4"
    if not path.exists():
        CLIPS.mkdir(exist_ok=True)
        world = walk.panorama(scene.square(1.7)(steadiness.rays(4096) @ scene.mount_axes("wall")))
        rig, partial = walk.Rig(1920), CLIPS / "unfinished.mp4"
        options = {"preset": "veryfast", "b": str(3840 * 1920 * RATE // 10), "g": "30", "bf": "0"}
        write_clip(
            partial, (rig(world, x) for x in walk.carried(RATE * SECONDS)), RATE, SECONDS, options
        )
        partial.rename(path)
    return str(path)


def recoded(source: str, codec: str, format: str) -> str:
    """At the same bit rate, or for HEVC at half of it."""
    path, partial = Path(source).with_suffix(f".{codec}-{format}.mp4"), CLIPS / "unfinished.mp4"
    if not path.exists():
        bits = Path(source).stat().st_size * 8 // SECONDS // (2 if codec == "hevc" else 1)
        coding = ["-c:v", codec, "-pix_fmt", format, "-b:v", str(bits), "-g", "30", "-bf", "0"]
        effort = ["-preset", "ultrafast" if codec == "hevc" else "veryfast"]
        command = [*FFMPEG, "-i", source, *coding, *effort, partial]
        subprocess.run(command, check=True, stderr=subprocess.DEVNULL)
        partial.rename(path)
    return str(path)


def as_from_usb(source: str) -> str:
    """Motion JPEG in 4:2:2, at about 0.6 bits a pixel."""
    path, partial = Path(source).with_suffix(".avi"), CLIPS / "unfinished.avi"
    if not path.exists():
        coding = ["-an", "-c:v", "mjpeg", "-pix_fmt", "yuvj422p", "-q:v", "5"]
        subprocess.run([*FFMPEG, "-i", source, *coding, partial], check=True)
        partial.rename(path)
    return str(path)


def _seconds(together: list[Command], cpu: bool) -> float:
    began, used = time.perf_counter(), sum(os.times()[2:4])
    processes = [
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        for command in together
    ]
    for process in processes:
        complaint = process.communicate()[1]
        if process.returncode:
            sys.exit(complaint.decode())
    return sum(os.times()[2:4]) - used if cpu else time.perf_counter() - began


def rounds_of(
    runners: dict[str, list[Command]], rounds: int, cpu: bool = False
) -> list[dict[str, float]]:
    """Seconds. The runners take turns, so that a busy moment hits all alike."""
    compileall.compile_dir(ROOT / "app", quiet=1)  # as pip does, but not for an editable install
    return [{name: _seconds(each, cpu) for name, each in runners.items()} for _ in range(rounds)]


def race(runners: dict[str, list[Command]], rounds: int, cpu: bool = False) -> dict[str, float]:
    """Median seconds."""
    taken = rounds_of(runners, rounds, cpu)
    return {name: statistics.median(each[name] for each in taken) for name in runners}


def print_machine() -> None:
    ours, theirs = (
        subprocess.run(command, capture_output=True, text=True).stdout
        for command in ([*UNWRAP, "--version"], [FFMPEG[0], "-version"])
    )
    print(
        f"{ours.strip()}, FFmpeg {theirs.split()[2]}, {os.cpu_count()} {platform.machine()} cores"
    )
