import json
import socket
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import jinja2
import pytest

from edgesleep import summarize
from edgesleep.errors import SettingsError
from edgesleep.outputs import transport
from edgesleep.outputs.figures import Figures
from edgesleep.outputs.hub import open_outputs
from edgesleep.settings import Alarm, Mqtt, Settings, Webhook, load
from tests.outputs.peers import PATIENCE_S, Subscriber, broker, free_port, program, until, webhook
from tests.states import spelled

START = datetime(2026, 6, 1, 22, tzinfo=UTC)
NIGHT = [replace(s, start=START + timedelta(seconds=s.time)) for s in spelled("ww" + "s" * 20)]


@pytest.fixture
def said(capsys):
    lines = []

    def so_far():
        lines.extend(capsys.readouterr().err.splitlines())
        return lines

    return so_far


def test_home_assistant_hears_discovery_state_and_events(tmp_path, said):
    port = free_port()
    settings = Settings(sleeper="a/#", time_zone="Europe/Berlin", mqtt=Mqtt("127.0.0.1", port))
    with broker(tmp_path, port):
        with Subscriber(port) as home:
            with open_outputs(settings) as outputs:
                outputs.night_started(7, [])
                outputs.status({"sensor": "<script>", "connected": False, "battery_percent": 80})
                outputs.states(NIGHT)
                until(lambda: home.events() and any("true" in text for text in home.on("/state")))
                state = json.loads(home.on("/state")[-1])
                home.client.publish("homeassistant/status", "online")
                until(lambda: len(home.on("homeassistant/device/edgesleep_a_2f_23/config")) == 2)
                outputs.night_ended(Figures(summarize(NIGHT)))
                until(lambda: len(home.events()) == 2)
            until(lambda: home.on("/availability")[-1] == "offline")
        with Subscriber(port) as late:
            late.client.publish("last", "word")
            until(lambda: late.on("last"))
    assert late.heard == [("edgesleep/a_2f_23/availability", "offline"), ("last", "word")]
    asleep, ended = home.events()
    assert asleep.pop("event_id") != ended["event_id"]
    assert asleep == {
        "event_type": "fell_asleep",
        "at": "2026-06-02T00:11:00+02:00",
        "since": "2026-06-02T00:01:00+02:00",
        "sleeper": "a/#",
        "night_id": 7,
    }
    assert (ended["event_type"], ended["summary"]["total_sleep_min"]) == ("night_ended", 10)
    entities = json.loads(home.on("/config")[0])["components"]
    assert home.on(entities.pop("event")["state_topic"])
    shown = {
        key: jinja2.Template(e["value_template"]).render(value_json=state)
        for key, e in entities.items()
        if e["state_topic"].endswith("state")
    }
    assert shown == {
        "asleep": entities["asleep"]["payload_on"],
        "state": "sleep",
        "sleep_percent": "90",
        "connected": entities["connected"]["payload_off"],
        "battery_percent": "80",
    }
    assert said() == []


def test_a_killed_process_leaves_its_will(tmp_path):
    port = free_port()
    code = (
        "from edgesleep.outputs.hub import *; from edgesleep.settings import *\n"
        f"with open_outputs(Settings(mqtt=Mqtt('127.0.0.1', {port}))): input()"
    )
    with broker(tmp_path, port), Subscriber(port) as home:
        with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE) as process:
            until(lambda: home.on("/availability"))
            process.kill()
        until(lambda: home.on("/availability") == ["online", "offline"])


def test_after_an_outage_only_fresh_events_arrive(tmp_path, said, monkeypatch):
    port = free_port()
    monkeypatch.setattr("edgesleep.outputs.mqtt.STEADY_S", 0)
    # The subscriber's session outlives the broker, so that it need not win a race to reconnect.
    kept = f"allow_anonymous true\npersistence true\npersistence_location {tmp_path}/"
    with broker(tmp_path, port, kept), Subscriber(port, session="home"):
        pass
    with open_outputs(Settings(mqtt=Mqtt("127.0.0.1", port))) as outputs:
        with monkeypatch.context() as patch:
            patch.setattr(transport, "FRESH_S", 0)
            outputs.states(NIGHT)
        outputs.night_ended(Figures(summarize(NIGHT)))
        until(said)
        with broker(tmp_path, port, kept), Subscriber(port, session="home") as home:
            until(home.events)
    assert [event["event_type"] for event in home.events()] == ["night_ended"]
    assert [line.split(": ")[2] for line in said()[:2]] == [
        "Connection refused; scoring goes on",
        "working again",
    ]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [({}, None), ({"password": "secret-2"}, "refused"), ({"ca_file": ""}, "certificate verify failed")],
)
def test_tls_and_credentials_are_checked(tmp_path, said, change, complaint):
    port, (key, cert, users) = free_port(), (str(tmp_path / name) for name in ("key", "cert", "users"))
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext"
    for command in (
        [program("openssl"), *request.split(), "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert],
        [program("mosquitto_passwd"), "-c", "-b", users, "bed", "secret-1"],
    ):
        subprocess.run(command, check=True, capture_output=True)
    settings = Settings(mqtt=replace(Mqtt("127.0.0.1", port, True, cert, "bed", "secret-1"), **change))
    with (
        broker(tmp_path, port, f"certfile {cert}\nkeyfile {key}\npassword_file {users}"),
        Subscriber(port, ("bed", "secret-1"), cert) as home,
        open_outputs(settings) as outputs,
    ):
        outputs.states(NIGHT)
        until(said if complaint else home.events)
    assert [complaint in line for line in said()] == [True] * bool(complaint)
    assert bool(home.events()) != bool(complaint)
    assert "secret" not in f"{said()}{settings}"


def test_a_webhook_is_retried_unless_it_refuses_and_reported_once(said, monkeypatch):
    monkeypatch.setattr("edgesleep.outputs.webhook.PAUSES_S", (0, 0, 0))
    with webhook(404, 500, 503) as (url, posts), open_outputs(Settings(webhook=Webhook(url))) as outputs:
        outputs.states(NIGHT)
        outputs.night_ended(Figures(summarize(NIGHT)))
        events = [posts.get(timeout=PATIENCE_S) for _ in range(4)]
    assert [event["event_type"] for event in events] == ["fell_asleep"] + ["night_ended"] * 3
    assert events[1] == events[3]
    assert said() == [
        "edgesleep: webhook at 127.0.0.1: HTTP status 404; scoring goes on",
        "edgesleep: webhook at 127.0.0.1: working again",
    ]


def test_peers_that_hang_are_left_behind(said):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1]
        settings = Settings(mqtt=Mqtt("127.0.0.1", port), webhook=Webhook(f"http://127.0.0.1:{port}/"))
        with open_outputs(settings) as outputs:
            outputs.states(NIGHT)
        assert ["no answer before closing" in line for line in said()] == [True, True]


def test_the_alarm_needs_no_night_and_is_remembered(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    with webhook() as (url, posts):
        settings = Settings(time_zone="UTC", webhook=Webhook(url), alarm=Alarm("21:30", "22:00"))
        for minutes in (-1, 2, 3, 24 * 60):
            with open_outputs(settings) as outputs:
                outputs.tick(START + timedelta(minutes=minutes))
        events = [posts.get(timeout=PATIENCE_S) for _ in range(2)]
    assert [(e["event_type"], e["reason"], e["at"][5:16]) for e in events] == [
        ("alarm", "window_end", "06-01T22:02"),
        ("alarm", "window_end", "06-02T22:00"),
    ]


def test_the_alarm_waits_for_a_clock_that_can_be_trusted(tmp_path, monkeypatch, said):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    with webhook() as (url, posts):
        settings = Settings(time_zone="UTC", webhook=Webhook(url), alarm=Alarm("21:30", "22:05"))
        with open_outputs(settings) as outputs:
            outputs.trust_clock(False)
            outputs.states(NIGHT)  # awake inside the window
            for minutes in (6, 60):
                outputs.tick(START + timedelta(minutes=minutes))
            outputs.trust_clock(True)
            outputs.tick(START + timedelta(minutes=20))
            events = [posts.get(timeout=PATIENCE_S) for _ in range(2)]
    assert [(e["event_type"], e["at"][11:16]) for e in events] == [
        ("fell_asleep", "22:11"),
        ("alarm", "22:20"),
    ]
    assert said() == []


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ('webhook.url = "ftp://127.0.0.1/secret"', "webhook.url: expected an http"),
        ('webhook.url = "http://127.0.0.1:secret/"', "webhook.url: expected an http"),
        ('mqtt.host = "mqtt://me:secret@127.0.0.1"', "mqtt.host: expected a host"),
        ('mqtt.topic = "a/#"', "mqtt.topic: expected a topic"),
        ('mqtt.password = "secret"', "needs mqtt.username"),
        ('mqtt = {host = "127.0.0.1", tls = true, ca_file = "absent.pem"}', "mqtt.ca_file: cannot read"),
        ('alarm.end = "24:00"', "alarm.end: expected a time"),
        ('alarm.end = "7:00"', "needs alarm.start"),
        ('alarm = {start = "6:30", end = "7:00"}', "needs mqtt.host or webhook.url"),
        ("events.woke_up_min = 0", "events.woke_up_min: expected minutes"),
    ],
)
def test_mistakes_are_named_without_secrets(tmp_path, toml, message):
    (path := tmp_path / "config.toml").write_text(toml)
    with pytest.raises(SettingsError, match=message) as caught, open_outputs(load(path)):
        pass
    assert "secret" not in str(caught.value)
