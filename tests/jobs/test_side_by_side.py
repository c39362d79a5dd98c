"""Jobs that run in one process know nothing of one another."""

import random
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import habits
import unwrap360
from helpers import ffmpeg
from unwrap360.libraries import av

PLAIN = {"camera": unwrap360.Camera("inscribed", mount="ceiling")}


@pytest.mark.parametrize("coding", ["libx264 good.mp4", "mjpeg good.avi"])
def test_a_good_file_is_not_blamed_for_the_damage_in_another(coding, caplog):
    codec, name = coding.split()
    good = ffmpeg(f"-f lavfi -i testsrc2=s=128x128:d=4 -g 25 -c:v {codec}", name)
    data, chance = bytearray(good.read_bytes()), random.Random(1)
    for place in range(len(data) // 4, len(data) // 2, 1500):
        data[place : place + 60] = chance.randbytes(60)
    (bad := good.with_stem("bad")).write_bytes(data)
    with unwrap360.frames(good, **PLAIN) as pictures, ThreadPoolExecutor() as pool:
        next(pictures)
        pool.submit(unwrap360.convert, bad, "out.mp4", **PLAIN).result()
        av.logging.log(av.logging.ERROR, av.Codec(codec, "w").canonical_name, "broken picture")
        assert len(list(pictures)) == 99
    assert f"{bad} is damaged" in caplog.text and str(good) not in caplog.text
    assert Path("out.mp4").exists()


def test_a_camera_is_not_given_the_cause_of_another_ones_failure():
    def cause(url):
        with pytest.raises(unwrap360.Unwrap360Error) as raised:
            next(unwrap360.frames(url, **PLAIN))
        return str(raised.value)

    def log_for_another_camera():
        while not all(each.done() for each in causes):
            av.logging.log(av.logging.ERROR, "rtsp", "method PLAY failed: 500 Another camera")

    with habits.camera("rtsp") as url, ThreadPoolExecutor(2) as pool:
        causes = [pool.submit(cause, f"{url}/full") for _ in range(6)]
        log_for_another_camera()
    assert all("453" in each.result() for each in causes)
