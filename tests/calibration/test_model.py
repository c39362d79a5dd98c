"""The model is fetched once, is never used damaged, and is never needed for a job to run."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import scene
from helpers import (
    COMMAND,
    MODEL,
    SAMPLES,
    bgr,
    linux_only,
    log,
    needs_model,
    output_of,
    psnr,
    run,
    running,
    segments,
    square_fisheye,
    wait_for,
    world_for,
)
from hub import stand_in_hub
from unwrap360.calibration.model.backbone import features
from unwrap360.calibration.model.weights import cache_folder, read_weights
from unwrap360.libraries import cv2

pytestmark = needs_model
FILE = "model.safetensors"


@pytest.fixture
def hub(monkeypatch, tmp_path):
    """With an empty cache."""
    for name in (
        "UNWRAP360_MODEL",
        "HF_HUB_CACHE",
        "HUGGINGFACE_HUB_CACHE",
        "HF_HUB_OFFLINE",
        "HF_TOKEN",
    ):
        monkeypatch.delenv(name, raising=False)
    cv2.imwrite("desk.png", square_fisheye("desk"))
    with stand_in_hub() as server:
        monkeypatch.setenv("HF_HOME", str(tmp_path / "hf"))
        monkeypatch.setenv("HF_ENDPOINT", server.url)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        yield server
    for path in tmp_path.rglob("*"):  # pytest keeps its folders, and these are large
        if path.is_file() and path.stat().st_size > 1e7:
            path.unlink()


def detected():
    """The mount, and the lines that were said."""
    done = run("detect", "desk.png", "--json")
    return json.loads(done.stdout)["mount"], done.stderr.splitlines()


def test_the_sums_are_those_of_the_publishers_code():
    """The numbers are from transformers' Dinov2Model."""
    y, x = np.mgrid[:56, :84]
    picture = np.dstack([3 * x, 4 * y, x * y % 256]).astype(np.uint8)
    tokens = features(picture, np.ones((4, 6), bool), read_weights(MODEL / FILE))
    expected = [
        (0.07, -1.18, -0.82, 0.41),
        (-0.63, 1.02, 0.52, -0.99),
        (-1.30, 2.84, 1.18, -0.74),
    ]
    assert abs(tokens[[0, 8, 23], :4] - expected).max() < 0.05


@pytest.mark.parametrize(
    "variables",
    [{}, {"XDG_CACHE_HOME": "/x"}, {"HF_HOME": "~/a b"}, {"HF_HOME": "/x", "HF_HUB_CACHE": "/y"}],
)
def test_the_cache_is_where_the_hubs_library_has_it(variables, monkeypatch):
    for name in ("XDG_CACHE_HOME", "HF_HOME", "HF_HUB_CACHE"):
        monkeypatch.delenv(name, raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    asking = "from huggingface_hub import constants; print(constants.HF_HUB_CACHE)"
    assert cache_folder().parent == Path(output_of(sys.executable, "-c", asking).strip()).absolute()


@pytest.mark.slow
def test_it_is_fetched_on_first_need_and_then_nothing_is_asked(hub):
    run("detect", "desk.png", "--mount", "desk")
    assert not hub.requests
    assert detected()[0] == "desk"
    assert {(method, body) for method, _, body in hub.requests} == {("HEAD", None), ("GET", None)}
    hub.requests.clear()
    again = run("detect", "desk.png", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "mount desk" in again.stdout and "numpy" in again.stderr
    assert "huggingface" not in again.stderr and "torch" not in again.stderr and not hub.requests


@pytest.mark.slow
@linux_only
def test_a_terminal_gets_a_progress_bar(hub):
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    shown = b""
    with subprocess.Popen([*COMMAND, "convert", "desk.png"], stderr=theirs) as process:
        os.close(theirs)
        with suppress(OSError):
            while part := os.read(ours, 4096):
                shown += part
    os.close(ours)
    assert process.returncode == 0 and b"100%" in shown and b"88.2M" in shown


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "cause"), [("refusing", "403"), ("wrong", "checksum")])
def test_a_failing_hub_costs_one_line(hub, fault, cause):
    hub.fault = fault
    mount, [line] = detected()
    assert mount == "ceiling" and cause in line and "unwrap360 model" in line
    hub.fault = None
    folder = Path(run("model").stdout.strip())
    assert (folder / FILE).read_bytes() == hub.data and detected()[0] == "desk"


@pytest.mark.slow
def test_a_job_does_not_wait_for_ever_for_a_silent_hub(hub):
    hub.fault = "silent"
    impatient = "from unwrap360.calibration.model import supply; supply._PATIENCE = 1; "
    impatient += "import unwrap360; print(unwrap360.detect('desk.png').mount_found)"
    assert output_of(sys.executable, "-c", impatient) == "False\n"


@pytest.mark.slow
def test_no_token_is_sent(hub, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", "hf_stale")
    assert detected()[0] == "desk" and set(hub.logins) == {None}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("ALL_PROXY", "socks://me:secret@127.0.0.1:{}", "proxy"),
        ("SSL_CERT_FILE", "nowhere.pem", "No such file"),
    ],
)
def test_a_setting_that_is_in_the_way_is_named(hub, name, value, words, monkeypatch):
    monkeypatch.setenv(name, value.format(hub.server_port))
    [line] = run("model", status=1).stderr.splitlines()
    assert name in line and words in line and "secret" not in line


@pytest.mark.slow
def test_the_command_fails_with_the_cause_and_the_remedy(hub, monkeypatch):
    hub.fault = "refusing"
    monkeypatch.setenv("HF_ENDPOINT", hub.url.replace("//", "//me:secret@"))
    [line] = run("model", status=1).stderr.splitlines()
    assert "403" in line and "UNWRAP360_MODEL" in line and "secret" not in line
    assert not [
        path for path in Path("hf").rglob("*") if path.is_file() and b"secret" in path.read_bytes()
    ]


@pytest.mark.slow
@pytest.mark.parametrize("kept", [1000, None])
def test_a_cut_or_damaged_file_is_fetched_again(hub, kept, monkeypatch):
    path = Path(run("model").stdout.strip()) / FILE
    path.write_bytes(hub.data[:kept][:-1] + b"x")
    with monkeypatch.context() as offline:
        offline.setenv("HF_HUB_OFFLINE", "1")
        hub.requests.clear()
        assert detected()[0] == "ceiling" and not hub.requests
    assert detected()[0] == "desk" and path.read_bytes() == hub.data


@pytest.mark.slow
def test_a_named_folder_is_all_that_is_looked_at(hub, monkeypatch):
    monkeypatch.setenv("UNWRAP360_MODEL", "own model")
    mount, [line] = detected()
    assert mount == "ceiling" and "own model" in line and not hub.requests
    assert run("model").stdout == "own model\n"
    shutil.rmtree("hf")
    assert detected()[0] == "desk"
    Path("own model", FILE).write_bytes(b"somebody's file")
    assert detected()[0] == "ceiling" and "damaged" in run("model", status=1).stderr
    assert Path("own model", FILE).read_bytes() == b"somebody's file"


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_is_said_so(hub):
    Path("hf").touch()
    mount, [line] = detected()
    assert mount == "ceiling" and "HF_HOME" in line


@pytest.mark.slow
@linux_only
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_download_does_not_hinder_the_next(hub, ending):
    hub.fault = "slow"
    with running("model") as process:
        wait_for(lambda: [*Path("hf").rglob("*.incomplete")])
        process.send_signal(ending)
        process.wait(10)
    hub.fault = None
    assert detected()[0] == "desk"


@pytest.mark.slow
def test_a_recorder_leaves_a_slow_download_to_go_on_beside_it(hub):
    hub.fault = "slow"
    with running("record", "desk.png", "-o", "out/"):
        wait_for(segments)
        assert "still being fetched" in log() and not [*Path("hf").rglob(FILE)]
        hub.fault = None
        wait_for(lambda: [*Path("hf").rglob(FILE)])
    assert detected()[0] == "desk"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["upside down", "two lenses", "no rim"])
def test_without_it_a_recorder_keeps_the_mount_and_level_of_its_newest_segment(kind, monkeypatch):
    pictures = {
        "upside down": lambda: square_fisheye("wall")[::-1, ::-1],
        "two lenses": lambda: bgr(SAMPLES / "two_lenses.mp4"),
        "no rim": lambda: scene.fisheye(world_for("wall"), (640, 360), (320, 180, 380), "wall"),
    }
    cv2.imwrite("camera.png", pictures[kind]())
    for _ in range(2):
        said = run(
            "record", "camera.png", "-o", "out/", "--duration", "0.3", "--size", "480"
        ).stderr
        monkeypatch.setenv("UNWRAP360_MODEL", "nowhere")
    first, second = map(bgr, segments())
    assert "newest segment" in said and psnr(first, second) > 35


def test_without_it_a_batch_says_so_once(monkeypatch):
    monkeypatch.setenv("UNWRAP360_MODEL", "nowhere")
    for name in "abc":
        cv2.imwrite(f"{name}.png", square_fisheye("desk"))
    done = run("convert", "a.png", "b.png", "c.png")
    assert done.stderr.count("unwrap360 model") == 1 and len(done.stdout.splitlines()) == 3
