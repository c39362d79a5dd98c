"""Whole conversions against FFmpeg's v360: python benchmarks/convert.py [--rounds N] [CASE...]"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from common import FFMPEG, UNWRAP, Command, clip, print_machine, race

RAW = ["-an", "-f", "yuv4mpegpipe", "-"]


def v360(side: int) -> Command:
    size = f"w={2 * side}:h={side // 2}:h_fov=360:v_fov=90"
    return [
        *FFMPEG,
        "-i",
        clip(side),
        "-vf",
        f"v360=fisheye:e:ih_fov=180:iv_fov=180:pitch=90:{size}",
    ]


def ours(side: int, *output: str) -> dict[str, Command]:
    """v360 is told where the circle is, so the like-for-like run is told too."""
    found = [*UNWRAP, "convert", clip(side), *output]
    return {"unwrap360": [*found, "--circle", "inscribed"], "unwrap360, finding the circle": found}


def raw(side: int) -> dict[str, Command]:
    own = ours(side, "-o", "-")
    return own | {
        "unwrap360, cv2.remap": ["env", "UNWRAP360_KERNEL=opencv", *own["unwrap360"]],
        "VideoCapture loop": [
            sys.executable,
            str(Path(__file__).with_name("opencv_loop.py")),
            clip(side),
        ],
        "decoding alone": [*FFMPEG, "-i", clip(side), "-an", "-f", "null", "-"],
        "v360": [*v360(side), *RAW],
    }


def x264(preset: str, output: str) -> dict[str, Command]:
    theirs = ["-c:v", "libx264", "-preset", preset, "-crf", "23", "-c:a", "copy", output]
    settings = "-o", output, "--overwrite", "--preset", preset, "--crf", "23"
    return ours(1920, *settings) | {"v360": [*v360(1920), *theirs]}


def two_lenses() -> dict[str, Command]:
    source, hard_seam = clip(1920, lenses=2), "v360=dfisheye:e:ih_fov=195:iv_fov=195:w=3840:h=1920"
    return {
        "unwrap360, finding and aligning the circles": [*UNWRAP, "convert", source, "-o", "-"],
        "v360": [*FFMPEG, "-i", source, "-vf", hard_seam, *RAW],
    }


def print_peak_memory(output: str) -> None:
    # A small go-between, because a child's peak starts from the size of its parent.
    measure = (
        "import os,sys; print(os.wait4(os.spawnv(os.P_NOWAIT,sys.argv[1],sys.argv[1:]),0)[2][2])"
    )
    for repeats in (1, 10):
        command = [*UNWRAP, "convert", clip(1920, repeats=repeats), "-o", output, "--overwrite"]
        report = subprocess.check_output([sys.executable, "-c", measure, *command]).split()
        print(f"  {5 * repeats} s of video: {int(report[-1]) * 1024 / 1e6:.0f} MB")


def main(output: str) -> None:
    cases = {
        "raw": lambda: raw(1920),
        "ultrafast": lambda: x264("ultrafast", output),
        "veryfast": lambda: x264("veryfast", output),
        "raw-2880": lambda: raw(2880),
        "two-lenses": two_lenses,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", default=[*cases, "memory"], help=", ".join([*cases, "memory"])
    )
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    print_machine()
    for case in options.cases:
        print(case)
        if case == "memory":
            print_peak_memory(output)
            continue
        seconds = race(cases[case](), options.rounds)
        for name, taken in seconds.items():
            print(f"  {name:<45}{taken:6.2f} s {seconds['v360'] / taken:6.2f}× v360")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        main(os.path.join(folder, "out.mp4"))
