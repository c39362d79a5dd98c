"""Put a network failure into words. What is not known is passed on as it is, not guessed at."""

import errno
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPException, RemoteDisconnected
from urllib.error import HTTPError

from unwrap360.libraries import av
from unwrap360.media.ffmpeg_log import ffmpeg_log

PASSWORD_VARIABLE = "UNWRAP360_PASSWORD"

_UNREACHABLE = (errno.EHOSTUNREACH, errno.ENETUNREACH)
_STATUS_OF: dict[type, int] = {
    av.HTTPUnauthorizedError: 401,
    av.HTTPForbiddenError: 403,
    av.HTTPNotFoundError: 404,
}
_BY_STATUS = {
    401: (
        "the user name or password is wrong or missing",
        f"Put USER:PASSWORD@ before the host, or USER@ with {PASSWORD_VARIABLE} set",
    ),
    403: ("it forbids this stream (403)", "Check the user's rights, and whether it is locked out"),
    404: ("the camera has no such stream", "Check the path in the camera's manual"),
}
_LOOK_AT_IT = "Check the camera's settings and its log"


def status_of(error: BaseException) -> int | None:
    return error.code if isinstance(error, HTTPError) else _STATUS_OF.get(type(error))


def is_silence(error: av.FFmpegError) -> bool:
    """Tells whether nothing has answered."""
    return isinstance(error, av.ExitError | TimeoutError) or error.errno in _UNREACHABLE


@contextmanager
def noting_last_words() -> Iterator[None]:
    """Adds to FFmpeg's error what it logged last. PyAV's own `log` may be another camera's."""
    with ffmpeg_log() as lines:
        try:
            yield
        except av.FFmpegError as error:
            errors = [text for level, _, text in lines if level == av.logging.ERROR]
            error.add_note("".join(errors[-1:]).strip())
            raise


def last_words(error: Exception) -> str:
    """Gives what `noting_last_words` has added to the error."""
    return "".join(getattr(error, "__notes__", ()))


def explain_network_error(error: Exception) -> tuple[str, str]:
    logged = last_words(error)
    if status := status_of(error):
        return _BY_STATUS.get(status, (f"it answers with status {status}", _LOOK_AT_IT))
    if isinstance(error, ssl.SSLCertVerificationError) or "certificate" in logged.lower():
        return "its certificate is not trusted, or not for that host", "Check --tls-ca"
    if isinstance(error, ssl.SSLError):
        return f"TLS fails ({error.reason})", "Check that the port is the one for TLS"
    if isinstance(error, av.ExitError | TimeoutError):
        return "it does not answer", "Check that it is on, or raise --timeout"
    if isinstance(error, EOFError | RemoteDisconnected | ConnectionResetError):
        return "the stream ended", "Check the camera"
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused", "Check the address, the port, and that it is on"
    if isinstance(error, socket.gaierror) or "resolve" in logged:
        return "its host name is not known", "Check the spelling, or use its IP address"
    if getattr(error, "errno", None) in _UNREACHABLE:
        return "there is no route to it", "Check the address and the network"
    if isinstance(error, HTTPException):
        return "its answer is not whole HTTP", "Check the port, and http:// against rtsp://"
    if logged.startswith("method "):  # such as "method SETUP failed: 453 Not Enough Bandwidth"
        return f"it refuses ({logged})", _LOOK_AT_IT
    if isinstance(error, av.InvalidDataError | av.ArgumentError):
        return "what it sends is not video that can be read", "Check the stream's address and port"
    return str(getattr(error, "strerror", None) or error), _LOOK_AT_IT
