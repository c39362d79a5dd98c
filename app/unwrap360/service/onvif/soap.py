"""Read and write SOAP 1.2 messages.

What is to be written is plain data, and lxml turns it into XML, so that text stays text:

    tt(Name="main", Bounds={"x": 0, "y": 0})      <tt:Name>main</tt:Name><tt:Bounds x="0" y="0"/>
"""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import NamedTuple, TypeAlias

import isodate
from lxml import etree

LARGEST_MESSAGE = 16 * 1024  # bytes
ONVIF = "http://www.onvif.org/"
NAMESPACES = {
    "s": "http://www.w3.org/2003/05/soap-envelope",
    "xs": "http://www.w3.org/2001/XMLSchema",
    "tt": f"{ONVIF}ver10/schema",
    "tds": f"{ONVIF}ver10/device/wsdl",
    "trt": f"{ONVIF}ver10/media/wsdl",
    "tptz": f"{ONVIF}ver20/ptz/wsdl",
    "tev": f"{ONVIF}ver10/events/wsdl",
    "ter": f"{ONVIF}ver10/error",
    "tns1": f"{ONVIF}ver10/topics",
    "dn": f"{ONVIF}ver10/network/wsdl",
    "wsa": "http://www.w3.org/2005/08/addressing",
    "wsnt": "http://docs.oasis-open.org/wsn/b-2",
    "wstop": "http://docs.oasis-open.org/wsn/t-1",
    # Discovery has an older version of WS-Addressing.
    "wsadis": "http://schemas.xmlsoap.org/ws/2004/08/addressing",
    "d": "http://schemas.xmlsoap.org/ws/2005/04/discovery",
}
_PREFIXES = {address: prefix for prefix, address in NAMESPACES.items()}
_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"

Element: TypeAlias = etree._Element
Value: TypeAlias = str | int | float | datetime | timedelta
Content: TypeAlias = "Value | Node | Mapping[str, Value] | Sequence[Content] | None"
"""An element's text, a child, its attributes, or several of these."""


class Node(NamedTuple):
    """An element that is to be written."""

    name: str
    content: Content


def _nodes(prefix: str, /, **children: Content) -> list[Node]:
    """Gives an element for each, but for those that are None."""
    return [Node(f"{prefix}:{name}", each) for name, each in children.items() if each is not None]


s, tt, tds, trt = (partial(_nodes, prefix) for prefix in ("s", "tt", "tds", "trt"))
tptz, tev, wsa = (partial(_nodes, prefix) for prefix in ("tptz", "tev", "wsa"))
wsnt, wstop, wsadis, d = (partial(_nodes, prefix) for prefix in ("wsnt", "wstop", "wsadis", "d"))


class SoapError(Exception):
    """The refusal of a call, which becomes a SOAP fault."""

    def __init__(self, reason: str, *subcodes: str) -> None:
        """`subcodes` are ONVIF's, from the general to the particular."""
        self.reason, self.subcodes = reason, subcodes

    @property
    def is_the_senders(self) -> bool:
        return self.subcodes[0] not in ("Action", "ActionNotSupported")

    @property
    def body(self) -> Content:
        subcode = None
        for each in reversed(self.subcodes):
            subcode = s(Value=f"ter:{each}", Subcode=subcode)
        code = s(Value="s:Sender" if self.is_the_senders else "s:Receiver", Subcode=subcode)
        return s(Fault=s(Code=code, Reason=s(Text=[{_LANGUAGE: "en"}, self.reason])))


def invalid(reason: str, *subcodes: str) -> SoapError:
    return SoapError(reason, "InvalidArgVal", *subcodes)


def text_in(element: Element, path: str) -> str:
    """Gives the text at a path of names, whatever their namespaces, or an empty one."""
    return (element.findtext(_in_any_namespace(path)) or "").strip()


def child_of(element: Element, path: str) -> Element | None:
    return element.find(_in_any_namespace(path))


def _in_any_namespace(path: str) -> str:
    return "/".join(f"{{*}}{name}" for name in path.split("/"))


class SoapMessage(NamedTuple):
    """A message that has been read."""

    name: str
    """That of its body's element, with our prefix for its namespace, as in "trt:GetProfiles"."""
    body: Element
    envelope: Element


def read_message(data: bytes) -> SoapMessage:
    parser = etree.XMLParser(resolve_entities=False, remove_comments=True, remove_pis=True)
    try:
        envelope = etree.fromstring(data.strip(b"\0 \r\n"), parser)  # some send C's last zero
    except etree.XMLSyntaxError:
        raise SoapError("The request is not well-formed XML.", "WellFormed") from None
    body = envelope.find("{*}Body/*")
    if envelope.getroottree().docinfo.doctype or body is None:
        raise SoapError("Send a SOAP envelope with a body, and no DOCTYPE.", "WellFormed")
    namespace, _, name = str(body.tag).removeprefix("{").rpartition("}")
    return SoapMessage(f"{_PREFIXES.get(namespace, '')}:{name}", body, envelope)


def _written(value: Value) -> str:
    match value:
        case bool():
            return str(value).lower()
        case float():
            return f"{value:.6f}".rstrip("0").rstrip(".")
        case datetime():
            return f"{value.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
        case timedelta():
            return f"PT{value.total_seconds():.0f}S"
    return str(value)


def _qualified(name: str) -> str:
    prefix, _, rest = name.partition(":")
    return f"{{{NAMESPACES[prefix]}}}{rest}" if prefix in NAMESPACES else name


def _fill(element: Element, content: Content) -> None:
    if isinstance(content, Node):
        _fill(etree.SubElement(element, _qualified(content.name)), content.content)
    elif isinstance(content, Mapping):
        for name, value in content.items():
            element.set(_qualified(name), _written(value))
    elif isinstance(content, str | int | float | datetime | timedelta):
        element.text = _written(content)
    else:
        for each in content or ():
            _fill(element, each)


def write_message(body: Content, header: Content = None) -> bytes:
    envelope = etree.Element(_qualified("s:Envelope"), nsmap=NAMESPACES)
    _fill(envelope, s(Header=header, Body=body))
    return etree.tostring(envelope, encoding="UTF-8", xml_declaration=True)


def moment_in(text: str) -> datetime:
    """Reads an xs:dateTime, which is in UTC unless it says otherwise. Raises ValueError."""
    moment = datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def seconds_until(text: str) -> float:
    """Reads an xs:duration, or an xs:dateTime as the time from now."""
    now = datetime.now(UTC)
    try:
        moment = now + isodate.parse_duration(text) if "P" in text else moment_in(text)
        return (moment - now).total_seconds()
    except (ValueError, ArithmeticError):
        raise invalid("A time must be a duration such as PT10S, or a date and a time.") from None
