"""Send one client its tracks: within its connection, or by UDP to that connection's other end."""

import asyncio
import socket
import time
from contextlib import ExitStack, closing, suppress

from unwrap360.errors import UnavailableError
from unwrap360.formats.rtsp import TransportOffer, interleaved
from unwrap360.sinks.live.rtp import RtpPacket, RtpReader

from ..listening import STALLED
from ..pulled.channel import Channel

SESSION_TIMEOUT = 60  # seconds, within which a client of UDP is asked to be heard from
_GRACE = 15  # seconds beyond that
_POLL = 0.02
_BURST, _PAUSE = 32, 0.001  # datagrams and seconds: a whole key frame would overrun a client
_TRIES_FOR_PORTS = 50


def _port_pair(family: socket.AddressFamily, here: tuple[object, ...]) -> list[socket.socket]:
    """Gives sockets on an even port and on the next, as RTP and RTCP should have."""
    for _ in range(_TRIES_FOR_PORTS):
        with suppress(OSError), ExitStack() as undoing:
            pair = [undoing.enter_context(socket.socket(family, socket.SOCK_DGRAM)) for _ in "ab"]
            pair[0].bind((here[0], 0, *here[2:]))
            if (port := pair[0].getsockname()[1]) % 2 == 0:
                pair[1].bind((here[0], port + 1, *here[2:]))
                undoing.pop_all()
                return pair
    raise UnavailableError("There are no free UDP ports.")


class Delivery:
    """The tracks that a client has set up, and the way by which each goes."""

    def __init__(self, writer: asyncio.StreamWriter) -> None:
        self.heard_at = time.monotonic()
        self.offers: dict[int, TransportOffer] = {}
        self._writer = writer
        self._sockets: dict[int, list[socket.socket]] = {}

    def set_up(self, track: int, offer: TransportOffer) -> str:
        """Gives the Transport header of the answer."""
        self._drop(track)
        if offer.is_tcp:
            self.offers[track] = offer
            return f"RTP/AVP/TCP;unicast;interleaved={offer.rtp}-{offer.rtcp}"
        tcp, here, peer = map(self._writer.get_extra_info, ("socket", "sockname", "peername"))
        self._sockets[track] = pair = _port_pair(tcp.family, here)
        for each, port in zip(pair, (offer.rtp, offer.rtcp), strict=True):
            each.setblocking(False)
            each.connect((peer[0], port, *peer[2:]))
        self.offers[track], ours = offer, pair[0].getsockname()[1]
        return f"RTP/AVP;unicast;client_port={offer.rtp}-{offer.rtcp};server_port={ours}-{ours + 1}"

    def _drop(self, track: int) -> None:
        self.offers.pop(track, None)
        for each in self._sockets.pop(track, ()):
            each.close()

    def close(self) -> None:
        for track in (*self.offers, *self._sockets):
            self._drop(track)

    async def _send(self, packets: list[RtpPacket]) -> None:
        framed = []
        for number, (track, is_rtcp, data) in enumerate(packets, 1):
            if (offer := self.offers[track]).is_tcp:
                framed.append(interleaved(offer.rtcp if is_rtcp else offer.rtp, data))
                continue
            with suppress(OSError):  # which is a lost datagram, as any may be
                self._sockets[track][is_rtcp].send(data)
            if number % _BURST == 0:
                await asyncio.sleep(_PAUSE)
        if framed:
            self._writer.write(b"".join(framed))
            async with asyncio.timeout(STALLED):
                await self._writer.drain()

    def _has_left(self) -> bool:
        """Over TCP the connection tells that. Over UDP only reports and requests do."""
        for _, rtcp in self._sockets.values():
            with suppress(OSError):
                rtcp.recv(2048)
                self.heard_at = time.monotonic()
        return bool(self._sockets) and time.monotonic() - self.heard_at > SESSION_TIMEOUT + _GRACE

    async def play(self, channel: Channel) -> None:
        """Sends until the client or the channel has gone."""
        reader = RtpReader(channel.broadcast, [*self.offers])
        with closing(reader), suppress(OSError):
            while not (channel.has_ended or self._has_left()):
                await self._send(reader.take(time.time()))
                await asyncio.sleep(_POLL)
