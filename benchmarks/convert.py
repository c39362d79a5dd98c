"""Whole conversions against FFmpeg's v360: python benchmarks/convert.py [--rounds N] [CASE...]"""

import argparse
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from common import (
    FFMPEG,
    UNWRAP,
    Command,
    as_from_usb,
    clip,
    print_machine,
    race,
    recoded,
    rounds_of,
)
from unwrap360.remap import kernel

RAW = ["-an", "-strict", "-1", "-f", "yuv4mpegpipe", "-"]
FISHEYE = "ih_fov=180:iv_fov=180"
Runners = dict[str, Command]


def same_picture(width: int) -> str:
    """v360 has no band that ends at the horizon, so it draws a sphere, and half is cut away."""
    whole = f"v360=fisheye:e:{FISHEYE}:pitch=90:w={width}:h={width // 2}"
    return f"{whole},crop={width}:{width // 4}:0:{width // 4}"


def as_many_pixels(width: int) -> str:
    """Less work for v360 and for an encoder, but the upper half of this picture is black."""
    return f"v360=fisheye:e:{FISHEYE}:pitch=90:w={width}:h={width // 4}:h_fov=360:v_fov=90"


def pane(pan: int) -> str:
    turn = f"roll={pan}:pitch=45:rorder=rpy"
    return f"v360=fisheye:flat:{FISHEYE}:{turn}:w=1280:h=720:h_fov=90:v_fov=58.7"


def ffmpeg(source: str, filter: str, *output: str) -> Command:
    return [*FFMPEG, "-i", source, "-vf", filter, *output]


def ours(source: str, *options: str) -> Runners:
    """Where a newer kernel is chosen, that of most processors is timed too."""
    command = [*UNWRAP, "convert", source, *options]
    with_avx2 = {"with avx2": ["env", f"{kernel.SETTING}=avx2", *command]}
    return {"unwrap360": command} | (with_avx2 if "avx2" in kernel.BUILT[1:] else {})


def raw(source: str, filter: str, *options: str) -> Runners:
    return ours(source, "-o", "-", *options) | {
        "decoding alone": [*FFMPEG, "-i", source, "-an", "-f", "null", "-"],
        "v360": ffmpeg(source, filter, *RAW),
    }


def small(source: str, width: int) -> Runners:
    half_black = {"v360, as many pixels": ffmpeg(source, as_many_pixels(width), *RAW)}
    return raw(source, same_picture(width), "--size", str(width)) | half_black


def without_kernel() -> Runners:
    runners = raw(clip(1920), same_picture(3840))
    loop = [sys.executable, str(Path(__file__).with_name("opencv_loop.py")), clip(1920)]
    without = ["env", f"{kernel.SETTING}={kernel.REFERENCE}", *runners["unwrap360"]]
    return runners | {"without the kernel": without, "VideoCapture loop": loop}


def by_default(source: str, output: str) -> Runners:
    theirs = ["-c:v", "libx264", "-preset", "veryfast", "-crf", "20", "-c:a", "copy", output]
    peer = {"v360": ffmpeg(source, same_picture(3840), *theirs)}
    return ours(source, "-o", output, "--overwrite") | peer


def two_lenses(source: str, side: int) -> Runners:
    return raw(source, f"v360=dfisheye:e:ih_fov=195:iv_fov=195:w={2 * side}:h={side}")


def long_clip() -> str:
    """Of 20 s, in which starting up counts for little."""
    return clip(1920, repeats=4)


def heaviest() -> str:
    return recoded(clip(2880, lenses=2), "hevc", "yuv420p")


def print_ratios(runners: Runners, rounds: int) -> None:
    """How many times as fast as each of the others unwrap360 is: the median, and the range."""
    taken = rounds_of({name: [each] for name, each in runners.items()}, rounds)
    for name in runners:
        seconds = median(each[name] for each in taken)
        ratios = [each[name] / each["unwrap360"] for each in taken]
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        print(f"  {name:<25}{seconds:6.2f} s {median(ratios):6.2f}× ({spread})", flush=True)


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
        "raw": lambda: raw(long_clip(), same_picture(3840)),
        "1280": lambda: small(long_clip(), 1280),
        "1280-mjpeg": lambda: small(as_from_usb(long_clip()), 1280),
        "default": lambda: by_default(long_clip(), output),
        "1920": lambda: raw(clip(1920), same_picture(1920), "--size", "1920"),
        "ptz": lambda: raw(clip(1920), pane(0), "--view", "ptz", "--size", "1280x720"),
        "10-bit": lambda: raw(recoded(clip(1920), "h264", "yuv420p10le"), same_picture(3840)),
        "no-kernel": without_kernel,
        "2880": lambda: raw(clip(2880), same_picture(5760)),
        "two-lenses": lambda: two_lenses(clip(1920, lenses=2), 1920),
        "two-lenses-hevc": lambda: two_lenses(heaviest(), 2880),
    }
    names = [*cases, "four-views", "memory"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=names, help=", ".join(names))
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    print_machine()
    for case in options.cases:
        print(case, flush=True)
        if case == "memory":
            print_peak_memory(output)
        elif case == "four-views":
            print_four_views(folder, options.rounds)
        else:
            print_ratios(cases[case](), options.rounds)


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        main(temporary)
