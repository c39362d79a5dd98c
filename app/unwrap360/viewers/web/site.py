"""What --web serves: one session's page and streams."""

from unwrap360.jobs.session import Session
from unwrap360.options.settings import Settings
from unwrap360.options.values import Binding

from ..listening import Listener, run_in_background
from ..steering import Steering
from .guard import TOKEN_VARIABLE, Guard
from .routes import Routes
from .server import serve_http

_MOST_CONNECTIONS = 64  # well short of the open files that a recording needs for itself


class WebServer:
    """The server of a session's page and streams."""

    def __init__(self, binding: Binding) -> None:
        self._listener = Listener(binding, "--web")
        self._guard = Guard(self._listener.host, self._listener.port)

    def start(self, session: Session, settings: Settings) -> str:
        """Serves until the process ends. Gives the address to tell the user, once."""
        routes = Routes(session, Steering(session, settings))
        run_in_background(serve_http(self._listener, self._guard, routes.all(), _MOST_CONNECTIONS))
        url = f"http://{self._listener.place}/"
        if not self._guard.token:
            return url
        shown = self._guard.token if self._guard.token_is_new else f"${TOKEN_VARIABLE}"
        return f"{url}?token={shown}"
