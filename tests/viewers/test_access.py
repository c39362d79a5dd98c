"""The two tokens, other sites' pages, and the pace of wrong logins."""

import asyncio
import base64
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

from helpers import SAMPLES, ffmpeg, frames, log, needs, run, wait_for
from recordings import write_folder
from sites import JSON, TOKEN, VIEW_TOKEN, serving
from unwrap360.viewers.throttle import Throttle, TooManyLoginsError
from unwrap360.viewers.tokens import Right

pytestmark = pytest.mark.slow
PREVIEW = "preview", SAMPLES / "ceiling.mp4", "--circle", "inscribed", "--size", "320"
GUARDED = "127.0.0.1:0"


def basic(password):
    return {"Authorization": f"Basic {base64.b64encode(f'anyone:{password}'.encode()).decode()}"}


def test_the_view_token_watches_and_does_nothing_else(tokens):
    with serving(*PREVIEW, address=GUARDED) as site:
        for path in ("/snapshot.jpg", "/stream.mjpg", "/stream.mp4", "/stream.ts"):
            assert site.status_of(f"{path}?token={VIEW_TOKEN}") == 200
        for path in ("/", "/status", "/page/look", "/page/time"):
            assert site.status_of(f"{path}?token={VIEW_TOKEN}") == 403
        assert site.status_of("/page/save", "{}", JSON | basic(VIEW_TOKEN)) == 403
        assert site.status_of("/status", headers=basic(TOKEN)) == 200
        ffmpeg(f"-i http://me:{VIEW_TOKEN}@127.0.0.1:{site.port}/stream.ts -t 0.2", "out.mp4")
    assert frames("out.mp4") and VIEW_TOKEN not in log()


def test_the_view_token_does_not_watch_a_recording_folder(tokens):
    write_folder(range(25))
    with serving("preview", "out", address=GUARDED) as site:
        assert site.status_of(f"/snapshot.jpg?token={VIEW_TOKEN}") == 403
        assert site.status_of(f"/snapshot.jpg?token={TOKEN}") == 200


@pytest.mark.parametrize(("view_token", "cause"), [(TOKEN, "the same"), ("short", "16 or more")])
def test_a_view_token_that_is_none_is_refused(tokens, monkeypatch, view_token, cause):
    monkeypatch.setenv("UNWRAP360_VIEW_TOKEN", view_token)
    said = run(*PREVIEW, "--web", GUARDED, status=2).stderr
    assert cause in said and view_token not in said


@contextmanager
def another_site(html):
    Path("index.html").write_text(html)
    with HTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@needs("chromium")
@pytest.mark.parametrize("address", ["0", GUARDED])
def test_another_site_shows_a_picture_only_if_it_knows_a_token(browser, tokens, address):
    with serving(*PREVIEW, address=address) as site, browser.new_context() as context:
        ours, token = f"http://127.0.0.1:{site.port}", f"?token={VIEW_TOKEN}"
        page = context.new_page()
        page.goto(f"{ours}/?token={TOKEN}", wait_until="commit")  # which leaves its cookie
        html = f"""<img id=still src="{ours}/snapshot.jpg{token}">
            <img id=moving src="{ours}/stream.mjpg{token}" crossorigin>
            <img id=stolen src="{ours}/snapshot.jpg" onerror="this.title = 'refused'">
            <video id=film src="{ours}/stream.mp4{token}" autoplay muted></video>"""
        with another_site(html) as url:
            page.goto(url, wait_until="domcontentloaded")
            wait_for(lambda: page.evaluate("still.naturalWidth && moving.naturalWidth"))
            wait_for(lambda: page.evaluate("film.currentTime > 0 && stolen.title"))
            reading = f"fetch('{ours}/status?token={TOKEN}').then(() => true, () => false)"
            assert not page.evaluate(reading)


def test_guesses_are_slowed_down_and_lock_nobody_out(tokens):
    with serving(*PREVIEW, address=GUARDED) as site, ThreadPoolExecutor(30) as pool:
        assert {site.status_of("/status?token=an-old-one") for _ in range(40)} == {401}
        began = time.monotonic()
        answers = [*pool.map(lambda n: site.status_of(f"/status?token={n}"), range(60))]
        assert set(answers) == {401, 429}
        assert answers.count(401) <= 11 + 2 * (time.monotonic() - began)
        assert site.status_of(f"/status?token={TOKEN}") == 200


def test_right_logins_and_other_addresses_are_not_held_up():
    async def logins():
        throttle = Throttle()
        for _ in range(1000):
            assert await throttle.judged("recorder", lambda: Right.VIEW)
        guesses = [throttle.judged("guesser", lambda: Right.NONE) for _ in range(100)]
        *guessed, other = await asyncio.gather(
            *guesses, throttle.judged("other", lambda: Right.FULL), return_exceptions=True
        )
        assert other == Right.FULL
        assert sum(isinstance(each, TooManyLoginsError) for each in guessed) in range(85, 88)

    with ThreadPoolExecutor() as pool:  # the browser has a loop on this thread
        pool.submit(asyncio.run, logins()).result()
