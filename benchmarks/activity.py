"""Time-lapses, the recorder's measuring and a month's time bar: python benchmarks/activity.py"""

import shutil
import subprocess
import sys
import time
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from common import CLIPS, FFMPEG, RATE, UNWRAP, clip, print_machine, race

# isort: split
from recordings import forget_activity, write_folder
from room import Room, Visit
from sites import launched, serving
from unwrap360.footage.activity import Activity, Event
from unwrap360.footage.reader import FolderReader

VISIT = Visit(20.3, 23.3, ((9, -1.5), (9, 1.5)))
SEGMENTS = 30 * 144


def time_lapses() -> None:
    print("Five minutes with a key frame every second, as a ratio to FFmpeg decoding them")
    for side in (1920, 960):
        source = clip(side, repeats=60)
        convert = [*UNWRAP, "convert", source, "-o", "out.mp4", "--overwrite"]
        runners = {
            "FFmpeg": [[*FFMPEG, "-i", source, "-an", "-f", "null", "-"]],
            "--speed 120": [[*convert, "--speed", "120"]],
            "--fps 0.2": [[*convert, "--fps", "0.2", "--no-audio"]],
        }
        taken = race(runners, 1)
        for name, seconds in taken.items():
            print(f"  {side:5} {name:12}{seconds:6.1f} s{taken['FFmpeg'] / seconds:6.1f}")


def room_clip(key_seconds: int) -> Path:
    """A still room with noise and a far visitor, at 6 Mbit/s."""
    master, path = CLIPS / "room.mp4", CLIPS / f"room-{key_seconds}.mp4"
    if not master.exists():
        Room(1920, [VISIT]).write("room.mp4", 60, RATE, crf="20", preset="ultrafast")
        shutil.move("room.mp4", master)
    if not path.exists():
        coding = f"-preset veryfast -g {key_seconds * RATE} -bf 0 -b:v 6M -sc_threshold 0".split()
        subprocess.run([*FFMPEG, "-i", master, *coding, "room.mp4"], check=True)
        shutil.move("room.mp4", path)
    return path


def recording() -> None:
    print("record --original at 1920×1920, in cores from the 10th second to the 55th")
    for key_seconds in (1, 2, 4, 10):
        folder = f"keys-{key_seconds}/"
        command = [*UNWRAP, "record", room_clip(key_seconds), "-o", folder, "--original"]
        with psutil.Popen([*command, "--segment", "10"], stderr=subprocess.DEVNULL) as process:
            time.sleep(10)
            process.cpu_percent()
            time.sleep(45)
            cores = process.cpu_percent() / 100
        events, unmeasured = FolderReader(Path(folder)).happenings()
        lacking = sum(end - start for start, end in unmeasured)
        print(
            f"  keys {key_seconds:2} s apart: {cores:.3f}, {len(events)} event,"
            f" {lacking:.0f} s not measured"
        )


def time_bar() -> None:
    print(f"From opening the page until the bar of {SEGMENTS} segments is drawn")
    write_folder(range(0, SEGMENTS * 15000, 15000), segment=600, sound=False)
    forget_activity()
    reader, events = FolderReader(Path("out")), tuple(Event(t, t + 9, 0, 0) for t in (50, 200, 400))
    for found in reader.between(0, float("inf")):
        reader.note_activity(found, Activity(600, True, events))
    with launched() as browser:
        for name in ("activity", "unmeasured"):
            with serving("preview", "out") as site, browser.new_page() as page:
                began = time.perf_counter()
                page.goto(site.url, wait_until="commit")
                page.locator(f"#{name} > *").first.wait_for(state="attached")
                print(f"  {name:12}{time.perf_counter() - began:.2f} s")
            forget_activity()


def main() -> None:
    print_machine()
    CLIPS.mkdir(exist_ok=True)
    for part in (time_lapses, recording, time_bar):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with TemporaryDirectory() as folder, chdir(folder):
                part()


if __name__ == "__main__":
    main()
