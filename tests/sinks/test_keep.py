"""--keep deletes one camera's segments, also those of the first release, and no other's."""

import shutil
from pathlib import Path

import pytest

import habits
from helpers import STORED, frames, run
from recordings import tidy
from unwrap360.footage.retention import Keep

PLACE = "127.0.0.1:18361"  # where the stored segments were recorded from


@pytest.mark.parametrize(
    ("folder", "url", "deleted", "told"),
    [
        ("plain", f"http://admin:old@{PLACE}/video?channel=1", True, 0),
        ("plain", f"http://other:n@w@{PLACE}/video?channel=1", True, 0),
        ("plain", f"http://admin:old@{PLACE}/video?channel=2", False, 0),
        ("shared", f"http://{PLACE}/user=admin_password=X_channel=1_stream=0.sdp", False, 1),
        ("shared", f"http://{PLACE}/user=admin_password=X_channel=2_stream=0.sdp", False, 1),
        ("shared", f"http://{PLACE}/user=admin_password=X", False, 1),
    ],
)
def test_segments_of_the_first_release(folder, url, deleted, told, caplog):
    shutil.copytree(STORED / folder, "out")
    tidy(Keep(size=1), url=url)
    assert all(map(frames, Path("out").iterdir()))
    assert len(list(Path("out").iterdir())) == (1 if deleted else 2)
    assert caplog.text.count("could be another camera's") == told


@pytest.mark.slow
def test_two_channels_of_one_recorder_share_a_folder():
    def record(channel, *options):
        source = f"{url}/user=admin_password=X_channel={channel}_stream=0.sdp"
        run("record", source, "-o", "out/", "--segment", "0.3", "--duration", "1", *options)
        return set(Path("out").iterdir())

    with habits.camera("http") as url:
        first = record(1, "--circle", "inscribed")
        both = record(2, "--circle", "inscribed", "--keep", "1B")
    assert len(first) > 2 and first < both and len(both - first) == 1
