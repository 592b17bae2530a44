"""Nights to serve, a real server on loopback, and a browser."""

import os
import shutil
import threading
from contextlib import contextmanager
from datetime import datetime

import httpx
import pytest
import uvicorn
from selenium import webdriver

from edgesleep.scoring.tracing import Entry
from edgesleep.server.app import create_app, listen, url
from edgesleep.settings import Api, Server, Settings
from edgesleep.states import State
from edgesleep.store import sleepers, tokens, writer

# In Berlin this is 01:30, half an hour before the clocks go forward.
START = datetime.fromisoformat("2026-03-29T00:30Z")
# 10 min awake, 30 asleep, 5 awake, 15 asleep.
HOUR = ["wake"] * 20 + ["sleep"] * 60 + ["wake"] * 10 + ["sleep"] * 30
_FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync disable-dev-shm-usage"
)


def entries(names, first=0, final=True):
    """A name in capitals is a stage of sleep."""
    return [
        Entry(State(n, n * 30.0, "sleep" if name.isupper() else name, 0.5, final, stage=stage), 3.0, 60.0)
        for n, name in enumerate(names, first)
        for stage in [name if name.isupper() else None]
    ]


def add_night(database, names=HOUR, *, sleeper="me", name="A night", start=START, finished=True):
    with database.write() as connection:
        owner = sleepers.ensure(connection, sleeper)
        night = writer.begin(connection, owner, name=name, source="live", start=start, zone="Europe/Berlin")
        return writer.append(connection, night, entries(names), None if finished else {})


def add_token(database, sleeper="me"):
    with database.write() as connection:
        return tokens.create(connection, sleepers.ensure(connection, sleeper))


@contextmanager
def served(database, host="127.0.0.1", **limits):
    """A client of an app that believes that it is on ``host``. It always listens on loopback."""
    app = create_app(database, Settings(server=Server(host), api=Api(**limits)))
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, proxy_headers=False, ws="none"))
    with listen(Server(port=0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        address = url(listener)
        thread.start()
        try:
            with httpx.Client(base_url=address, trust_env=False, timeout=30) as client:
                client.get("/")
                client.app = app
                yield client
        finally:
            server.should_exit = True
            thread.join()


def chromium():
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not binary or not driver:
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in _FLAGS.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def resize(browser, width, height):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
