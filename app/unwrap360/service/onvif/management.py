"""Answer the device service: what this device is, and where its other services are."""

from datetime import UTC, datetime
from importlib.metadata import version

from . import events, media, ptz
from .calls import SERVICE_PATHS, Calls, SoapCall
from .soap import NAMESPACES, Content, tds, tt

_VERSION = tt(Major=2, Minor=40)  # of the schemas that the answers are checked against
_CAPABILITIES = tds(
    Capabilities=tds(Network={}, Security={"UsernameToken": True, "HttpDigest": True}, System={})
)
_SERVICES = {
    "tds": _CAPABILITIES,
    "trt": media.CAPABILITIES,
    "tptz": ptz.CAPABILITIES,
    "tev": events.CAPABILITIES,
}


def _services(call: SoapCall) -> Content:
    in_full = call.text("IncludeCapability") in ("true", "1")
    return [
        tds(
            Service=tds(
                Namespace=NAMESPACES[name],
                XAddr=call.address_of(name),
                Capabilities=_SERVICES[name] if in_full else None,
                Version=_VERSION,
            )
        )
        for name in SERVICE_PATHS
        if name != "tptz" or call.device.view.is_steerable
    ]


def _capabilities(call: SoapCall) -> Content:
    streaming = tt(RTPMulticast=False, RTP_TCP=True, RTP_RTSP_TCP=True)
    categories = {
        "Device": tt(XAddr=call.address_of("tds")),
        "Events": tt(XAddr=call.address_of("tev"), **events.SUPPORT),
        "Media": tt(XAddr=call.address_of("trt"), StreamingCapabilities=streaming),
        "PTZ": tt(XAddr=call.address_of("tptz")) if call.device.view.is_steerable else None,
    }
    asked = {each.text for each in call.body.iterfind("{*}Category")} or {"All"}
    return tds(Capabilities=tt(**{k: v for k, v in categories.items() if asked & {k, "All"}}))


def _date_and_time(call: SoapCall) -> Content:
    now = datetime.now(UTC)
    moment = tt(
        Time=tt(Hour=now.hour, Minute=now.minute, Second=now.second),
        Date=tt(Year=now.year, Month=now.month, Day=now.day),
    )
    # With "Manual", clients would try to set this machine's clock.
    clock = tt(DateTimeType="NTP", DaylightSavings=False, TimeZone=tt(TZ="UTC0"))
    return tds(SystemDateAndTime=[clock, tt(UTCDateTime=moment, LocalDateTime=moment)])


def _information(call: SoapCall) -> Content:
    return tds(
        Manufacturer="unwrap360",
        Model=call.device.name,
        FirmwareVersion=version("unwrap360"),
        SerialNumber=call.device.memory.identity.hex,
        HardwareId="unwrap360",
    )


def _interfaces(call: SoapCall) -> Content:
    info = tt(Name="eth0", HwAddress=call.device.hardware_address)
    return tds(NetworkInterfaces=[{"token": "eth0"}, tt(Enabled=True, Info=info)])


def _protocols(call: SoapCall) -> Content:
    port = call.place.rpartition(":")[2]
    return [tds(NetworkProtocols=tt(Name=e, Enabled=True, Port=port)) for e in ("HTTP", "RTSP")]


def _scopes(call: SoapCall) -> Content:
    return [tds(Scopes=tt(ScopeDef="Fixed", ScopeItem=each)) for each in call.device.scopes]


OPEN_CALLS: Calls = {
    "tds:GetSystemDateAndTime": _date_and_time,
    "tds:GetServices": _services,
    "tds:GetCapabilities": _capabilities,
    "tds:GetServiceCapabilities": lambda call: _CAPABILITIES,
    "tds:GetHostname": lambda call: tds(HostnameInformation=tt(FromDHCP=False, Name="unwrap360")),
    "tds:GetEndpointReference": lambda call: tds(GUID=str(call.device.memory.identity)),
}
"""Those that ONVIF has a client make before it logs in."""

CALLS: Calls = {
    "tds:GetDeviceInformation": _information,
    "tds:GetNetworkInterfaces": _interfaces,
    "tds:GetNetworkProtocols": _protocols,
    "tds:GetScopes": _scopes,
}
