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
EMULATED_GPU = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
DESKTOP = {"viewport": {"width": 1100, "height": 640}}
PHONE = {"viewport": {"width": 390, "height": 700}, "has_touch": True, "is_mobile": True}
PHONE_ON_ITS_SIDE = PHONE | {"viewport": {"width": 844, "height": 390}}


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

    def ask(self, path):
        return json.loads(self.get(path))

    def post(self, path, **request):
        """Gives the status, and the answer as JSON or as text."""
        with self.open(path, json.dumps(request), JSON) as response:
            data, kind = response.read(), response.headers["Content-Type"]
        if "json" in kind:
            return response.status, json.loads(data)
        return response.status, data.decode() if "text" in kind else data

    def steer(self, **request):
        status, answer = self.post("/page/look", **request)
        assert status == 200, answer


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
def launched(webgl=True):
    """WebGL is emulated on the processor, which slows all that the browser shows."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        arguments = QUIET_BROWSER + (EMULATED_GPU if webgl else ["--disable-gpu"])
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=arguments)


@contextmanager
def visiting(browser, site, link="", script="", **device):
    """Opens the page, which must then throw no error and ask no other server."""
    problems, origin = [], site.url.split("?")[0]
    options = DESKTOP | {"timezone_id": "UTC", "locale": "en-GB"} | device
    with browser.new_context(**options) as context:
        page = context.new_page()
        page.add_init_script(script)
        page.on("pageerror", lambda error: problems.append(error.stack))
        # A refused request is logged as an error too, and the page has to deal with those.
        is_own_error = lambda line: line.type == "error" and "Failed to load" not in line.text  # noqa: E731
        page.on("console", lambda line: is_own_error(line) and problems.append(line.text))
        page.on("request", lambda r: origin in r.url or problems.append(r.url))
        try:
            page.goto(site.url.replace("$UNWRAP360_TOKEN", TOKEN) + link)
            page.locator("body[data-shows=grid], body[data-shows=camera]").wait_for()
            yield page
        finally:
            assert problems == [], problems


def page_state(page, expression):
    """Evaluates an expression on the page's `state`."""
    return page.evaluate(f"import('./state.js').then(({{ state }}) => {expression})")


def drawer(page):
    """Waits for a picture, and tells who makes it: "browser", "server" or "set-up"."""
    page.locator("#stage[data-drawer]:not(.empty)").wait_for()
    return page.get_attribute("#stage", "data-drawer")


def told(page, words, where="#message"):
    page.locator(where, has_text=words).wait_for()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, x, y, right, down, steps=2):
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=steps)
    page.mouse.up()


def touch(page, *steps):
    """Each step lists the places of all fingers."""
    session = page.context.new_cdp_session(page)
    kinds = ["touchStart", *["touchMove"] * (len(steps) - 1), "touchEnd"]
    for kind, places in zip(kinds, [*steps, []], strict=True):
        fingers = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(places)]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})


def decoded(data):
    return cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)


def shown(page):
    """Gives the view as it is on the screen, with any words that lie over it."""
    return decoded(page.screenshot(clip=page.locator("#view").bounding_box()))


def spans_on_the_bar(page, name):
    """Gives their ends as shares of the bar, read in one step, since each poll draws them anew."""
    page.locator("#footage > *").first.wait_for()
    bar = page.locator("#footage").bounding_box()
    boxes = f"[...document.querySelectorAll('#{name} > *')].map(x => x.getBoundingClientRect())"
    ends = page.evaluate(f"{boxes}.map(box => [box.left, box.right])")
    return (np.array(ends) - bar["x"]) / bar["width"]
