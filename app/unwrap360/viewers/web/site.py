"""What --web serves: one session's page and streams."""

from unwrap360.jobs.session import Session
from unwrap360.options.settings import Settings
from unwrap360.options.values import Binding

from ..listening import Listener, run_in_background
from ..steering import Steering
from ..throttle import Throttle
from ..tokens import Tokens
from .guard import Guard, token_query
from .routes import Routes
from .server import serve_http

_MOST_CONNECTIONS = 64  # well short of the open files that a recording needs for itself


class WebServer:
    """The server of a session's page and streams."""

    def __init__(self, binding: Binding) -> None:
        self._listener = Listener(binding, "--web")
        self._tokens = Tokens(is_needed=binding.host is not None)

    def start(self, session: Session, settings: Settings) -> str:
        """Serves until the process ends. Gives the address to tell the user, once."""
        listener, routes = self._listener, Routes(session, Steering(session, settings))
        guard = Guard(listener, self._tokens, Throttle(), routes.pictures)
        run_in_background(serve_http(listener, guard, routes.all(), _MOST_CONNECTIONS))
        return f"http://{listener.place}/{token_query(listener, self._tokens.full)}"
