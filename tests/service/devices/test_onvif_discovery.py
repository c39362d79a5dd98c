"""Discovery between three hosts, which exist only in a network namespace of this test's own."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from lxml import etree

from helpers import COMMAND, SAMPLES, needs

ISOLATED = ["unshare", "--map-root-user", "--net", "--mount", "--pid", "--fork", "--kill-child"]
# The service has .7 and .8 on the shop's network, and .7 on the yard's, which comes up late.
HOSTS = """set -e
mount -t tmpfs none /run; ip link set lo up
join() {
  ip netns add $1; ip link add $1 type veth peer name wire netns $1
  ip address add $2.7/24 dev $1; ip link set $1 up
  ip -n $1 address add $2.2/24 dev wire; ip -n $1 link set wire up
  ip -n $1 route add default dev wire
}
join shop 198.51.100; ip address add 198.51.100.8/32 dev shop
$SERVE 2>log.txt &
until grep -q 'Watch at' log.txt; do kill -0 $!; sleep 0.1; done
join yard 203.0.113; sleep 6
for host in shop yard; do ip netns exec $host "$PYTHON" probe.py >$host.json; done
"""
PROBE = """
import json, socket, sys
from contextlib import suppress
answers = {}
for name, probe in json.load(open("probes.json")).items():
    asking, answers[name] = socket.socket(type=socket.SOCK_DGRAM), []
    asking.settimeout(0.7)
    asking.sendto(probe.encode(), ("239.255.255.250", 3702))
    with suppress(TimeoutError):
        while True:
            data, (sender, _) = asking.recvfrom(9000)
            answers[name].append((sender, data.decode()))
json.dump(answers, sys.stdout)
"""
SHOP = f"""rtsp = "0.0.0.0:8554"
[cameras.shop]
source = '{SAMPLES / "ceiling.mp4"}'
circle = "inscribed"
mount = "ceiling"
views.everywhere = {{onvif = 8361}}
views."own address" = {{view = "ptz", onvif = "198.51.100.8:80"}}
views.here = {{onvif = "127.0.0.1:8363"}}
"""


def probe(types="", scopes=""):
    return f"""<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope"
      xmlns:a="http://schemas.xmlsoap.org/ws/2004/08/addressing"
      xmlns:video="http://www.onvif.org/ver10/network/wsdl"
      xmlns:windows="http://schemas.xmlsoap.org/ws/2006/02/devprof">
    <s:Header><a:MessageID>uuid:&lt;1</a:MessageID></s:Header>
    <s:Body><Probe xmlns="http://schemas.xmlsoap.org/ws/2005/04/discovery">
    <Types>{types}</Types><Scopes>{scopes}</Scopes></Probe></s:Body></s:Envelope>"""


def found(host):
    """Gives, for each probe, the places that have answered."""
    places = {}
    for name, answers in json.loads(Path(f"{host}.json").read_text()).items():
        for sender, text in answers:
            answer = etree.fromstring(text.encode())
            place = answer.findtext(".//{*}XAddrs").split("/")[2]
            assert answer.findtext(".//{*}RelatesTo") == "uuid:<1" and place.startswith(sender)
            places.setdefault(name, []).append(place)
    return {name: sorted(each) for name, each in places.items()}


@pytest.mark.slow
@needs("unshare", "ip")
def test_a_view_is_found_where_it_listens_and_by_those_who_ask_for_its_kind():
    if subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("needs network namespaces")
    camera = "video:NetworkVideoTransmitter"
    probes = {
        "rubbish": "<Probe",
        "all": probe(),
        "cameras": probe(camera, "onvif://www.onvif.org/Profile/Streaming"),
        "named": probe(camera, "onvif://www.onvif.org/name/shop-own%20address"),
        "half a name": probe(camera, "onvif://www.onvif.org/name/shop"),
        "printers": probe("windows:Device"),
    }
    for name, text in {
        "probes.json": json.dumps(probes),
        "probe.py": PROBE,
        "home.toml": SHOP,
    }.items():
        Path(name).write_text(text)
    script = HOSTS.replace("$SERVE", shlex.join([*map(str, COMMAND), "serve", "home.toml"]))
    environment = os.environ | {"PYTHON": sys.executable}
    subprocess.run([*ISOLATED, "sh", "-c", script], env=environment, check=True, timeout=90)
    both = ["198.51.100.7:8361", "198.51.100.8:80"]
    assert found("shop") == {"all": both, "cameras": both, "named": both[1:]}
    assert found("yard") == {"all": ["203.0.113.7:8361"], "cameras": ["203.0.113.7:8361"]}
    assert "Traceback" not in Path("log.txt").read_text()
