"""Single stages, inside one process: python benchmarks/stages.py [PICTURE...]"""

import logging
import os
import statistics
import sys
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import unwrap360
from common import clip, print_machine
from unwrap360.libraries import cv2
from unwrap360.remap import kernel
from unwrap360.remap.frames import FrameRemapper
from unwrap360.sources.files.video_file import VideoFile


def milliseconds(work: Callable[[], object], times: int) -> float:
    taken = []
    for _ in range(times):
        began = time.perf_counter()
        work()
        taken.append(1000 * (time.perf_counter() - began))
    return statistics.median(taken)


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
    rounds = [{name: milliseconds(work, 15) for name, work in stages.items()} for _ in range(7)]
    taken = {name: statistics.median(each[name] for each in rounds) for name in stages}
    print(f"remap of one {side}x{side} 4:2:0 frame, one thread")
    for name, each in taken.items():
        print(f"  {name:<12}{each:6.2f} ms {taken[kernel.REFERENCE] / each:6.1f}× cv2.remap")


def main() -> None:
    print_machine()
    logging.disable(logging.WARNING)
    for path in sys.argv[1:]:
        taken = milliseconds(partial(unwrap360.detect, cv2.imread(path)), 3)
        print(f"detect {Path(path).name:<36}{taken:5.0f} ms")
    cv2.setNumThreads(1)
    for side in (1920, 2880):
        remap_stage(side)


if __name__ == "__main__":
    main()
