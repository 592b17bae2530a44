"""A stand-in for Home Assistant: its birth and will, a discovered event entity, and automations from YAML.

It follows the pages on MQTT, MQTT Event and automation triggers, and fails on any key that it does not know.
"""

import json
import select
import socket
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from uuid import uuid4

from jinja2.sandbox import ImmutableSandboxedEnvironment
from paho.mqtt.client import CallbackAPIVersion, Client

from tests.outputs.peers import until

STATUS = "homeassistant/status"  # whatever the discovery prefix


class HomeAssistant:
    """What lasts through a restart is kept here: when each automation ran, and the entity's last event."""

    def __init__(self, port, automations, prefix="homeassistant"):
        self.port, self.automations, self.prefix = port, automations, prefix
        self.calls, self.events, self.last_triggered = [], [], {}
        self.entity_states = ["unavailable"]
        self.clock_ahead = timedelta()

    @contextmanager
    def running(self):
        self._device, self._heard = None, []
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.will_set(STATUS, "offline")
        client.on_message = lambda _client, _data, message: self._hear(message)
        client.connect("127.0.0.1", self.port)
        client.subscribe([(f"{self.prefix}/device/+/config", 0), ("echo", 0)])
        for automation in self.automations:
            assert set(automation) == {"alias", "trigger", "condition", "action"}
            for trigger in automation["trigger"]:
                assert (trigger["platform"], set(trigger)) == ("mqtt", {"platform", "topic", "qos"})
                client.subscribe(trigger["topic"], trigger["qos"])
        client.publish(STATUS, "online")
        try:
            self.catch_up()
            yield self
        finally:
            with suppress(OSError, AttributeError):  # the broker may have gone first
                client.socket().shutdown(socket.SHUT_RDWR)  # it never says goodbye, so its will is sent
            client.loop(0)
            del self._client
            self._show("unavailable")

    def until(self, condition):
        def met():
            while self._client.loop(0.01) == 0 and select.select([self._client.socket()], [], [], 0)[0]:
                pass
            return condition()

        until(met)

    def catch_up(self):
        """Take all that the broker holds for us, and let it take our answers."""
        for _ in range(2):
            self._client.publish("echo", word := uuid4().hex)
            self.until(lambda word=word: word in self._heard)

    @property
    def available(self):
        return self.entity_states[-1] != "unavailable"

    def _hear(self, message):
        topic, text = message.topic, message.payload.decode()
        self._heard.append(text)
        if topic.endswith("/config") and not self._device:
            self._device = json.loads(text)
            self._client.subscribe(self._device["components"]["event"]["state_topic"], 1)
            self._client.subscribe(self._device["availability_topic"], 1)
        elif self._device and topic == self._device["availability_topic"]:
            self._show_last_event() if text == "online" else self._show("unavailable")
        elif self._device and topic == self._device["components"]["event"]["state_topic"]:
            self.events.append(json.loads(text))
            self._show_last_event()
        trigger = {"topic": topic, "payload": text}
        with suppress(ValueError):
            trigger["payload_json"] = json.loads(text)
        for automation in self.automations:
            if any(each["topic"] == topic for each in automation["trigger"]):
                self._run(automation, trigger)

    def _show_last_event(self):
        self._show(self.events[-1]["event_type"] if self.events else "unknown")

    def _show(self, state):
        if state != self.entity_states[-1]:
            self.entity_states.append(state)

    def _run(self, automation, trigger):
        now = datetime.now(UTC) + self.clock_ahead
        names = {
            "trigger": trigger,
            "this": {"attributes": {"last_triggered": self.last_triggered.get(automation["alias"])}},
            "now": lambda: now,
            "as_datetime": datetime.fromisoformat,
            "timedelta": timedelta,
        }
        for condition in automation["condition"]:
            assert condition["condition"] == "template"
            template = ImmutableSandboxedEnvironment().from_string(condition["value_template"])
            if template.render(names).strip().lower() != "true":
                return
        self.last_triggered[automation["alias"]] = now
        for action in automation["action"]:
            assert set(action) <= {"service", "data", "target", "continue_on_error"}
            if action["service"] == "mqtt.publish":
                self._client.publish(**action["data"])
            else:
                self.calls.append(action["service"])
