"""Home Assistant's ONVIF library as a client that waits, and checks each answer by the schemas."""

import asyncio
import re
from contextlib import contextmanager
from copy import deepcopy
from functools import cache
from pathlib import Path

import onvif
from lxml import etree
from zeep import Plugin

from helpers import log, wait_for
from sites import VIEW_TOKEN

SCHEMAS = Path(onvif.__file__).parent / "wsdl"
XS = "{http://www.w3.org/2001/XMLSchema}"
DESCRIPTIONS = {
    "http://www.onvif.org/ver10/device/wsdl": "devicemgmt.wsdl",
    "http://www.onvif.org/ver10/media/wsdl": "media.wsdl",
    "http://www.onvif.org/ver20/ptz/wsdl": "ptz.wsdl",
    "http://www.onvif.org/ver10/events/wsdl": "events.wsdl",
    "http://docs.oasis-open.org/wsn/b-2": "events.wsdl",
    "http://www.onvif.org/ver10/schema": "events.wsdl",
}
FOV = "http://www.onvif.org/ver10/tptz/PanTiltSpaces/TranslationSpaceFov"


class _Unambiguous(etree.Resolver):
    """libxml2 refuses ONVIF's wildcards after optional elements. Without them, it is stricter."""

    def resolve(self, url, public, context):
        if not url.endswith("onvif.xsd"):
            return None
        schema = etree.fromstring((SCHEMAS / "onvif.xsd").read_bytes())
        for wildcard in schema.findall(f".//{XS}any"):
            if wildcard.getparent().find(f"{XS}element") is not None:
                wildcard.getparent().remove(wildcard)
        return self.resolve_string(etree.tostring(schema), context, base_url=url)


@cache
def schema_in(name):
    parser = etree.XMLParser()
    parser.resolvers.add(_Unambiguous())
    inner = etree.tostring(etree.parse(SCHEMAS / name).find(f".//{XS}schema"))
    return etree.XMLSchema(etree.fromstring(inner, parser, base_url=(SCHEMAS / name).as_uri()))


def check_by_schema(element):
    schema_in(DESCRIPTIONS[etree.QName(element).namespace]).assertValid(element)


class _Checker(Plugin):
    def __init__(self):
        self.answered = set()

    def ingress(self, envelope, headers, operation):
        name = etree.QName(answer := envelope.find("{*}Body")[0])
        if name.localname != "Fault":
            check_by_schema(answer)
        self.answered.add((operation.input.body.qname.namespace, operation.name))
        return deepcopy(envelope), headers


class _Service:
    def __init__(self, client, service, **usual):
        self._client, self._service, self._usual = client, service, usual
        if client.checker not in service.zeep_client.plugins:
            service.zeep_client.plugins.append(client.checker)

    def __getattr__(self, name):
        call = getattr(self._service.ws_client, name)
        return lambda **values: self._client.run(call(**self._usual | values))


class OnvifClient:
    def __init__(self, run, port, password):
        self.run, self.port, self.checker = run, port, _Checker()
        self.camera = onvif.ONVIFCamera("127.0.0.1", port, "me", password, SCHEMAS, no_cache=True)

    def service(self, name, **usual):
        return _Service(self, self.run(self.camera.create_onvif_service(name)), **usual)

    def connect(self):
        self.run(self.camera.update_xaddrs())
        self.device, self.media, self.events = map(self.service, ("devicemgmt", "media", "events"))

    @property
    def ptz(self):
        return self.service("ptz", ProfileToken="000")

    def stream(self, token="000"):
        setup = {"Stream": "RTP-Unicast", "Transport": {"Protocol": "RTSP"}}
        return self.media.GetStreamUri(StreamSetup=setup, ProfileToken=token).Uri

    def snapshot(self, token="000", basic=False):
        return self.run(self.camera.get_snapshot(token, basic))

    def is_idle(self):
        status = self.ptz.GetStatus().MoveStatus
        return status.PanTilt == status.Zoom == "IDLE"

    def move(self, call, **values):
        getattr(self.ptz, call)(**values)
        wait_for(self.is_idle)

    def subscribe(self, **values):
        """Gives the pull point, and its manager."""
        answer = self.events.CreatePullPointSubscription(**values)
        address, services = answer.SubscriptionReference.Address._value_1, []
        for kind, port_type in (("pullpoint", "PullPointSubscription"), ("subscription",) * 2):
            namespace = onvif.definition.SERVICES[kind]["ns"]
            self.camera.xaddrs[f"{namespace}/{port_type}"] = address
            made = self.run(self.camera.create_onvif_service(kind, port_type=port_type))
            services.append(_Service(self, made))
        return services


def port_of(name, text=None):
    return int(re.findall(rf"ONVIF camera {re.escape(name)} at \S+:(\d+),", text or log())[-1])


@contextmanager
def onvif_client(name_or_port, password=VIEW_TOKEN):
    port = port_of(name_or_port) if isinstance(name_or_port, str) else name_or_port
    with asyncio.Runner() as runner:

        async def made():
            return OnvifClient(runner.run, port, password)

        client = runner.run(made())
        try:
            client.connect()
            yield client
        finally:
            runner.run(client.camera.close())


def motion_in(answer):
    """Gives each message's topic, operation and value."""
    found = []
    for each in answer.NotificationMessage:
        message = each.Message._value_1
        value = message.Data.SimpleItem[0].Value == "true"
        found.append((each.Topic._value_1, message.PropertyOperation, value))
    return found
