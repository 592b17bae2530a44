"""Publish state and events to an MQTT 5 broker.

Each connection gets a new client, as paho would resend what it holds however old that had become.
"""

import json
import math
import ssl
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo, MQTTv5, error_string
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from edgesleep.errors import SettingsError
from edgesleep.outputs.events import EventType
from edgesleep.outputs.missed_alarm import MissedAlarm
from edgesleep.outputs.transport import TIMEOUT_S, Message, Transport, slug
from edgesleep.settings import Mqtt
from edgesleep.states import StateName

_KEEPALIVE_S = 30
_POLL_S = 0.2
_LONGEST_PAUSE_S = 30.0
STEADY_S = 10.0  # a broker that accepts and then hangs up is still the same outage
_REPEAT_S = 30.0  # well inside the entities' expire_after
_STATUS_TOPIC = "homeassistant/status"  # its birth and will do not follow the discovery prefix
_SUBSCRIBING_S = 2.0  # Home Assistant needs a moment to subscribe to what it has just discovered
_PERCENT = {"unit_of_measurement": "%", "state_class": "measurement"}
_DIAGNOSTIC = {"entity_category": "diagnostic"}
# By field of the state message: the platform, the name, and what else the entity needs.
_ENTITIES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "asleep": ("binary_sensor", "Asleep", {}),
    "state": ("sensor", "State", {"device_class": "enum", "options": get_args(StateName)}),
    "sleep_percent": ("sensor", "Sleep probability", _PERCENT),
    "connected": ("binary_sensor", "Sensor link", {"device_class": "connectivity"} | _DIAGNOSTIC),
    "battery_percent": ("sensor", "Sensor battery", {"device_class": "battery"} | _PERCENT | _DIAGNOSTIC),
}
_MINUTES = {"device_class": "duration", "unit_of_measurement": "min", "state_class": "measurement"}
_BPM = {"unit_of_measurement": "bpm", "state_class": "measurement"}
_MOMENT = {"device_class": "timestamp"}
# Likewise, by field of the night message.
_NIGHT_ENTITIES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "total_sleep_min": ("sensor", "Total sleep", _MINUTES),
    "efficiency_percent": ("sensor", "Sleep efficiency", _PERCENT | {"suggested_display_precision": 0}),
    "sleeping_hr_bpm": ("sensor", "Sleeping heart rate", _BPM),
    "lowest_hr_bpm": ("sensor", "Lowest heart rate", _BPM),
    "rmssd_ms": ("sensor", "Nightly RMSSD", {"unit_of_measurement": "ms", "state_class": "measurement"}),
    "bedtime": ("sensor", "Bedtime", _MOMENT),
    "rising": ("sensor", "Rising", _MOMENT),
    "midpoint": ("sensor", "Sleep midpoint", _MOMENT),
    "regularity_index": ("sensor", "Sleep Regularity Index", {"state_class": "measurement"}),
    "goal_min": ("sensor", "Sleep goal", _MINUTES),
    "goal_met": ("binary_sensor", "Sleep goal met", {}),
}


class MqttTransport(Transport):
    def __init__(self, broker: Mqtt, sleeper: str, report: Callable[[str], None]) -> None:
        self._broker, self._port = broker, broker.port or (8883 if broker.tls else 1883)
        super().__init__(f"MQTT broker {broker.host}:{self._port}", report)
        self._base, device_id = f"{broker.topic}/{slug(sleeper)}", f"edgesleep_{slug(sleeper)}"
        self._config_topic = f"{broker.discovery_prefix}/device/{device_id}/config"
        self._config = json.dumps(_describe(device_id, sleeper, self._base))
        self._tls = _verifying(broker.ca_file) if broker.tls else None
        self._state = self._night = ""
        self._state_due = 0.0
        self._unconfirmed: Message | None = None
        self._unanswered_alarm: Message | None = None
        self._missed_alarm = MissedAlarm()
        self._pause_s = 0.5

    def show(self, state: dict[str, Any]) -> None:
        self._state = json.dumps(state)

    def show_night(self, figures: dict[str, Any]) -> None:
        self._night = json.dumps(figures)

    def _run(self) -> None:
        while True:
            client = self._client()
            try:
                client.connect(self._broker.host, self._port, _KEEPALIVE_S)
                self._converse(client)
            except Exception as error:  # whatever a peer makes paho raise, this thread must outlive it
                self.trouble(error)
            finally:
                if link := client.socket():
                    link.close()
            if self.closing.wait(self._pause_s):
                return
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)

    def _client(self) -> Client:
        client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
        client.connect_timeout = TIMEOUT_S
        client.will_set(f"{self._base}/availability", "offline", qos=1, retain=True)
        if self._broker.username:
            client.username_pw_set(self._broker.username, self._broker.password or None)
        if self._tls:
            client.tls_set_context(self._tls)
        client.on_connect, client.on_message, client.on_publish = self._greet, self._hear, self._confirmed
        return client

    def _converse(self, client: Client) -> None:
        sent: MQTTMessageInfo | None = None
        shown, shown_night, steady_at = "", "", time.monotonic() + STEADY_S
        while not (code := client.loop(_POLL_S)):
            if not client.is_connected():
                continue
            closing, now, state = self.closing.is_set(), time.monotonic(), self._state
            if now >= steady_at:
                self._pause_s, steady_at = 0.5, math.inf
                self._recovered()
            due = now >= self._state_due
            if (night := self._night) and (night != shown_night or due or state != shown):
                client.publish(f"{self._base}/night", shown_night := night)
            if self._unanswered_alarm and not self._is_wanted(self._unanswered_alarm):
                client.publish(f"{self._base}/alarm", "", qos=1, retain=True)
                self._unanswered_alarm = None
                self._missed_alarm.forget()
            if state != shown or (state and due):
                client.publish(f"{self._base}/state", state)
                shown, self._state_due = state, now + _REPEAT_S
            if alarm := self._missed_alarm.take(now):
                _publish(client, f"{self._base}/event", alarm)
            if sent and not sent.is_published():
                continue
            if sent:
                sent = self._unconfirmed = None
            if self._missed_alarm.home_is_subscribing and not closing:
                continue
            if sent := self._publish_next(client):
                continue
            if closing:
                client.publish(f"{self._base}/availability", "offline", retain=True)
                client.disconnect()
                while not client.loop(_POLL_S):
                    pass
                return
        self.trouble(error_string(code).rstrip("."))

    def _publish_next(self, client: Client) -> MQTTMessageInfo | None:
        while self._unconfirmed or self._queue:
            if not self._unconfirmed:
                self._unconfirmed = self._queue.popleft()
                if self._unconfirmed.is_alarm and self._is_wanted(self._unconfirmed):
                    self._unanswered_alarm = self._unconfirmed
                    self._missed_alarm.sent(self._unconfirmed)
                    self._retain_alarm(client)
            wanted = self._is_wanted(self._unconfirmed)
            if wanted and (sent := _publish(client, f"{self._base}/event", self._unconfirmed)):
                return sent
            self._unconfirmed = None
        return None

    def _retain_alarm(self, client: Client) -> None:
        """The broker keeps it for whoever is away, until an automation clears it or it expires."""
        if self._unanswered_alarm and self._is_wanted(self._unanswered_alarm):
            _publish(client, f"{self._base}/alarm", self._unanswered_alarm, retain=True)

    def _greet(self, client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self.trouble(f"refused the connection ({reason})")
            return
        for topic in sorted(
            {_STATUS_TOPIC, f"{self._broker.discovery_prefix}/status", f"{self._base}/alarm"}
        ):
            client.subscribe(topic)
        self._missed_alarm.reconnected()
        self._retain_alarm(client)  # a broker that has restarted may have forgotten it
        self._announce(client)

    def _confirmed(self, _client: Client, _data: Any, _id: int, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self.trouble(f"refused a message ({reason})")

    def _hear(self, client: Client, _data: Any, message: MQTTMessage) -> None:
        if message.retain:  # old news, and connecting has announced the device
            return
        if message.topic == f"{self._base}/alarm":
            if not message.payload:
                self._unanswered_alarm = None
                self._missed_alarm.forget()
        elif message.payload == b"online":
            self._announce(client)
            self._missed_alarm.born(listening_at_s=self._state_due)
        elif message.payload == b"offline":
            self._missed_alarm.died()

    def _announce(self, client: Client) -> None:
        client.publish(self._config_topic, self._config)
        client.publish(f"{self._base}/availability", "online", retain=True)
        self._state_due = time.monotonic() + _SUBSCRIBING_S


def _publish(client: Client, topic: str, message: Message, *, retain: bool = False) -> MQTTMessageInfo | None:
    """None for a message that is too old."""
    if (left_s := message.left_s()) <= 0:
        return None
    # The broker too must let it go, and not keep it for a subscriber that is away.
    properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
    properties.MessageExpiryInterval = math.ceil(left_s)
    return client.publish(topic, message.text, qos=1, retain=retain, properties=properties)


class _TidySocket(ssl.SSLSocket):
    """paho leaves a socket open when its handshake fails."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def _verifying(ca_file: str) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=Path(ca_file).expanduser() if ca_file else None)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SettingsError(f"mqtt.ca_file: cannot read certificates from {ca_file}: {cause}") from None
    context.sslsocket_class = _TidySocket
    return context


def _describe(device_id: str, sleeper: str, base_topic: str) -> dict[str, Any]:
    """The device as Home Assistant's MQTT discovery describes it."""
    components = {
        field: {
            "platform": platform,
            "name": name,
            "state_topic": f"{base_topic}/{topic}",
            "value_template": f"{{{{ value_json.{field} }}}}",
            "expire_after": 120,
        }
        | ({"payload_on": "True", "payload_off": "False"} if platform == "binary_sensor" else {})
        | more
        for topic, entities in (("state", _ENTITIES), ("night", _NIGHT_ENTITIES))
        for field, (platform, name, more) in entities.items()
    }
    components["event"] = {
        "platform": "event",
        "name": "Sleep event",
        "state_topic": f"{base_topic}/event",
        "event_types": get_args(EventType),
    }
    return {
        "device": {"identifiers": [device_id], "name": f"edgesleep {sleeper}"},
        "origin": {"name": "edgesleep"},
        "availability_topic": f"{base_topic}/availability",
        "qos": 1,
        "components": {
            key: entity | {"unique_id": f"{device_id}_{key}"} for key, entity in components.items()
        },
    }
