"""Drive the system's Firefox by WebDriver BiDi. Playwright drives only its own build."""

import asyncio
import base64
import json
import re
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import aiohttp

from cameras import virtual_screen
from helpers import wait_for
from sites import decoded

PROGRAM = shutil.which("firefox-esr") or shutil.which("firefox")
# WebGL without a graphics card. The proxy that is not there keeps Firefox from asking its makers.
_SETTINGS = """
user_pref("webgl.force-enabled", true);
user_pref("network.proxy.type", 1);
user_pref("network.proxy.socks", "127.0.0.1");
user_pref("network.proxy.socks_port", %d);
user_pref("network.proxy.socks_remote_dns", true);
"""


class Firefox:
    def __init__(self, address, thread):
        self._loop, self._thread = asyncio.new_event_loop(), thread
        self._run(self._connect(address))
        self.command("session.new", capabilities={})
        self._tab = self.command("browsingContext.create", type="tab")["context"]

    def _run(self, coroutine):
        """On a thread of its own, since Playwright may have a loop running on this one."""
        return self._thread.submit(self._loop.run_until_complete, coroutine).result()

    async def _connect(self, address):
        self._client = aiohttp.ClientSession()
        self._socket = await self._client.ws_connect(f"{address}/session", max_msg_size=0)

    def command(self, method, **parameters):
        self._run(self._socket.send_json({"id": 1, "method": method, "params": parameters}))
        answer = self._run(self._socket.receive_json(timeout=60))
        assert answer["type"] == "success", answer
        return answer["result"]

    def open(self, url):
        self.command("browsingContext.navigate", context=self._tab, url=url, wait="complete")

    def evaluate(self, expression):
        """The expression may use the page's `state`."""
        script = f"import('./state.js').then(({{state}}) => JSON.stringify(({expression}) ?? null))"
        target = {"context": self._tab}
        done = self.command("script.evaluate", expression=script, target=target, awaitPromise=True)
        assert done["type"] == "success", done
        return json.loads(done["result"]["value"])

    def _box(self, selector):
        return self.evaluate(f"document.querySelector({selector!r}).getBoundingClientRect()")

    def drag(self, selector, right=0):
        """From the middle of an element. With no distance, it is a click."""
        box = self._box(selector)
        x, y = round(box["x"] + box["width"] / 2), round(box["y"] + box["height"] / 2)
        steps = [
            {"type": "pointerMove", "x": x, "y": y},
            {"type": "pointerDown", "button": 0},
            {"type": "pointerMove", "x": x + round(right * box["width"]), "y": y},
            {"type": "pointerUp", "button": 0},
        ]
        mouse = {"type": "pointer", "id": "mouse", "actions": steps}
        self.command("input.performActions", context=self._tab, actions=[mouse])

    click = drag

    def screenshot(self, selector="body"):
        box = self._box(selector)
        clip = {"type": "box"} | {key: box[key] for key in ("x", "y", "width", "height")}
        shot = self.command("browsingContext.captureScreenshot", context=self._tab, clip=clip)
        return decoded(base64.b64decode(shot["data"]))

    def close(self):
        self._run(self._client.close())
        self._loop.close()


@contextmanager
def firefox():
    (profile := Path("firefox")).mkdir()
    log = Path("firefox.txt")
    command = [PROGRAM, "--no-remote", "--profile", profile, "--remote-debugging-port", "0"]
    with (
        socket.socket() as unanswered,
        virtual_screen() as environment,
        log.open("w") as file,
        ThreadPoolExecutor(1) as thread,
    ):
        unanswered.bind(("127.0.0.1", 0))
        (profile / "user.js").write_text(_SETTINGS % unanswered.getsockname()[1])
        environment["HOME"] = str(profile.absolute())
        with subprocess.Popen(command, env=environment, stdout=file, stderr=file) as process:
            try:
                address = wait_for(lambda: re.search(r"ws://\S+(?=\n)", log.read_text()), 60)[0]
                with closing(Firefox(address, thread)) as browser:
                    yield browser
            finally:
                process.terminate()
