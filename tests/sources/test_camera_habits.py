"""A camera that is sending is recorded at its true times, and a failure names its real cause."""

import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import habits
from cameras import RtspCamera, needs_rtsp, numbers, steps
from helpers import beeps, frames, free_port, needs, output_of, run, running, times, wait_for

pytestmark = pytest.mark.slow
FLAT = ("--circle", "inscribed")


def record(path, *options, duration=3, status=0, login=""):
    scheme, _, words = path.partition("/")
    with habits.camera(scheme) as url:
        url = f"{url.replace('//', f'//{login}')}/{words}"
        arguments = "-o", "out.mp4", "--duration", duration, *FLAT, *options
        return run("record", url, *arguments, status=status).stderr


def assert_at_true_times(step, count, slack=0.03):
    recorded = frames("out.mp4")
    assert len(recorded) == pytest.approx(count, abs=1 + count // 50)
    assert set(np.diff([habits.number_of(each) for each in recorded]) % habits.CYCLE) == {1}
    assert times("out.mp4") == pytest.approx(np.arange(len(recorded)) * step, abs=slack)


@pytest.mark.parametrize(
    ("words", "step"),
    [
        ("burst=2", 0.04),
        ("talkback", 0.04),
        ("stray", 0.04),
        ("bframes=2", 0.04),
        ("step=0.25", 0.25),
    ],
)
def test_every_frame_and_every_beep(words, step):
    assert "Warning" not in record(f"rtsp/{words}", duration=5)
    assert_at_true_times(step, 5 / step, slack=0.09)
    assert beeps("out.mp4")[:5] == pytest.approx(range(5), abs=0.1)


@pytest.mark.parametrize("path", ["http/after", "http/bare", "http/unix", "http/ts"])
def test_loose_framing_and_containers_over_http(path):
    record(path, duration=2)
    assert_at_true_times(0.04, 50, slack=0.15)


@pytest.mark.parametrize(
    ("path", "step", "options"),
    [("http/step=2", 2, ()), ("rtsp/silent/step=3.5", 3.5, ("--timeout", "5"))],
)
def test_slow_cameras(path, step, options):
    record(path, *options, duration=1.5 * step)
    assert len(frames("out.mp4")) == 2
    assert_at_true_times(step, 2, slack=0.15)


def test_a_camera_that_freezes_and_goes_on_reporting_is_reopened_and_few_connections_stay():
    with habits.camera("rtsp") as url:
        options = "-o", "out.mp4", "--circle", "inscribed", "--timeout", "0.5"
        with running("record", f"{url}/freezes", *options) as process:
            wait_for(lambda: Path("log.txt").read_text().count("does not answer. Reconn") >= 6)
            assert len(psutil.Process(process.pid).net_connections("tcp")) <= 3


def test_a_late_key_frame_is_waited_for():
    assert "Waiting for" in record("rtsp/silent/group=200/skip=40", duration=0.5)
    assert habits.number_of(frames("out.mp4")[0]) == 200 % habits.CYCLE


def test_snapshots_are_polled_with_a_sha256_login():
    record("http/snapshot/sha256", "--input-fps", "4", duration=2, login="me:p@ss@")
    assert np.diff(times("out.mp4")) == pytest.approx(0.25, abs=0.1)
    assert len({habits.number_of(each) for each in frames("out.mp4")}) >= 7


def test_sound_that_cannot_be_decoded_is_mentioned():
    assert "cannot be decoded" in record("rtsp/g7221", duration=0.5)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("http/hls", "HLS"),
        ("http/page", "web page"),
        ("http/junk", "not video that can be read"),
        ("http/status=503", "status 503"),
        ("http/sha256", "password is wrong"),
        ("rtsp/sha256", "SHA-256"),
        ("rtsp/full", "453"),
    ],
)
def test_the_real_cause_is_named(path, cause):
    message = record(path, status=1, login="me:wrong@")
    assert cause in message and message.count("\n") == 1
    assert "web page" not in message or cause == "web page"


@needs_rtsp
def test_udp_is_tried_unless_a_transport_is_given():
    with RtspCamera("--udp-only") as camera:
        options = camera.url, "-o", "out.mp4", "--duration", "1", *FLAT
        assert "refuses the TCP" in run("record", *options, "--transport", "tcp", status=1).stderr
        run("record", *options)
    assert set(steps(numbers("out.mp4"))) == {1}


def test_waiting_for_a_camera_that_is_off():
    port = free_port()
    options = "-o", "out.mp4", "--wait", "--duration", "0.5", *FLAT
    with running("record", f"rtsp://127.0.0.1:{port}/cam", *options) as process:
        wait_for(lambda: "Waiting for it" in Path("log.txt").read_text())
        with habits.camera("rtsp", port):
            assert process.wait(20) == 0
    assert len(frames("out.mp4")) > 10


@needs("openssl")
@pytest.mark.parametrize("scheme", ["https", "rtsps"])
def test_certificates_are_checked_only_when_asked(scheme):
    request = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out own.pem -subj /CN=cam"
    output_of(*request.split(), "-addext", "subjectAltName=IP:127.0.0.1")
    Path("both.pem").write_text(Path("key.pem").read_text() + Path("own.pem").read_text())
    with habits.camera(scheme, certificate="both.pem") as url:
        run("detect", url, *FLAT)
        run("detect", url, *FLAT, "--tls-ca", "own.pem")
        assert "certificate" in run("detect", url, "--tls-ca", "system", status=1).stderr
        assert "PEM" in run("detect", url, "--tls-ca", "key.pem", status=2).stderr


def coded(codec, number):
    if codec == "mjpeg":
        return habits.jpeg(number)
    return b"".join(b"\0\0\0\1" + unit for unit in habits.h264()[number][1])


@pytest.mark.parametrize(("codec", "rate"), [("mjpeg", 10), ("mjpeg", 60), ("h264", 10)])
def test_a_piped_camera_is_timed_by_arrival(codec, rate):
    pictures = [coded(codec, number) for number in range(3 * rate)]
    with running("record", "-", "-o", "out.mp4", *FLAT, stdin=subprocess.PIPE) as process:
        began = time.monotonic()
        for number, picture in enumerate(pictures):
            time.sleep(max(0, began + number / rate - time.monotonic()))
            process.stdin.write(picture)
            process.stdin.flush()
        process.stdin.close()
        assert process.wait(20) == 0
    assert_at_true_times(1 / rate, 3 * rate, slack=0.2)


def test_a_piped_file_is_not():
    piped = b"".join(map(habits.jpeg, range(20)))
    done = run("record", "-", "-o", "out.mp4", *FLAT, input=piped, text=False)
    assert b"--input-fps" in done.stderr
    assert_at_true_times(0.04, 20, slack=0.002)
