"""Answer the event service: motion within the view, by pull point."""

import asyncio
import time
from datetime import UTC, datetime
from typing import NamedTuple

from .calls import Calls, SoapCall
from .profiles import SOURCE
from .soap import (
    NAMESPACES,
    ONVIF,
    Content,
    Node,
    invalid,
    seconds_until,
    tev,
    tt,
    wsa,
    wsnt,
    wstop,
)
from .subscriptions import MOST_SUBSCRIPTIONS, POLL, Notice, Subscription

SUPPORT = {
    "WSSubscriptionPolicySupport": False,
    "WSPullPointSupport": True,
    "WSPausableSubscriptionManagerInterfaceSupport": False,
}
CAPABILITIES = tev(
    Capabilities=[SUPPORT, {"MaxNotificationProducers": 0, "MaxPullPoints": MOST_SUBSCRIPTIONS}]
)
_LONGEST_PULL = 60.0  # seconds
_USUAL_LIFE = "PT60S"
_CONCRETE_SET = f"{ONVIF}ver10/tev/topicExpression/ConcreteSet"
_PORT_TYPES = {
    "tev:GetServiceCapabilities": "EventPortType",
    "tev:GetEventProperties": "EventPortType",
    "tev:CreatePullPointSubscription": "EventPortType",
    "tev:PullMessages": "PullPointSubscription",
    "tev:SetSynchronizationPoint": "PullPointSubscription",
}


class _Topic(NamedTuple):
    source: dict[str, str]
    item: str


# Recorders know motion by one name or by the other.
_TOPICS = {
    "RuleEngine/CellMotionDetector/Motion": _Topic(
        {
            "VideoSourceConfigurationToken": SOURCE,
            "VideoAnalyticsConfigurationToken": "activity",
            "Rule": "Motion",
        },
        "IsMotion",
    ),
    "VideoSource/MotionAlarm": _Topic({"Source": SOURCE}, "State"),
}


def action_of(call_name: str) -> str | None:
    """Gives the WS-Addressing action of a response, which only this service's need."""
    prefix, _, name = call_name.partition(":")
    if prefix == "wsnt":
        return f"http://docs.oasis-open.org/wsn/bw-2/SubscriptionManager/{name}Response"
    port_type = _PORT_TYPES.get(call_name)
    return port_type and f"{NAMESPACES['tev']}/{port_type}/{name}Response"


def _topic_tree(path: str, topic: _Topic) -> Content:
    def items(names: list[str], kind: str) -> Content:
        return [tt(SimpleItemDescription={"Name": each, "Type": kind}) for each in names]

    source, data = items([*topic.source], "tt:ReferenceToken"), items([topic.item], "xs:boolean")
    description = tt(MessageDescription=[{"IsProperty": True}, tt(Source=source, Data=data)])
    tree: Content = [{"wstop:topic": True}, description]
    for name in reversed(f"tns1:{path}".split("/")):
        tree = Node(name, tree)
    return tree


_PROPERTIES = [
    tev(TopicNamespaceLocation=f"{ONVIF}onvif/ver10/topics/topicns.xml"),
    wsnt(FixedTopicSet=True),
    wstop(TopicSet=[_topic_tree(*each) for each in _TOPICS.items()]),
    wsnt(TopicExpressionDialect=_CONCRETE_SET),
    wsnt(TopicExpressionDialect=f"{NAMESPACES['wstop']}/TopicExpression/Concrete"),
    tev(MessageContentFilterDialect=""),
    tev(MessageContentSchemaLocation=f"{ONVIF}onvif/ver10/schema/onvif.xsd"),
]


def _topics_of(expression: str) -> list[str]:
    """Reads a filter such as "tns1:RuleEngine//.|tns1:VideoSource/MotionAlarm"."""
    wanted = [each.strip().split(":", 1)[-1].rstrip("/.*") for each in expression.split("|")]
    return [
        path for path in _TOPICS if any(not e or f"{path}/".startswith(f"{e}/") for e in wanted)
    ]


def _life(call: SoapCall, name: str) -> float:
    if (seconds := seconds_until(call.text(name) or _USUAL_LIFE)) <= 0:
        raise invalid(f"{name} has passed already. Set the clocks of both machines.")
    return seconds


def _subscription(call: SoapCall) -> Subscription:
    return call.device.subscriptions.get(call.path.rpartition("/")[2])


def _create(call: SoapCall) -> Content:
    topics = _topics_of(call.text("Filter/TopicExpression"))
    subscription = Subscription(topics, _life(call, "InitialTerminationTime"))
    address = f"{call.address_of('tev')}/{call.device.subscriptions.add(subscription)}"
    times = wsnt(CurrentTime=datetime.now(UTC), TerminationTime=subscription.termination)
    return [tev(SubscriptionReference=wsa(Address=address)), times]


def _message(notice: Notice) -> Content:
    topic = _TOPICS[notice.topic]
    items = tt(
        Source=[tt(SimpleItem={"Name": k, "Value": value}) for k, value in topic.source.items()],
        Data=tt(SimpleItem={"Name": topic.item, "Value": notice.is_moving}),
    )
    message = tt(Message=[{"UtcTime": notice.time, "PropertyOperation": notice.operation}, items])
    name: Content = [{"Dialect": _CONCRETE_SET}, f"tns1:{notice.topic}"]
    return wsnt(NotificationMessage=wsnt(Topic=name, Message=message))


async def _pull(call: SoapCall) -> Content:
    subscription, most = _subscription(call), call.text("MessageLimit")
    if not (most.isdecimal() and len(most) <= 10 and int(most)):
        raise invalid("MessageLimit must be a number from 1.")
    deadline = time.monotonic() + min(seconds_until(call.text("Timeout")), _LONGEST_PULL)
    # A client that has left must not take notices with it.
    while not (call.has_left() or subscription.has_ended):
        subscription.keep_alive()
        if subscription.notices or time.monotonic() >= deadline:
            times = tev(CurrentTime=datetime.now(UTC), TerminationTime=subscription.termination)
            return [times, *map(_message, subscription.take(int(most)))]
        await asyncio.sleep(POLL)
    raise invalid("The subscription has ended. Create another.", "ResourceUnknown")


def _renew(call: SoapCall) -> Content:
    (subscription := _subscription(call)).renew(_life(call, "TerminationTime"))
    return wsnt(TerminationTime=subscription.termination, CurrentTime=datetime.now(UTC))


def _synchronise(call: SoapCall) -> None:
    call.device.subscriptions.synchronise(_subscription(call))


CALLS: Calls = {
    "tev:GetServiceCapabilities": lambda call: CAPABILITIES,
    "tev:GetEventProperties": lambda call: _PROPERTIES,
    "tev:CreatePullPointSubscription": _create,
    "tev:PullMessages": _pull,
    "tev:SetSynchronizationPoint": _synchronise,
    "wsnt:Renew": _renew,
    "wsnt:Unsubscribe": lambda call: _subscription(call).end(),
}
