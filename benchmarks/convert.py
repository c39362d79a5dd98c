"""Whole conversions against FFmpeg's v360: python benchmarks/convert.py [--rounds N] [CASE...]"""

import argparse
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from common import FFMPEG, UNWRAP, Command, clip, print_machine, race, recoded

RAW = ["-an", "-strict", "-1", "-f", "yuv4mpegpipe", "-"]
FISHEYE = "ih_fov=180:iv_fov=180"
Runners = dict[str, Command]


def as_many_pixels(width: int) -> str:
    """The upper half of this picture is black."""
    return f"v360=fisheye:e:{FISHEYE}:pitch=90:w={width}:h={width // 4}:h_fov=360:v_fov=90"


def same_picture(width: int) -> str:
    whole = f"v360=fisheye:e:{FISHEYE}:pitch=90:w={width}:h={width // 2}"
    return f"{whole},crop={width}:{width // 4}:0:{width // 4}"


def pane(pan: int) -> str:
    turn = f"roll={pan}:pitch=45:rorder=rpy"
    return f"v360=fisheye:flat:{FISHEYE}:{turn}:w=1280:h=720:h_fov=90:v_fov=58.7"


def ffmpeg(source: str, filter: str, *output: str) -> Command:
    return [*FFMPEG, "-i", source, "-vf", filter, *output]


def ours(source: str, *options: str) -> Runners:
    """v360 is told where the circle is, so the like-for-like run is told too."""
    found = [*UNWRAP, "convert", source, *options]
    return {"--circle inscribed": [*found, "--circle", "inscribed"], "no camera flags": found}


def raw(source: str, filter: str, *options: str) -> Runners:
    return ours(source, "-o", "-", *options) | {
        "decoding alone": [*FFMPEG, "-i", source, "-an", "-f", "null", "-"],
        "v360": ffmpeg(source, filter, *RAW),
    }


def full_size(side: int) -> Runners:
    runners = raw(clip(side), as_many_pixels(2 * side))
    loop = [sys.executable, str(Path(__file__).with_name("opencv_loop.py")), clip(side)]
    without = ["env", "UNWRAP360_KERNEL=opencv", *runners["--circle inscribed"]]
    return runners | {"without the kernel": without, "VideoCapture loop": loop}


def x264(preset: str, output: str) -> Runners:
    theirs = ["-c:v", "libx264", "-preset", preset, "-crf", "23", "-c:a", "copy", output]
    return ours(clip(1920), "-o", output, "--overwrite", "--preset", preset, "--crf", "23") | {
        "v360": ffmpeg(clip(1920), as_many_pixels(3840), *theirs),
        "v360, the same picture": ffmpeg(clip(1920), same_picture(3840), *theirs),
    }


def two_lenses(source: str, side: int) -> Runners:
    runners = raw(source, f"v360=dfisheye:e:ih_fov=195:iv_fov=195:w={2 * side}:h={side}")
    del runners["--circle inscribed"]
    return runners


def heaviest() -> str:
    return recoded(clip(2880, lenses=2), "hevc", "yuv420p")


def print_four_views(folder: str, rounds: int) -> None:
    source, pans = clip(1920), (0, 90, 180, -90)
    files = [os.path.join(folder, f"{pan}.mp4") for pan in pans]
    coding = ["-an", "-c:v", "libx264", "-preset", "ultrafast", "-crf", "23"]
    options = "--view ptz --size 1280x720 --preset ultrafast --crf 23 --no-audio"
    one = [*UNWRAP, "convert", source, "--overwrite", "-o", files[0], *options.split()]
    graph, maps = "split=4[a0][a1][a2][a3]", []
    for number, (pan, file) in enumerate(zip(pans, files, strict=True)):
        if number:
            one += ["--also", f"{file} {options} --pan {pan}"]
        graph += f";[a{number}]{pane(pan)}[b{number}]"
        maps += ["-map", f"[b{number}]", *coding, file]
    apart = [ffmpeg(source, pane(pan), *coding, f) for pan, f in zip(pans, files, strict=True)]
    split = [*FFMPEG, "-i", source, "-filter_complex", graph, *maps]
    runners = {"unwrap360 --also": [one], "four FFmpegs": apart, "one FFmpeg, split": [split]}
    for name, taken in race(runners, rounds, cpu=True).items():
        print(f"  {name:<25}{taken:6.2f} CPU seconds")


def print_peak_memory(output: str) -> None:
    # A small go-between, because a child's peak starts from the size of its parent.
    measure = (
        "import subprocess,resource,sys; subprocess.run(sys.argv[1:],stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    for name, source, target in (
        ("5 s of 1920x1920", clip(1920), output),
        ("50 s of it", clip(1920, repeats=10), output),
        ("5760x2880 HEVC, raw", heaviest(), "-"),
        ("5760x2880 HEVC, x264", heaviest(), output),
    ):
        command = [*UNWRAP, "convert", source, "-o", target, "--overwrite"]
        peak = int(subprocess.check_output([sys.executable, "-c", measure, *command]))
        print(f"  {name:<25}{peak * 1024 / 1e6:6.0f} MB")


def main(folder: str) -> None:
    output = os.path.join(folder, "out.mp4")
    cases: dict[str, Callable[[], Runners]] = {
        "raw": lambda: full_size(1920),
        "1280": lambda: raw(clip(1920), as_many_pixels(1280), "--size", "1280"),
        "1280-long": lambda: raw(clip(1920, repeats=6), as_many_pixels(1280), "--size", "1280"),
        "1920": lambda: raw(clip(1920), as_many_pixels(1920), "--size", "1920"),
        "ptz": lambda: raw(clip(1920), pane(0), "--view", "ptz", "--size", "1280x720"),
        "10-bit": lambda: raw(recoded(clip(1920), "h264", "yuv420p10le"), as_many_pixels(3840)),
        "ultrafast": lambda: x264("ultrafast", output),
        "veryfast": lambda: x264("veryfast", output),
        "raw-2880": lambda: full_size(2880),
        "two-lenses": lambda: two_lenses(clip(1920, lenses=2), 1920),
        "two-lenses-hevc": lambda: two_lenses(heaviest(), 2880),
    }
    names = [*cases, "four-views", "memory"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=names, help=", ".join(names))
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    print_machine()
    for case in options.cases:
        print(case, flush=True)
        if case == "memory":
            print_peak_memory(output)
        elif case == "four-views":
            print_four_views(folder, options.rounds)
        else:
            seconds = race({name: [each] for name, each in cases[case]().items()}, options.rounds)
            for name, taken in seconds.items():
                print(f"  {name:<25}{taken:6.2f} s {seconds['v360'] / taken:6.2f}× v360")


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        main(temporary)
