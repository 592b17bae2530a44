"""The automations of docs/home-automation.md, read from that page, through every kind of restart."""

import json
import re
import time
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import jinja2
import pytest
import yaml
from paho.mqtt import subscribe
from paho.mqtt.client import MQTTv5

from edgesleep.outputs import mqtt, transport
from edgesleep.outputs.figures import Figures
from edgesleep.outputs.hub import open_outputs
from edgesleep.outputs.missed_alarm import MissedAlarm
from edgesleep.settings import Alarm, Mqtt, Settings
from edgesleep.summary import summarize
from tests.outputs.home_assistant import STATUS, HomeAssistant
from tests.outputs.peers import Subscriber, broker, free_port, until
from tests.states import spelled

PAGE = (Path(__file__).parents[2] / "docs/home-automation.md").read_text(encoding="utf-8")
AUTOMATIONS = [yaml.safe_load(text) for text in re.findall(r"^```yaml\n(.*?)^```", PAGE, re.M | re.S)]
RANG = ["light.turn_on"]


@pytest.fixture(autouse=True)
def _own_alarm_file_and_quick_polls(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.setattr(mqtt, "_POLL_S", 0.02)
    monkeypatch.setattr(mqtt, "_SUBSCRIBING_S", 0)


@pytest.fixture
def settings():
    """The alarm's window has just closed, so the first tick rings."""
    end = f"{datetime.now(UTC):%H:%M}"
    return Settings(time_zone="UTC", mqtt=Mqtt("127.0.0.1", free_port()), alarm=Alarm(end, end))


def ring(outputs):
    outputs.tick(datetime.now(UTC))


def retained_alarms(port):
    with Subscriber(port) as late:
        late.client.publish("last", "word")
        until(lambda: late.on("last"))
    return late.on("/alarm")


def test_an_alarm_rings_once_whatever_restarts_afterwards(tmp_path, settings):
    home = HomeAssistant(port := settings.mqtt.port, AUTOMATIONS)
    with ExitStack() as bedside:
        with broker(tmp_path, port), Subscriber(port) as listener:
            outputs = bedside.enter_context(open_outputs(settings))
            with home.running():
                home.until(lambda: home.available)
                ring(outputs)
                home.until(lambda: home.events and listener.on("/alarm")[-1:] == [""])
            assert retained_alarms(port) == []
            home.last_triggered.clear()  # as after a crash
            with home.running():
                home.until(lambda: home.available)
        with broker(tmp_path, port), home.running():
            home.until(lambda: home.available)
            bedside.close()
            home.until(lambda: not home.available)
            with open_outputs(settings) as outputs:
                ring(outputs)
                home.until(lambda: home.available)
            home.catch_up()
    assert (home.calls, len(home.events)) == (RANG, 1)
    assert home.entity_states.count("alarm") == 4  # why the page warns against a state trigger


def test_an_alarm_waits_for_home_assistant_even_if_edgesleep_stops(tmp_path, settings):
    home = HomeAssistant(port := settings.mqtt.port, AUTOMATIONS)
    with broker(tmp_path, port):
        with Subscriber(port) as listener, open_outputs(settings) as outputs:
            ring(outputs)
            until(listener.events)  # other subscribers do not wait
        for _ in range(2):
            with home.running():
                assert home.calls == RANG


def test_getting_up_takes_back_an_alarm_that_still_waits(tmp_path, settings):
    port = settings.mqtt.port
    with broker(tmp_path, port), Subscriber(port) as listener, open_outputs(settings) as outputs:
        ring(outputs)
        until(listener.events)
        assert len(retained_alarms(port)) == 1
        outputs.got_up(datetime.now(UTC))
        until(lambda: listener.on("/alarm")[-1] == "")
        assert retained_alarms(port) == []


def test_last_night_has_a_sensor_for_each_figure_and_one_that_is_absent_is_unknown(tmp_path, settings):
    summary = replace(summarize(spelled("ssss")), sleeping_hr_bpm=55.5, lowest_hr_bpm=51.0)
    figures = Figures(summary, bedtime=datetime(2026, 6, 1, 23, tzinfo=UTC), goal_min=480)
    port = settings.mqtt.port
    with broker(tmp_path, port), Subscriber(port) as home, open_outputs(settings) as outputs:
        outputs.last_night(figures)
        until(lambda: home.on("/night"))
    shown = {
        key: jinja2.Template(entity["value_template"]).render(value_json=json.loads(home.on("/night")[-1]))
        for key, entity in json.loads(home.on("/config")[0])["components"].items()
        if entity["state_topic"] == "edgesleep/me/night"
    }
    assert shown == dict.fromkeys(("rmssd_ms", "rising", "midpoint", "regularity_index"), "None") | {
        "total_sleep_min": "2.0",
        "efficiency_percent": "100.0",
        "sleeping_hr_bpm": "55.5",
        "lowest_hr_bpm": "51.0",
        "bedtime": "2026-06-01T23:00:00+00:00",
        "goal_min": "480",
        "goal_met": "False",
    }


def test_an_alarm_waits_for_home_assistant_through_a_broker_that_forgets(tmp_path, settings):
    home = HomeAssistant(port := settings.mqtt.port, AUTOMATIONS)
    with open_outputs(settings) as outputs:
        with broker(tmp_path, port), Subscriber(port) as listener:
            ring(outputs)
            until(listener.events)
        with broker(tmp_path, port), home.running():
            home.until(lambda: home.calls)
            home.catch_up()
    assert home.calls == RANG


def test_the_automation_turns_away_a_copy_and_an_old_alarm_but_not_the_next(tmp_path, settings):
    home = HomeAssistant(port := settings.mqtt.port, AUTOMATIONS)
    with broker(tmp_path, port), Subscriber(port) as listener, home.running():
        with open_outputs(settings) as outputs:
            ring(outputs)
            home.until(lambda: home.calls and listener.on("/alarm"))
        for minutes in (1, 25):
            home.clock_ahead = timedelta(minutes=minutes)
            listener.client.publish("edgesleep/me/alarm", listener.on("/alarm")[0], 1).wait_for_publish()
            home.catch_up()
            assert home.calls == RANG
        home.clock_ahead = timedelta(days=1)
        with open_outputs(settings) as outputs:
            outputs.tick(datetime.now(UTC) + home.clock_ahead)
            home.until(lambda: home.calls == RANG * 2)


def test_the_broker_is_told_to_drop_an_alarm_after_15_minutes(tmp_path, settings):
    with broker(tmp_path, port := settings.mqtt.port), Subscriber(port) as listener:
        with open_outputs(settings) as outputs:
            ring(outputs)
            until(lambda: listener.on("/alarm"))
        assert retained_alarms(port)
        kept = subscribe.simple("edgesleep/me/alarm", hostname="127.0.0.1", port=port, protocol=MQTTv5)
    assert 800 < kept.properties.MessageExpiryInterval <= 900


@pytest.mark.parametrize("prefix", ["homeassistant", "attic/found"])
def test_the_entities_return_and_get_the_alarm_that_they_missed(tmp_path, settings, prefix, monkeypatch):
    passed_s = []  # the pause after a birth ends when the test says so
    monkeypatch.setattr(mqtt, "_SUBSCRIBING_S", 3600)
    monkeypatch.setattr(mqtt, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + sum(passed_s)))
    settings = replace(settings, mqtt=replace(settings.mqtt, discovery_prefix=prefix))
    home = HomeAssistant(port := settings.mqtt.port, [], prefix)
    with broker(tmp_path, port), Subscriber(port) as listener, open_outputs(settings) as outputs:
        with home.running():
            home.until(lambda: home.available)
        until(lambda: listener.on(STATUS)[-1:] == ["offline"])
        # The will has reached edgesleep too, once a later message has made the round.
        outputs.status({"battery_percent": 7})
        until(lambda: any(": 7}" in state for state in listener.on("/state")))
        ring(outputs)
        until(listener.events)
        with home.running():
            home.until(lambda: home.available)
            passed_s.append(3600)
            home.until(lambda: home.events)
    assert home.events == listener.events()[:1]


def test_the_lights_go_off_on_falling_asleep_and_at_no_other_time(tmp_path, settings):
    home = HomeAssistant(port := settings.mqtt.port, AUTOMATIONS)
    with broker(tmp_path, port), open_outputs(replace(settings, alarm=Alarm())) as outputs:
        with home.running():
            home.until(lambda: home.available)
            outputs.states(spelled("w" + "s" * 20 + "w" * 6 + "oo"))
            home.until(lambda: len(home.events) == 3)
        with home.running():
            home.until(lambda: home.available)
    assert home.calls == ["light.turn_off"]


@pytest.mark.parametrize(
    ("story", "repeats"),
    [
        ("alarm birth wait", 1),
        ("birth wait will alarm wait birth wait will birth wait", 1),
        ("will alarm birth will birth wait", 1),
        ("will alarm reconnect birth wait", 1),
        ("alarm will birth wait", 0),
        ("birth wait alarm will birth wait", 0),
        ("birth wait alarm birth wait", 0),
        ("alarm reconnect birth wait", 0),
        ("will alarm cleared birth wait", 0),
    ],
)
def test_the_event_is_repeated_only_if_it_was_missed(story, repeats):
    missed, repeated = MissedAlarm(), []
    steps = {
        "alarm": lambda: missed.sent(transport.Message("ring", 0, is_alarm=True)),
        "birth": lambda: missed.born(listening_at_s=1),
        "will": missed.died,
        "reconnect": missed.reconnected,
        "cleared": missed.forget,
        "wait": lambda: repeated.append(missed.take(1)),
    }
    for word in story.split():
        steps[word]()
        assert missed.take(0) is None
    assert sum(map(bool, repeated)) == repeats
