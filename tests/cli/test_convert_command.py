"""The command itself: batches, pipes, signals, and bad input."""

import os
import signal
import socket
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import pytest

from helpers import (
    COMMAND,
    PATTERN,
    SAMPLES,
    TONE,
    ffmpeg,
    frames,
    linux_only,
    needs_model,
    output_of,
    run,
    running,
    wait_for,
)
from unwrap360.options import values

QUIET = ("--circle", "inscribed")


def listing():
    return sorted(str(path) for path in Path().rglob("*") if path.is_file())


@pytest.fixture
def clip():
    return ffmpeg(PATTERN, "in.mp4")


@needs_model
def test_no_flags_are_needed():
    done = run("convert", SAMPLES / "ceiling.mp4", "--duration", "0.2")
    assert (done.stdout, done.stderr) == ("ceiling.unwrapped.mp4\n", "")
    assert [(f.width, f.height) for f in frames("ceiling.unwrapped.mp4")] == [(1920, 480)] * 5


def test_help_loads_neither_opencv_nor_pyav():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "convert", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"cv2", "av", "numpy"}
    assert "--mount" in done.stdout


@pytest.mark.slow
def test_a_folder_goes_on_after_a_failure_and_skips_what_is_done():
    Path("in/day 2").mkdir(parents=True)
    for name in ("a.mp4", "a.mov", "day 2/a.mp4"):
        ffmpeg(PATTERN, f"in/{name}")
    ffmpeg(f"{PATTERN} -frames:v 1", "in/still.JPG")
    Path("in/0 broken.mp4").write_text("no video")
    Path("in/notes.txt").write_text("not media")
    assert "4 converted, 0 skipped, 1 failed" in run("convert", "in", "-o", "in", status=1).stderr
    results = [name for name in listing() if "unwrapped" in name]
    expected = [
        "a.mov.unwrapped.mp4",
        "a.unwrapped.mp4",
        "day 2/a.unwrapped.mp4",
        "still.unwrapped.JPG",
    ]
    assert results == [str(Path("in", name)) for name in expected]
    Path("in/0 broken.mp4").unlink()
    assert "0 converted, 4 skipped, 0 failed" in run("convert", "in", "-o", "in").stderr


@pytest.mark.slow
def test_two_sources_with_one_result_name_are_not_taken_for_done():
    for folder in ("x", "y"):
        Path(folder).mkdir()
        ffmpeg(PATTERN, f"{folder}/a.mp4")
    assert "already the result of" in run("convert", "x", "y", status=1).stderr


@pytest.mark.slow
def test_parallel_jobs_on_one_file_leave_one_whole_result(clip):
    jobs = [subprocess.Popen([*COMMAND, "convert", clip, "-o", "out/"]) for _ in range(3)]
    assert [job.wait() for job in jobs] == [0, 0, 0]
    assert os.listdir("out") == ["in.unwrapped.mp4"]
    assert len(frames("out/in.unwrapped.mp4")) == 25


def test_pipes_in_and_out():
    piped = ffmpeg(PATTERN, "in.ts").read_bytes()
    done = run("convert", "-", "-o", "-", *QUIET, input=piped, text=False)
    assert done.stdout.startswith(b"YUV4MPEG2 W256 H64 F25:1 ")
    Path("out.y4m").write_bytes(done.stdout)
    assert len(frames("out.y4m")) == 25


@pytest.mark.slow
@needs_model
def test_a_reader_that_leaves_gets_one_line():
    with running("convert", SAMPLES / "ceiling.mp4", "-o", "-", stdout=subprocess.PIPE) as process:
        process.stdout.read(100)
        process.stdout.close()
        assert process.wait(30) == 1
    assert Path("log.txt").read_text().count("\n") == 1


def on_a_terminal(*arguments, **options):
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen([*COMMAND, *arguments], stderr=theirs, env=environment, **options):
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError):
            while True:
                shown += os.read(ours, 4096)
    os.close(ours)
    return shown


@pytest.mark.slow
@linux_only
def test_a_terminal_gets_a_progress_bar():
    shown = on_a_terminal("convert", SAMPLES / "ceiling.mp4")
    assert b"real time" in shown and b"left" in shown and b"%" in shown


@pytest.mark.slow
@linux_only
def test_a_slow_step_is_named_and_then_wiped_off():
    clip = ffmpeg("-f lavfi -i testsrc2=s=128x128:r=25:d=1", "in.ts")
    with subprocess.Popen(["sh", "-c", f"sleep 4; cat {clip}"], stdout=subprocess.PIPE) as slow:
        shown = on_a_terminal("convert", "-", "-o", "out.mp4", stdin=slow.stdout)
    _, named, rest = shown.rpartition(b"Opening the source... ")
    assert named and rest.partition(b"\r")[2].startswith(b" " * len(named))


@pytest.mark.slow
def test_nothing_is_overwritten_unasked_and_the_input_never(clip):
    original = clip.read_bytes()
    Path("out.mp4").write_text("precious")
    assert "--overwrite" in run("convert", clip, "-o", "out.mp4", status=1).stderr
    assert Path("out.mp4").read_text() == "precious"
    os.link(clip, "alias.mp4")
    for name in (clip, "alias.mp4"):
        assert "input itself" in run("convert", clip, "-o", name, "--overwrite", status=1).stderr
    assert clip.read_bytes() == original
    run("convert", clip, "-o", "out.mp4", "--overwrite")
    assert len(frames("out.mp4")) == 25


def huge_png(path):
    header = b"IHDR" + struct.pack(">IIBBBBB", 30000, 30000, 8, 2, 0, 0, 0)
    chunks = [
        struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c))
        for c in (header, b"IDAT")
    ]
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunks))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "does not exist"),
        (Path.touch, "is empty"),
        (lambda path: path.write_text("Dear diary\n" * 50), "not a video"),
        (lambda path: path.write_bytes(b"\xff\xd8\xff" + bytes(99)), "not a picture"),
        (lambda path: ffmpeg(TONE, path), "only sound"),
        (lambda path: ffmpeg(f"{TONE} -f wav", path), "only sound"),
        (lambda path: path.write_bytes(ffmpeg(PATTERN, path).read_bytes()[:3000]), "index"),
        (huge_png, "over the limit"),
        (lambda path: path.write_text("YUV4MPEG2 W15000 H15000 F25:1\nFRAME\n"), "over the limit"),
    ],
)
def test_bad_files_get_one_message(make, cause):
    make(Path("bad.mp4"))
    before = listing()
    message = run("convert", "bad.mp4", status=1).stderr
    assert cause in message and "bad.mp4" in message and message.count("\n") == 1
    assert listing() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("-o out.xyz", 2, "ending"),
        ("-o out.webm --codec h264", 2, "cannot hold"),
        ("--size 0", 2, "from 2 to"),
        ("--size 30000x30000", 2, "over the limit"),
        ("--size big", 2, "1920x1080"),
        ("--circle 1,2", 2, "centre and radius"),
        ("--circle 5,5,-1", 2, "radius"),
        ("--circle 5,5,nan", 2, "--circle"),
        ("--circle 9000,9000,10", 2, "outside"),
        ("--pan inf", 2, "pan"),
        ("--mount floor", 2, "ceiling, desk, wall"),
        ("--crf 99", 2, "0 to 51"),
        ("--preset quick", 2, "ultrafast"),
        ("--codec mp3", 2, "no video encoder"),
        ("--codec h264_nvenc", 1, "hardware"),
        ("--duration 0", 2, "above zero"),
        ("--start soon", 2, "1:30"),
        ("--start 1h", 1, "Lower --start"),
        ("--nonsense", 2, "--help"),
        ("-o in.mp4/out.mp4", 1, "Cannot write"),
    ],
)
def test_impossible_requests_get_one_message(clip, arguments, status, cause):
    message = run("convert", clip, *QUIET, *arguments.split(), status=status).stderr
    assert cause in message and message.count("\n") == 1
    assert listing() == ["in.mp4"]


def test_an_empty_start_is_the_beginning(clip):
    run("convert", clip, *QUIET, "--start", "", "-o", "out.mp4")
    assert len(frames("out.mp4")) == len(frames(clip))


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "ffconcat version 1.0\nfile in.mp4\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nin.mp4\n#EXT-X-ENDLIST\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nhttp://127.0.0.1:{port}/a.ts\n#EXT-X-ENDLIST\n",
    ],
)
@pytest.mark.parametrize("name", ["list.mp4", "list.m3u8"])
def test_a_playlist_opens_nothing(clip, name, text):
    with socket.create_server(("127.0.0.1", 0)) as server:
        Path(name).write_text(text.format(port=server.getsockname()[1]))
        assert "not a video" in run("convert", name, status=1).stderr
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.slow
@linux_only
@pytest.mark.parametrize("output", ["out.mp4", "out.y4m", "out.png"])
def test_a_disk_that_takes_no_more_leaves_nothing(output):
    source = SAMPLES / "ceiling.mp4"
    if output == "out.png":
        source = ffmpeg(f"-i {source} -frames:v 1", "in.png")
    before = listing()
    message = run("convert", source, "-o", output, *QUIET, status=1, fault="file=50000").stderr
    assert f"Cannot write {output}" in message and "another disk" in message
    assert listing() == before


@linux_only
def test_ctrl_c_ends_a_slow_conversion_and_leaves_nothing():
    slow = ("--preset", "veryslow", "--codec", "hevc", "--size", "4096")
    with running("convert", SAMPLES / "ceiling.mp4", *slow) as process:
        wait_for(lambda: list(Path().glob(".*.part")))
        process.send_signal(signal.SIGINT)
        assert process.wait(5) == 130
    assert listing() == ["log.txt"]


def test_a_missing_libgl_names_the_fix(clip):
    Path("cv2.py").write_text("raise ImportError('libGL.so.1: cannot open shared object file')")
    message = run("convert", clip, status=1, env=os.environ | {"PYTHONPATH": "."}).stderr
    assert "libgl1" in message and "opencv-python-headless" in message


def test_opencv_loads_before_pyav():
    code = "import sys; from unwrap360 import convert; print(*sys.modules)"
    modules = output_of(sys.executable, "-c", code).split()
    assert modules.index("cv2") < modules.index("av._core")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        ("90s", 90),
        ("10m", 600),
        ("1h", 3600),
        ("1:30", 90),
        ("1:02:03.5", 3723.5),
        ("1h30m", 5400),
        ("7D", 604800),
    ],
)
def test_times(text, seconds):
    assert values.seconds(text) == seconds
