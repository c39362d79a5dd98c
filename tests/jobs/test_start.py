"""What a recorder gets of the time in which it loads its libraries and finds its camera."""

import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

import scene
from helpers import frames, needs_model, plane, run
from unwrap360.libraries import cv2

RATE = 10


@pytest.mark.slow
@pytest.mark.alone
@needs_model
@pytest.mark.parametrize("options", [(), ("--original",)])
def test_it_has_every_frame_from_the_cameras_first(options):
    """Two lenses take longest to find. Each frame is a little brighter than the one before."""
    lenses = scene.two_lenses(scene.square(1.7), 480, samples=1)
    jpegs = [
        cv2.imencode(".jpg", cv2.convertScaleAbs(lenses, None, 0.5 + n / 100))[1] for n in range(50)
    ]

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
            self.end_headers()
            began = time.monotonic()
            with suppress(OSError):
                for number, jpeg in enumerate(jpegs):
                    time.sleep(max(0, began + number / RATE - time.monotonic()))
                    head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}"
                    self.wfile.write(f"{head}\r\n\r\n".encode() + jpeg.tobytes() + b"\r\n")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            url = f"http://127.0.0.1:{server.server_port}/"
            run("record", url, "-o", "out.mp4", "--duration", 3.95, *options, text=True)
        finally:
            server.shutdown()
    levels = np.array([plane(each, 0).mean() for each in frames("out.mp4")])
    step, first = np.polyfit(np.arange(len(levels)), levels, 1)
    assert len(levels) == 40 and np.diff(levels).max() < 1.6 * step
    assert first / step == pytest.approx(50, abs=1)
