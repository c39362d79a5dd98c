"""A stand-in for the model's hub, on loopback, with the ways in which a hub fails."""

import hashlib
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from helpers import MODEL

_MEGABYTE = 1 << 20


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_HEAD(self):
        hub = self.server
        hub.requests.append((self.command, self.path, self.headers.get("Content-Length")))
        hub.logins.append(self.headers.get("Authorization"))
        if hub.fault == "silent":
            hub.closing.wait()
            return False
        if hub.fault == "refusing" or "/resolve/" not in self.path:
            self.send_error(403)
            return False
        self.send_response(200)
        self.send_header("X-Repo-Commit", self.path.split("/")[-2])
        self.send_header("ETag", f'"{hub.tag}"')
        self.send_header("Content-Length", str(len(hub.data)))
        self.end_headers()
        return True

    def do_GET(self):
        hub = self.server
        if not self.do_HEAD():
            return
        data = memoryview(bytes(len(hub.data)) if hub.fault == "wrong" else hub.data)
        with suppress(OSError):
            for start in range(0, len(data), _MEGABYTE):
                self.wfile.write(data[start : start + _MEGABYTE])
                if hub.fault == "slow":
                    hub.closing.wait(0.5)


@contextmanager
def stand_in_hub():
    """Set its `fault` to silent, refusing, wrong or slow."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as hub:
        hub.data = (MODEL / "model.safetensors").read_bytes()
        hub.tag = hashlib.sha256(hub.data).hexdigest()
        hub.fault, hub.requests, hub.logins, hub.closing = None, [], [], threading.Event()
        hub.url = f"http://127.0.0.1:{hub.server_port}"
        threading.Thread(target=hub.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield hub
        finally:
            hub.closing.set()
            hub.shutdown()
