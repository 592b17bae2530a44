"""Join what a live night knows to the transports that are configured."""

import json
import sys
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from time import monotonic
from typing import Any
from zoneinfo import ZoneInfo

from edgesleep.errors import SettingsError
from edgesleep.outputs.alarm import AlarmTimes, SmartAlarm, read_last_ring, write_last_ring
from edgesleep.outputs.events import Debouncer, Event
from edgesleep.outputs.figures import Figures, as_sensors
from edgesleep.outputs.transport import Transport, slug
from edgesleep.settings import Settings, user_folder
from edgesleep.states import State

_CLOSING_S = 1.5


class Outputs:
    """No method waits for the network, or raises because of it."""

    def __init__(self, settings: Settings, transports: Sequence[Transport]) -> None:
        self._settings, self._transports = settings, transports
        self._zone = ZoneInfo(settings.zone())
        self._night_id: int | str | None = None
        self._debouncer = Debouncer(settings.events)
        self._link: dict[str, Any] = dict.fromkeys(("sensor", "connected", "battery_percent"))
        self._now: datetime | None = None
        self._clock_trusted = True
        self._ring_file = user_folder("DATA") / f"alarm-{slug(settings.sleeper)}.json"
        times = AlarmTimes(settings.alarm.start, settings.alarm.end) if settings.alarm.end else None
        self._alarm = SmartAlarm(times, self._zone, read_last_ring(self._ring_file), _note)
        self._show()

    @property
    def is_heard(self) -> bool:
        return bool(self._transports)

    def set_alarm(self, times: AlarmTimes | None) -> None:
        """In place of that of the settings."""
        self._alarm.set(times)

    def got_up(self, at: datetime | None) -> None:
        """Silence the coming alarm, and take back one that still waits to be heard. None arms it again."""
        self._alarm.got_up(at)
        for transport in self._transports if at else ():
            transport.withdraw_alarm()

    def night_started(self, night_id: int | str | None, earlier_states: Iterable[State] = ()) -> None:
        """On a resume, ``earlier_states`` are the night's states so far. They fire nothing."""
        self._night_id = night_id
        self._debouncer = Debouncer(self._settings.events, earlier_states)
        self._show()

    def no_night(self) -> None:
        self.night_started(None)

    def states(self, states: Iterable[State]) -> None:
        before = self._debouncer.latest
        for state in states:
            self._send(self._debouncer.take(state))
            if self.is_heard and self._clock_trusted:
                self._ring(self._alarm.take(state))
        if self._debouncer.latest is not before:
            self._show()

    def status(self, status: Mapping[str, Any]) -> None:
        self._link = {key: status.get(key) for key in self._link}
        self._show()

    def trust_clock(self, trusted: bool) -> None:
        """While the wall time may be wrong the alarm is left alone, and all else goes out as usual."""
        self._clock_trusted = trusted

    def tick(self, now: datetime) -> None:
        """The wall time. Call it at least every 30 s, with or without a night."""
        self._now = now.astimezone(UTC)
        if self.is_heard and self._clock_trusted:
            self._ring(self._alarm.tick(self._now))

    def night_ended(self, figures: Figures, night_id: int | None = None) -> None:
        """``night_id`` is needed for a night that is not the one last started."""
        more = {"summary": asdict(figures.summary), "nap": figures.nap} | figures.beside_summary()
        self._send(Event("night_ended", self._now), night_id=night_id or self._night_id, **more)

    def last_night(self, figures: Figures | None) -> None:
        for transport in self._transports:
            transport.show_night(as_sensors(figures))

    def _ring(self, event: Event | None) -> None:
        if event and event.at:
            self._send(event)
            try:
                write_last_ring(self._ring_file, event.at)
            except OSError as error:
                _note(f"{self._ring_file}: {error.strerror}; a restart now would repeat the alarm")

    def _send(self, event: Event | None, **more: Any) -> None:
        if event is None:
            return
        message: dict[str, Any] = {
            "event_type": event.type,
            "event_id": str(uuid.uuid4()),
            "at": self._local(event.at or self._now or datetime.now(UTC)),
            "sleeper": self._settings.sleeper,
            "night_id": self._night_id,
        }
        details = {"since": event.since and self._local(event.since), "reason": event.reason}
        text = json.dumps(
            message | {key: value for key, value in details.items() if value} | more, default=str
        )
        for transport in self._transports:
            transport.send(text, is_alarm=event.type == "alarm")

    def _show(self) -> None:
        latest, settled = self._debouncer.latest, self._debouncer.settled
        p_wake = latest.p_wake if latest else None
        state = {
            "asleep": settled == "sleep" if settled in ("wake", "sleep") else None,
            "state": latest.state if latest else None,
            "sleep_percent": None if p_wake is None else round(100 * (1 - p_wake)),
        }
        for transport in self._transports:
            transport.show(state | self._link)

    def _local(self, at: datetime) -> str:
        return at.astimezone(self._zone).isoformat(timespec="seconds")


@contextmanager
def open_outputs(settings: Settings) -> Iterator[Outputs]:
    """Raises SettingsError on entry for settings that do not fit together."""
    _check(settings)
    transports = list(_transports(settings))
    outputs = Outputs(settings, transports)
    for transport in transports:
        transport.thread.start()
    try:
        yield outputs
    finally:
        deadline = monotonic() + _CLOSING_S
        for transport in transports:
            transport.close()
        for transport in transports:
            transport.thread.join(max(0, deadline - monotonic()))
            if transport.thread.is_alive():
                transport.trouble("no answer before closing")


def _check(settings: Settings) -> None:
    mqtt, alarm = settings.mqtt, settings.alarm
    for name, given, needed, present in (
        ("mqtt.password", mqtt.password, "mqtt.username", mqtt.username),
        ("mqtt.ca_file", mqtt.ca_file, "mqtt.tls = true", mqtt.tls),
        ("alarm.start", alarm.start, "alarm.end", alarm.end),
        ("alarm.end", alarm.end, "alarm.start", alarm.start),
        ("the alarm", alarm.end, "mqtt.host or webhook.url", mqtt.host or settings.webhook.url),
    ):
        if given and not present:
            raise SettingsError(f"{name} is set, and needs {needed}")
    if alarm.end:
        start, end = (datetime.strptime(at, "%H:%M") for at in (alarm.start, alarm.end))
        if (end - start).seconds > 12 * 3600:
            raise SettingsError("alarm.end must come at most 12 hours after alarm.start")


def _transports(settings: Settings) -> Iterator[Transport]:
    """Imported only when configured, to spare a small computer's memory."""
    if settings.mqtt.host:
        try:
            from edgesleep.outputs.mqtt import MqttTransport
        except ModuleNotFoundError:
            raise SettingsError("mqtt.host is set, and needs: pip install 'edgesleep[mqtt]'") from None
        yield MqttTransport(settings.mqtt, settings.sleeper, _note)
    if settings.webhook.url:
        from edgesleep.outputs.webhook import WebhookTransport

        yield WebhookTransport(settings.webhook.url, _note)


def _note(message: str) -> None:
    with suppress(OSError, ValueError):  # stderr may be closed, or on a full disk
        sys.stderr.write(f"edgesleep: {''.join(c if c.isprintable() else '?' for c in message)}\n")
