"""The product's server on this machine, and a real browser that visits it."""

import http.client
import json
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from helpers import running, wait_for
from unwrap360.libraries import cv2

JSON = {"Content-Type": "application/json"}
TOKEN, VIEW_TOKEN = "a-token-for-everything", "a-token-that-only-views"
QUIET_BROWSER = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


class Site:
    def __init__(self, process, log):
        self.process = process
        found = wait_for(
            lambda: re.search(r"Watch at (http://127.0.0.1:(\d+)/\S*)\n", log.read_text())
        )
        self.url, self.port = found[1], int(found[2])

    def open(self, path, body=None, headers=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=20)
        connection.request(
            "GET" if body is None else "POST", path, body, {"Connection": "close"} | (headers or {})
        )
        return connection.getresponse()

    def status_of(self, *request, **options):
        with self.open(*request, **options) as response:
            return response.status

    def get(self, path):
        with self.open(path) as response:
            assert response.status == 200
            return response.read()

    def report(self):
        return json.loads(self.get("/status"))

    def steer(self, **request):
        assert self.status_of("/page/look", json.dumps(request), JSON) == 200


@contextmanager
def serving(*arguments, address="0", log="log.txt", **options):
    with running(*arguments, "--web", address, log=log, **options) as process:
        yield Site(process, Path(log))


class ServiceSite(Site):
    def __init__(self, process, log):
        super().__init__(process, log)
        self.rtsp_port = int(
            re.search(r"rtsp://(?:\S+@)?127.0.0.1:(\d+)/\S+  http", log.read_text())[1]
        )
        self.token = self.url.partition("token=")[2].replace("$UNWRAP360_TOKEN", TOKEN)
        """It is sent with each request."""

    def open(self, path, body=None, headers=None):
        """`path` may be a whole address that the service has given."""
        login = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        path = path.removeprefix(f"http://127.0.0.1:{self.port}")
        return super().open(path, body, login | (headers or {}))

    def picture(self, path):
        return decoded(self.get(path))

    def rtsp(self, path, token=None):
        return f"rtsp://{f'anyone:{token}@' if token else ''}127.0.0.1:{self.rtsp_port}/{path}"

    def cameras(self):
        return self.report()["cameras"]

    def events(self, query=""):
        return json.loads(self.get(f"/events?{query}"))


@contextmanager
def served(text=None, *arguments, address="0", log="log.txt", **options):
    """Runs `serve` with that text as its file, or else with the arguments alone."""
    if text:
        Path("home.toml").write_text(text, "utf-8")
    ports = "--web", address, "--rtsp", address
    given = ["home.toml"] if text else arguments
    with running("serve", *given, *ports, log=log, **options) as process:
        yield ServiceSite(process, Path(log))


@contextmanager
def launched():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET_BROWSER)


@contextmanager
def visiting(browser, site, **device):
    problems = []
    with browser.new_context(**device) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda line: line.type == "error" and problems.append(line.text))
        page.on(
            "request", lambda r: r.url.startswith(site.url.split("?")[0]) or problems.append(r.url)
        )
        page.goto(site.url, wait_until="domcontentloaded")
        wait_for(lambda: page.evaluate("view.naturalWidth || !video.hidden"))
        page.get_by_role("button", name="Panorama").wait_for()
        yield page
    assert problems == []


def decoded(data):
    return cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)


def shown(page):
    return decoded(page.locator("#stage").screenshot())


def spans_on_the_bar(page, name):
    """Gives their ends as shares of the bar, read in one step, since each poll draws them anew."""
    page.locator("#footage").wait_for()
    bar = page.locator("#footage").bounding_box()
    boxes = f"[...document.querySelectorAll('#{name} > *')].map(x => x.getBoundingClientRect())"
    ends = page.evaluate(f"{boxes}.map(box => [box.left, box.right])")
    return (np.array(ends) - bar["x"]) / bar["width"]
