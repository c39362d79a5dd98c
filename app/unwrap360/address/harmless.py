"""Tell which part of an address's path and query may be shown.

Any part may be a password, a token or a stream key, under any name. So a part is shown only if it
is made of words that are known to be harmless and of short numbers, and nothing is shown after the
first part that is not.
"""

import re

REDACTED = "***"

_WORDS = (
    "amp|api|asf|av|avc|axis|back|bin|cam|camera|cgi|ch|channel|channels|door|fisheye|flv|front|h|"
    "hevc|high|hls|html|image|images|img|index|isapi|jpeg|jpg|live|lobby|low|main|media|mjpeg|mjpg|"
    "mp|mpeg|onvif|picture|preview|profile|realmonitor|room|sdp|snap|snapshot|stream|streaming|sub|"
    "track|ts|unicast|video|videostream"
)
_HARMLESS_PART = re.compile(rf"(?:{_WORDS}|[._-]|\d{{1,3}}(?!\d))*", re.I)
_LONGEST_PART = 24
_HARMLESS_SETTING = re.compile(r"(?:channel|subtype|stream|camera|fps|resolution)=[\dx]{1,9}", re.I)


def _is_harmless(part: str, in_query: bool) -> bool:
    if in_query:
        return bool(_HARMLESS_SETTING.fullmatch(part))
    return len(part) <= _LONGEST_PART and bool(_HARMLESS_PART.fullmatch(part))


def harmless_start(rest: str, ends_in_key: bool = False) -> str:
    """Gives as much of a path and query as may be shown.

    With `ends_in_key`, only the first part of the path can be harmless.
    """
    shown = ""
    for number, (separator, part) in enumerate(re.findall(r"([/?&#])([^/?&#]*)", rest)):
        in_query = "?" in shown + separator
        if part and ((ends_in_key and number) or not _is_harmless(part, in_query)):
            return shown + separator + REDACTED
        shown += separator + part
    return shown
