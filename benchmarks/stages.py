"""Single stages, inside one process: python benchmarks/stages.py [PICTURE...]"""

import logging
import os
import statistics
import sys
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import unwrap360
from common import clip, print_machine

# isort: split
from recordings import TWO_O_CLOCK, tidy, write_folder
from unwrap360.footage.names import time_name
from unwrap360.footage.retention import Keep
from unwrap360.geometry.view import Aim, ViewKind
from unwrap360.libraries import cv2
from unwrap360.remap import kernel
from unwrap360.remap.frames import FrameRemapper
from unwrap360.sources.files.video_file import VideoFile
from unwrap360.viewers.gestures import Look
from unwrap360.viewers.screen import Screen


def milliseconds(work: Callable[[], object], times: int) -> float:
    taken = []
    for _ in range(times):
        began = time.perf_counter()
        work()
        taken.append(1000 * (time.perf_counter() - began))
    return statistics.median(taken)


def in_turns(stages: dict[str, Callable[[], object]]) -> dict[str, float]:
    rounds = [{name: milliseconds(work, 15) for name, work in stages.items()} for _ in range(7)]
    return {name: statistics.median(each[name] for each in rounds) for name in stages}


def remap_stage(side: int) -> None:
    with closing(VideoFile(Path(clip(side)))) as source:
        frame = source.first
    camera = unwrap360.Camera(unwrap360.Circle(side / 2, side / 2, side / 2))
    stages = {}
    for name in (kernel.REFERENCE, *kernel.BUILT):
        os.environ[kernel.SETTING] = name
        remap = FrameRemapper(camera, unwrap360.View(), frame.layout, frame.layout.format, 4)
        stages[name] = partial(remap, frame)
        remap(frame)  # which builds the tables, for the kernel that is set now
    del os.environ[kernel.SETTING]
    taken = in_turns(stages)
    print(f"remap of one {side}x{side} 4:2:0 frame, one thread")
    for name, each in taken.items():
        print(f"  {name:<12}{each:6.2f} ms {taken[kernel.REFERENCE] / each:6.1f}× cv2.remap")


def masks_and_clock() -> None:
    with closing(VideoFile(Path(clip(1920)))) as source:
        frame = source.first
    plain = unwrap360.Camera(unwrap360.Circle(960, 960, 960))
    masked = replace(
        plain, mask=[(1200, 300, 1900, 200, 1900, 1100), (900, 900, 990, 900, 960, 999)]
    )
    panorama, pane, aim = unwrap360.View(), unwrap360.View("ptz"), Aim(0, None, 1)
    cases = {
        "a fixed panorama with masks": (panorama, masked, panorama, None),
        "a moving pane with masks": (pane, masked, pane, aim),
        "a fixed panorama with the clock": (panorama, plain, unwrap360.View(clock=True), None),
    }

    def stage(camera: unwrap360.Camera, view: unwrap360.View, aim: Aim | None) -> Callable:
        return partial(FrameRemapper(camera, view, frame.layout, frame.layout.format), frame, aim)

    for name, (view, *changed) in cases.items():
        taken = in_turns({"without": stage(plain, view, changed[-1]), "with": stage(*changed)})
        print(f"{name} takes {taken['with'] / taken['without']:.2f} times as long as without")


def colour_picture() -> None:
    picture = cv2.VideoCapture(clip(1920)).read()[1]
    unwrapper = unwrap360.Unwrapper(unwrap360.Camera("inscribed"))
    unwrapper(picture)
    floats = unwrapper.tables
    fixed = cv2.convertMaps(*floats, cv2.CV_16SC2)
    peers = {
        "cv2.remap, float": partial(cv2.remap, picture, *floats, cv2.INTER_LINEAR),
        "cv2.remap, fixed point": partial(cv2.remap, picture, *fixed, cv2.INTER_LINEAR),
    }
    taken = in_turns(peers | {"Unwrapper": partial(unwrapper, picture)})
    print(f"a 1920x1920 BGR picture, {cv2.getNumThreads()} threads")
    best = min(taken[name] for name in peers)
    for name, each in taken.items():
        print(f"  {name:<24}{each:6.2f} ms {best / each:6.1f}× the faster peer")


def new_views() -> None:
    """As while dragging: one frame through a new mesh, and that as BGR."""
    with closing(VideoFile(Path(clip(1920)))) as source:
        frame = source.first
    camera, screen, pans = unwrap360.Camera(unwrap360.Circle(960, 960, 960)), Screen(), count()

    def show(kind: ViewKind) -> None:
        screen.view(frame, Look(camera, unwrap360.View(kind, pan=next(pans))), (1280, 720))

    print("new views within 1280x720")
    for kind in ("ptz", "double", "panorama"):
        print(f"  {kind:<12}{1000 / milliseconds(partial(show, kind), 60):6.0f} a second")


def finding_a_moment() -> None:
    with TemporaryDirectory() as folder:
        [first] = write_folder(range(25), folder)
        for number in range(1, 10_000):
            first.with_stem(time_name(TWO_O_CLOCK + 600 * number)).hardlink_to(first)
        tidy(Keep(), folder=folder)  # as a recorder does, which saves the index
        moment = datetime.fromtimestamp(TWO_O_CLOCK + 600 * 7000)
        clip_of = partial(unwrap360.convert, folder, f"{folder}/clip.mp4", start=moment)
        taken = milliseconds(partial(clip_of, duration=0.5, overwrite=True), 3)
    print(f"half a second out of 10,000 segments: {taken:.0f} ms")


def main() -> None:
    print_machine()
    logging.disable(logging.WARNING)
    for path in sys.argv[1:]:
        taken = milliseconds(partial(unwrap360.detect, cv2.imread(path)), 3)
        print(f"detect {Path(path).name:<36}{taken:5.0f} ms")
    colour_picture()
    new_views()
    finding_a_moment()
    cv2.setNumThreads(1)
    masks_and_clock()
    for side in (1920, 2880):
        remap_stage(side)


if __name__ == "__main__":
    main()
