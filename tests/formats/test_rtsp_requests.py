"""The RTSP parser gives the same requests however the bytes are cut, and survives any others."""

from contextlib import suppress
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from unwrap360.formats.rtsp import NotRtspError, RequestParser, first_usable_offer, response

WORD = st.text("abcXYZ019-", min_size=1, max_size=8)
VALUE = st.text(st.characters(categories=["L", "N", "P", "S"]), max_size=20)
HEADERS = st.dictionaries(WORD.map(str.lower), VALUE, max_size=4)
REQUEST = st.tuples(st.sampled_from(["PLAY", "GET_PARAMETER"]), WORD, HEADERS, st.binary())
SETUP = (
    b"SETUP rtsp://host/a/b/trackID=0 RTSP/1.0\r\nCSeq: 3\r\nContent-Length: 2\r\n"
    b"Transport: RTP/AVP;unicast;client_port=5000-5001\r\n\r\nhi$\x01\0\x02ab"
)


def as_bytes(part, end):
    if isinstance(part, bytes):
        return b"$\x01" + len(part).to_bytes(2) + part
    method, url, headers, body = part
    lines = [f"{method} {url} RTSP/1.0", *(f"{k.upper()}: {v}" for k, v in headers.items())]
    return end.join([*lines, f"Content-Length: {len(body)}", "", ""]).encode() + body


@given(st.lists(REQUEST | st.binary()), st.sampled_from(["\r\n", "\n"]), st.data())
def test_requests_are_found_among_rtcp_however_they_are_cut(parts, end, data):
    sent, parser = b"".join(as_bytes(each, end) for each in parts), RequestParser()
    cuts = sorted(data.draw(st.lists(st.integers(0, len(sent)))))
    found = [e for a, b in pairwise([0, *cuts, len(sent)]) for e in parser.feed(sent[a:b])]
    assert found == [
        (method, url, headers | {"content-length": str(len(body))})
        for method, url, headers, body in (each for each in parts if isinstance(each, tuple))
    ]


@settings(max_examples=400)
@given(
    st.lists(st.tuples(st.integers(0, 2 * len(SETUP)), st.integers(0, 3), st.binary(max_size=4)))
)
def test_damaged_requests_are_refused_or_can_be_answered(changes):
    sent = bytearray(2 * SETUP)
    for place, length, other in changes:
        sent[place : place + length] = other
    with suppress(NotRtspError):
        for request in RequestParser().feed(bytes(sent)):
            first_usable_offer(request.headers.get("transport", ""), 0)
            answer = response(200, {"A": request.url, "B": request.headers.get("cseq", "")})
            assert len(answer.splitlines()) == 4  # so nothing that was sent became a header


@pytest.mark.parametrize(
    "sent",
    [
        b"GET / HTTP/1.1\r\n\r\n",
        b"\x16\x03\x01" + bytes(5000),
        b"PLAY a RTSP/1.0\r\nX: " + b"x" * 5000 + b"\r\n\r\n",
        b"PLAY a RTSP/1.0\r\nContent-Length: 4097\r\n\r\n",
        b"PLAY a RTSP/1.0\r\nContent-Length: -1\r\n\r\n",
        "PLAY a RTSP/1.0\r\nContent-Length: ²\r\n\r\n".encode(),
    ],
    ids=range(6),
)
def test_what_is_no_request_or_too_large_is_refused(sent):
    with pytest.raises(NotRtspError):
        list(RequestParser().feed(sent))


@pytest.mark.parametrize(
    ("header", "offer"),
    [
        ("RTP/AVP/TCP;unicast;interleaved=4-5", (True, 4, 5)),
        ("RTP/AVP/TCP", (True, 2, 3)),
        ("RTP/AVP;multicast;client_port=8-9, RTP/AVP/UDP;client_port=6000", (False, 6000, 6001)),
        ("RTP/AVP/TCP;interleaved=255", None),
        ("RTP/AVP;client_port=0-1", None),
        ("RTP/AVP;client_port=65535", None),
        ("RTP/SAVP;client_port=6000-6001", None),
        ("RTP/AVP/TCP;interleaved=0-1;mode=record", None),
    ],
)
def test_the_first_transport_that_can_be_served_is_taken(header, offer):
    assert first_usable_offer(header, 1) == offer
