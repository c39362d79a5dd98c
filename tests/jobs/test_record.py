"""Recording never loses footage."""

import base64
import os
import random
import re
import shutil
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest

import habits
from cameras import (
    RtspCamera,
    after,
    mjpeg_camera,
    needs_rtsp,
    number_now,
    number_of,
    numbers,
    steps,
)
from helpers import (
    PATTERN,
    SAMPLES,
    TONE,
    beeps,
    ffmpeg,
    frames,
    free_port,
    linux_only,
    log,
    opened,
    plane,
    run,
    running,
    segments,
    sound,
    times,
    wait_for,
)
from recordings import TWO_O_CLOCK, write_folder
from unwrap360.footage.notes import read_note
from unwrap360.sinks.live.recording import RecordingSink

pytestmark = pytest.mark.slow
FLAT = ("--circle", "inscribed")


def top_level_boxes(path):
    data, kinds = Path(path).read_bytes(), []
    while data:
        size = int.from_bytes(data[:4])
        kinds.append(data[4:8].decode())
        data = data[int.from_bytes(data[8:16]) if size == 1 else size :]
    return kinds


def assert_sound_in_step(path):
    when, level = sound(path)
    marked = [frame.time for frame in frames(path) if number_of(frame) % 25 == 0]
    # A camera that is killed may have sent its last picture, and not yet that picture's sound.
    last = [earlier for earlier, later in pairwise(times(path)) if later - earlier > 1]
    checked = [t for t in marked if when[0] + 0.1 < t < when[-1] - 0.1 and t not in last]
    for moment in checked:
        near = abs(when - moment) < 0.4
        assert when[near][np.argmax(abs(level[near]) > 0.1)] == pytest.approx(moment, abs=0.1)
    return len(checked)


@needs_rtsp
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_clean_stop_leaves_an_ordinary_mp4(camera, stop):
    with running("record", camera.url, "-o", "out.mp4", *FLAT) as process:
        wait_for(Path("out.mp4").exists)
        time.sleep(4.3)
        process.send_signal(stop)
        assert process.wait(10) == 0
    assert [kind for kind in top_level_boxes("out.mp4") if kind != "free"] == [
        "ftyp",
        "mdat",
        "moov",
    ]
    assert set(steps(numbers("out.mp4"))) == {1}
    assert np.median(np.diff(times("out.mp4"))) == pytest.approx(0.04, abs=1e-3)
    assert assert_sound_in_step("out.mp4") >= 2
    with opened("out.mp4") as container:
        container.seek(4_200_000)
        assert next(container.decode(video=0)).time == pytest.approx(4, abs=0.1)
        assert container.metadata["creation_time"].startswith(time.strftime("%Y", time.gmtime()))


@needs_rtsp
def test_twenty_kills_lose_a_second_at_most(camera):
    def kill_one(number):
        chance = random.Random(number)
        output = Path(
            f"{number}.mp4" if number < 9 else f"{number}.mkv" if number < 11 else f"{number}"
        )
        extra = () if output.suffix else ("--segment", "1")
        extra += ("--original",) if number % 2 else ()
        with running(
            "record", camera.url, "-o", output, *FLAT, *extra, log=f"{number}.txt"
        ) as process:
            wait_for(lambda: output.is_file() or segments(output))
            time.sleep(chance.uniform(0, 3))
            process.kill()
            killed = number_now()
        files = [output] if output.suffix else segments(output)
        assert all(numbers(file) for file in files)
        return after(killed, numbers(*files)[-1]) / 25

    with ThreadPoolExecutor(3) as pool:
        losses = list(pool.map(kill_one, range(20)))
    print(f"seconds lost: {min(losses):.2f} to {max(losses):.2f}")
    assert max(losses) <= 1


@pytest.mark.parametrize("options", [(), ("--original",)])
def test_a_kill_costs_a_second_at_most_at_five_frames_a_second(options):
    def kill_one(number):
        name = f"{number}.mp4"
        with habits.camera("rtsp") as url:
            arguments = "record", f"{url}/step=0.2", "-o", name, *options, *FLAT
            with running(*arguments, log=f"{number}.txt") as process:
                wait_for(Path(name).exists)
                time.sleep(1.5 + 0.13 * number)
                process.kill()
                killed = time.time()
        return killed - read_note(Path(name)).start - times(name)[-1]

    with ThreadPoolExecutor(3) as pool:
        losses = list(pool.map(kill_one, range(3)))
    print(f"seconds lost: {min(losses):.2f} to {max(losses):.2f}")
    assert max(losses) <= 1


@pytest.mark.parametrize(("options", "count"), [((), 11), (("--original",), 8)])
def test_each_frame_is_in_exactly_one_segment(world, options, count):
    world.run(
        "record",
        world.camera.url,
        "-o",
        "out/",
        "--segment",
        "0.7",
        "--duration",
        "8",
        *options,
        *FLAT,
    )
    assert len(segments()) >= count
    assert set(steps(numbers(*segments()))) == {1}
    assert len(numbers(*segments())) == pytest.approx(200, abs=5)
    assert all(frames(path)[0].key_frame and times(path)[0] == 0 for path in segments())
    for path in segments():
        assert_sound_in_step(path)
    # Key frames and beeps both come once a second, so every beep may lie on a cut.
    run("convert", "out", "-o", "joined.mp4", "--crf", "10")
    assert assert_sound_in_step("joined.mp4") >= 7
    heard = sum(len(sound(path)[0]) for path in segments()) / 48000
    assert heard == pytest.approx(8, abs=0.3)


@pytest.mark.parametrize(
    ("outage", "options"), [("killed", ()), ("frozen", ()), ("killed", ("--original",))]
)
def test_recording_resumes_after_an_outage(world, outage, options):
    camera = world.camera
    with world.running("record", camera.url, "-o", "out.mp4", *options, *FLAT) as process:
        world.wait_for(Path("out.mp4").exists)
        camera.is_on, camera.is_frozen = outage == "frozen", outage == "frozen"
        world.sleep(4.5)
        camera.start(192 if outage == "killed" else 128)
        returned = world.number_now()
        world.wait_for(lambda: "is back" in log())
        world.sleep(2.5)
        process.terminate()
        assert process.wait(10) == 0
    assert_resumed(returned, {(128, 128), (192, 192)} if options else {(256, 64)})


@needs_rtsp
def test_so_it_does_when_a_real_server_has_hung(camera):
    with running("record", camera.url, "-o", "out.mp4", *FLAT) as process:
        wait_for(Path("out.mp4").exists)
        camera.process.send_signal(signal.SIGSTOP)
        time.sleep(4.5)
        camera.process.send_signal(signal.SIGCONT)
        returned = number_now()
        wait_for(lambda: "is back" in log())
        time.sleep(2.5)
        process.terminate()
        assert process.wait(10) == 0
    assert_resumed(returned, {(256, 64)})


def assert_resumed(returned, sizes):
    recorded = frames("out.mp4")
    run_of = [number_of(frame) for frame in recorded]
    resumed = int(np.argmax(steps(run_of))) + 1
    assert after(run_of[resumed], returned) / 25 < 3 + 1
    assert {(frame.width, frame.height) for frame in recorded} == sizes
    real = [after(number, run_of[0]) / 25 for number in run_of]
    assert [frame.time for frame in recorded] == pytest.approx(real, abs=0.25)
    assert assert_sound_in_step("out.mp4") >= 2
    assert log().count("Lost") == 1


@pytest.mark.parametrize("options", [(), ("--original",)])
def test_an_outage_ends_a_segment(world, options):
    with world.running("record", world.camera.url, "-o", "out/", *options, *FLAT) as process:
        world.wait_for(segments)
        world.camera.kill()
        world.sleep(4)
        world.camera.start()
        world.wait_for(lambda: len(segments()) == 2)
        world.sleep(2)
        process.terminate()
        assert process.wait(10) == 0
    for path in segments():
        assert set(steps(numbers(path))) == {1}
        assert sound(path)[0][-1] < times(path)[-1] + 1.2
    assert assert_sound_in_step(segments()[1])


@needs_rtsp
def test_sound_that_stops_does_not_hold_the_picture_back():
    with (
        RtspCamera("--mute") as camera,
        running("record", camera.url, "-o", "out/", "--segment", "1", *FLAT),
    ):
        wait_for(lambda: len(segments()) >= 3)
        killed = number_now()
    assert after(killed, numbers(*segments())[-1]) <= 25


@needs_rtsp
def test_logins():
    password = "s3cr@t/#?% x"
    with RtspCamera("--login", f"admin:{password}") as camera:

        def record(login, name, status=0, **environment):
            url = camera.url.replace("//", f"//{login}")
            arguments = "record", url, "-o", name, "--duration", "0.5", *FLAT
            return run(*arguments, status=status, env=os.environ | environment).stderr

        shown = record(f"admin:{password}@", "a/")
        shown += record("admin@", "b/", UNWRAP360_PASSWORD=password)
        wrong = record("admin:s3cr@t-not@", "c/", status=1)
        assert "password is wrong" in wrong
        assert "password is wrong or missing" in record("", "d/", status=1)
        stray = run(
            "record", "0", f"rtsp://admin:{password}@127.0.0.1/", "-o", "e/", status=2
        ).stderr
    stored = b"".join(path.read_bytes() for path in segments("a") + segments("b"))
    assert len(segments("a")) == len(segments("b")) == 1
    assert "s3cr" not in shown + wrong + stray and b"s3cr" not in stored


@pytest.mark.skipif(not Path("/usr/share/alsa/alsa.conf").exists(), reason="needs ALSA's set-up")
def test_a_microphone_adds_its_sound():
    """ALSA takes the samples from a pipe, which is fed at a microphone's pace."""
    os.mkfifo("samples")
    Path(".asoundrc").write_text(
        "pcm.mic { type file slave.pcm null file /dev/null infile samples }"
    )
    tone = "-nostdin -v quiet -y -re -f lavfi -i sine=700:r=48000:d=30 -ac 2 -f s16le samples"
    options = "-o", "out.mp4", "--duration", "3", "--microphone", "mic", *FLAT
    command = [imageio_ffmpeg.get_ffmpeg_exe(), *tone.split()]
    with mjpeg_camera(lambda age: 0.04) as address, subprocess.Popen(command) as speaker:
        try:
            run("record", f"http://{address}", *options, env=os.environ | {"HOME": os.getcwd()})
        finally:
            speaker.kill()
    when, level = sound("out.mp4")
    second = level[(when > 1.5) & (when <= 2.5)]
    assert np.argmax(abs(np.fft.rfft(second))) == pytest.approx(700, abs=3)
    assert when[-1] == pytest.approx(times("out.mp4")[-1], abs=0.3)


def test_a_camera_without_timestamps_that_slows_down_keeps_real_time():
    login = "Basic " + base64.b64encode(b"me:p@ss").decode()
    with mjpeg_camera(lambda age: 0.04 if age < 1.5 else 0.25, login) as address:
        run("record", f"http://me:p%40ss@{address}", "-o", "out.mp4", "--duration", "4", *FLAT)
        assert "password" in run("record", f"http://{address}", "-o", "x.mp4", status=1).stderr
    recorded = [(frame.time, plane(frame, 0).mean() / 20) for frame in frames("out.mp4")]
    delays = [when - age for when, age in recorded if age > 1]
    assert recorded[-1][0] > 3.4
    assert np.ptp(delays) < 0.2


@pytest.mark.parametrize("scheme", ["rtsp", "http"])
def test_a_server_that_never_answers_is_given_up(scheme):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"{scheme}://127.0.0.1:{silent.getsockname()[1]}/"
        assert "does not answer" in run("record", url, "-o", "out.mp4", status=1).stderr
    assert "refused" in run("record", url, "-o", "out.mp4", status=1).stderr
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.mp4", "h264"),
        ("a.mov", "hevc"),
        ("a.mp4", "av1"),
        ("a.mkv", "lossless"),
        ("a.ts", "h264"),
        ("a.webm", "vp9"),
    ],
)
def test_a_file_is_recorded_whole(world, name, codec):
    source = ffmpeg(f"{PATTERN} {TONE} -pix_fmt yuv420p", "in.mp4")
    world.run("record", source, "-o", name, "--codec", codec, *FLAT)
    assert np.diff(times(name)) == pytest.approx([0.04] * 24, abs=2e-3)
    assert (abs(sound(name)[1]) > 0.05).mean() > 0.5


def test_an_original_with_b_frames_plays_after_a_kill():
    with (
        habits.camera("rtsp") as url,
        running("record", f"{url}/bframes=2", "-o", "a.mp4", "--original", *FLAT),
    ):
        wait_for(Path("a.mp4").exists)
        time.sleep(1.5)
    recorded = [(frame.time, habits.number_of(frame)) for frame in frames("a.mp4")][:-2]
    assert len(recorded) > 25
    zero = recorded[0][0]
    assert all(time - zero == pytest.approx(number / 25, abs=0.09) for time, number in recorded)
    assert beeps("a.mp4")[:2] - zero == pytest.approx([0, 1], abs=0.06)


def test_an_empty_output_is_not_taken_for_the_current_folder():
    source = ffmpeg("-f lavfi -i testsrc2=s=64x64:d=0.2", "in.ts")
    assert "-o is empty" in run("record", source, "-o", "", *FLAT, status=2).stderr
    assert [*Path().iterdir()] == [source]


def test_a_file_plays_at_its_own_pace_and_pipes_work():
    piped, began = (
        ffmpeg("-f lavfi -i testsrc2=s=64x64:d=2", "in.ts").read_bytes(),
        time.monotonic(),
    )
    done = run("record", "-", "-o", "-", *FLAT, input=piped, text=False)
    assert time.monotonic() - began > 1.9
    Path("out.y4m").write_bytes(done.stdout)
    assert len(frames("out.y4m")) == 50


@linux_only
def test_a_stalled_pipe_can_be_stopped():
    data = ffmpeg("-f lavfi -i testsrc2=s=64x64:d=2", "in.ts").read_bytes()
    with running("record", "-", "-o", "out.mp4", *FLAT, stdin=subprocess.PIPE) as process:
        process.stdin.write(data)
        process.stdin.flush()
        wait_for(Path("out.mp4").exists)
        time.sleep(2.5)
        process.terminate()
        assert process.wait(10) == 0
        process.stdin.close()
    assert len(frames("out.mp4")) > 40


def test_a_machine_that_cannot_keep_up_drops_whole_frames_and_says_what_to_lower(world):
    noisy = "-f lavfi -i color=gray:s=256x256:r=100:d=6,noise=alls=40:allf=t -preset ultrafast"
    heavy = ("--size", "1280x640", "--preset", "ultrafast")
    world.slow_down(RecordingSink, "write", lambda *_: 0.1)
    shown = world.run("record", ffmpeg(noisy, "in.mp4"), "-o", "out.mp4", *heavy, *FLAT).stderr
    recorded = np.array(times("out.mp4"))
    assert f"Recorded {len(recorded)} frames. Dropped: {600 - len(recorded)}." in shown
    assert "Lower --size" in shown and "--original" in shown
    width, height = map(int, re.search(r"now 1280; --size (\d+)x(\d+) should fit", shown).groups())
    assert width == 2 * height < 1280
    assert abs(recorded * 100 - np.round(recorded * 100)).max() < 0.05
    assert recorded[-1] > 4


@linux_only
def test_a_disk_that_takes_no_more_ends_with_an_error_and_a_file_that_plays():
    done = run("record", SAMPLES / "ceiling.mp4", "-o", "out.mp4", status=1, fault="file=80000")
    assert "Cannot write out.mp4" in done.stderr
    assert len(frames("out.mp4")) > 5
    assert os.listdir() == ["out.mp4"]


def test_keep_deletes_only_the_oldest_of_its_own(world):
    source = ffmpeg("-f lavfi -i testsrc2=s=128x128:d=2", "in.mp4")
    world.run("record", shutil.copy(source, "other.mp4"), "-o", "out/", "--duration", "0.3", *FLAT)
    strangers = [*segments(), Path("out/2001-01-01T00-00-00Z.mp4"), Path("out/notes.txt")]
    today = time.time() - TWO_O_CLOCK
    write_folder(range(100), url=str(source), clock=lambda _: today - 9 * 86400)
    write_folder(range(50), url=str(source), clock=lambda _: today - 6 * 86400)
    earlier = [path for path in segments() if path not in strangers]
    for stranger in strangers[1:]:
        shutil.copy(earlier[0], stranger)

    world.run("record", source, "-o", "out/", "--keep", "7d", "--segment", "0.4", *FLAT)
    assert [path.exists() for path in earlier] == [False, False, True]
    budget = 2.5 * segments()[-1].stat().st_size
    world.run("record", source, "-o", "out/", "--segment", "0.4", "--keep", f"{budget}B", *FLAT)
    ours = [path for path in segments() if path not in strangers]
    assert budget / 2 < sum(path.stat().st_size for path in ours) <= budget
    assert all(path.exists() for path in strangers)


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("in.mp4 -o out.mp4 --segment 1m", 2, "need a folder"),
        ("in.mp4 -o out/ --keep 500M", 2, "50GB"),
        ("in.mp4 -o out/ --keep 50", 2, "50GB"),
        ("in.mp4 -o out/ --keep-free 10%", 2, "2GB"),
        ("in.mp4 -o out/ --keep-free 9000000TB", 2, "would delete everything"),
        ("in.mp4 -o out.mp4 --keep-free 1GB", 2, "need a folder"),
        ("in.mp4 -o in.mp4 --overwrite", 1, "input itself"),
        ("in.mp4 -o taken.mp4", 1, "--overwrite"),
        ("in.mp4 -o in.mp4/x/", 1, "Cannot write"),
        ("in.mp4 -o gopher://127.0.0.1/", 2, "rtsp, rtmp"),
        ("gopher://127.0.0.1/ -o out.mp4", 2, "rtsp"),
        ("nothing.mp4 -o out.mp4", 1, "does not exist"),
        ("63 -o out.mp4", 1, "unwrap360 cameras"),
    ],
)
def test_mistakes_get_one_message(arguments, status, cause):
    ffmpeg(PATTERN, "in.mp4")
    Path("taken.mp4").write_text("precious")
    message = run("record", *arguments.split(), status=status).stderr
    assert cause in message and message.count("\n") == 1
    assert Path("taken.mp4").read_text() == "precious"


@needs_rtsp
def test_sending_to_an_rtsp_server_that_restarts(camera):
    with (
        RtspCamera("--receive", "got.h264") as server,
        running("record", camera.url, "-o", server.url, *FLAT),
    ):
        for _ in range(2):
            wait_for(lambda: Path("got.h264").exists() and Path("got.h264").stat().st_size > 2000)
            server.kill()
            assert set(steps(numbers("got.h264"))) == {1}
            Path("got.h264").unlink()
            server.start()
    assert "again" in log()


@pytest.mark.parametrize(("scheme", "listen"), [("rtmp", ["-listen", "1"]), ("udp", [])])
def test_sending_to_other_servers(scheme, listen):
    url = f"{scheme}://127.0.0.1:{free_port()}" + "/live/secret-key" * bool(listen)
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-v", "quiet", *listen]
    command += ["-analyzeduration", "500000", "-i", url, "-t", "1", "-c", "copy", "got.mkv"]
    with subprocess.Popen(command) as server:
        time.sleep(1)
        try:
            shown = run("record", SAMPLES / "ceiling.mp4", "-o", url, "--size", "400").stderr
            server.wait(10)
        finally:
            server.kill()
    assert [frame.width for frame in frames("got.mkv")][:20] == [400] * 20
    assert sound("got.mkv")[1].max() > 0.05
    assert "secret-key" not in shown


@pytest.mark.parametrize("flags", [[], ["--original"], ["--no-audio"]])
def test_rtmp_from_a_silent_camera_gets_silence(flags):
    url = f"rtmp://127.0.0.1:{free_port()}/live/key"
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-v", "quiet", "-listen", "1"]
    with subprocess.Popen([*command, "-i", url, "-c", "copy", "got.mkv"]) as server:
        time.sleep(1)
        try:
            with habits.camera("http") as camera:
                run("record", f"{camera}/ts", "-o", url, "--duration", "2", *FLAT, *flags)
            server.wait(10)
        finally:
            server.kill()
    with opened("got.mkv") as got:
        assert len(got.streams.audio) == ("--no-audio" not in flags)
    if "--no-audio" not in flags:
        when, level = sound("got.mkv")
        assert when[0] < 0.2 and when[-1] > times("got.mkv")[-1] - 0.5 and abs(level).max() < 1e-4
