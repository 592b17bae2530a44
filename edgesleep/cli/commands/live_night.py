"""The ``live`` command at work: it runs the service, and shows its nights."""

import argparse
import asyncio
import logging
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from edgesleep.ble.clock import speed_setting
from edgesleep.ble.discovery import Sensor
from edgesleep.ble.events import Battery, Event, LinkState, Notice
from edgesleep.cli.options.arguments import lights_off_seconds, load_settings
from edgesleep.cli.terminal.display import Display
from edgesleep.cli.terminal.messages import note, note_bad_samples
from edgesleep.errors import RecordingError
from edgesleep.live import free_memory
from edgesleep.live.backlog import sole_writer
from edgesleep.live.open_night import OpenNight
from edgesleep.live.service import serve
from edgesleep.live.shared import ServiceOptions
from edgesleep.model import Model
from edgesleep.outputs.hub import open_outputs
from edgesleep.scoring.hindsight import Night
from edgesleep.states import State

_LIGHTS_OFF_WITHIN_S = 12 * 3600.0  # an HH:MM further ahead than this means the one just past
_CGROUP = Path("/proc/self/cgroup")
_LOW_BATTERY_PERCENT = 20


def score_nights(args: argparse.Namespace) -> None:
    # What these log about a failing link reaches the user as that link's reason.
    for library in ("bleak", "dbus_fast"):
        logging.getLogger(library).addHandler(logging.NullHandler())
    free_memory.economise()
    asyncio.run(_score(args))


async def _score(args: argparse.Namespace) -> None:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    loop.set_exception_handler(_report_stray)
    unattended, received = args.service or _runs_as_our_unit(), set[int]()

    def on_signal(number: int) -> None:
        received.add(number)
        stop.set()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            loop.add_signal_handler(number, on_signal, number)
    flags = {
        "live.device": args.device,
        "live.adapter": args.adapter,
        "live.ecg": False if args.no_ecg else None,
        "live.model": args.model,
        "live.prior": False if args.no_prior else None,
        "live.posture": False if args.no_posture else None,
    }
    settings = load_settings(args, flags)
    lights_off_s = partial(
        lights_off_seconds,
        "0" if args.lights_off is None else args.lights_off,
        duration_s=_LIGHTS_OFF_WITHIN_S,
    )
    # Mistakes show before the radio is touched.
    lights_off_s(datetime.now().astimezone())
    if args.record and args.record.exists() and not args.record.is_dir():
        raise RecordingError(f"{args.record}: not a folder")
    options = ServiceOptions(
        settings,
        speed_setting(),
        lights_off_s,
        args.record,
        lights_off_given=args.lights_off is not None,
        device_named=bool(args.device),
        unattended=unattended,
        leaves_open=lambda: unattended and signal.SIGINT not in received,
    )
    with sole_writer(settings), open_outputs(settings) as outputs:
        await serve(options, _Terminal(args.json, stop), outputs, stop)


def _runs_as_our_unit() -> bool:
    """The systemd units of earlier releases lack ``--service``, and an upgrade need not replace them."""
    with suppress(OSError):
        return b"/edgesleep-live@" in _CGROUP.read_bytes()
    return False


def _report_stray(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A call that is cut short by a lost link leaves its socket's error in a future that nobody awaits."""
    if not ("future" in context and isinstance(context.get("exception"), OSError | EOFError)):
        loop.default_exception_handler(context)


class _Terminal:
    """Output that cannot be written must not cost the night."""

    def __init__(self, as_json: bool, stop: asyncio.Event) -> None:
        self._as_json, self._stop = as_json, stop
        self._display: Display | None = None
        self._ended: OpenNight | None = None
        self._stack = ExitStack()
        self._failed = False
        self._link = self._advice = ""

    def note(self, text: str) -> None:
        with suppress(OSError):
            note(text)

    def introduce(self, sensor: Sensor, model: Model | None) -> None:
        self.note(f"connecting to {sensor}")
        uses_motion = model is None or bool(model.signals & {"counts", "acceleration"})
        if uses_motion and "acceleration" in sensor.device.signals and sensor.device.worn_on != "wrist":
            place = sensor.device.worn_on or "rest of the body"
            self.note(
                f"the motion models learned from wrists, and are unmeasured on the {place}; "
                "--model rr was measured on ECG intervals"
            )

    def tell(self, event: Event) -> None:
        match event:
            case LinkState():
                self._tell_link(event)
                return
            case Battery(time_s, percent) if percent % 10 == 0 or time_s == 0:
                text = f"battery {percent} %" + (", which is low" if percent <= _LOW_BATTERY_PERCENT else "")
            case Notice(time_s, text):
                pass
            case _:
                return
        self._note_at(time_s, text)

    def _tell_link(self, state: LinkState) -> None:
        text = "connected" if state.connected else f"no link, trying again: {state.reason}"
        if text != self._link or state.advice == self._advice:
            self._note_at(state.time_s, text)
        if state.advice not in ("", self._advice):
            self._note_at(state.time_s, state.advice)
        self._link, self._advice = text, state.advice

    def _note_at(self, time_s: float, text: str) -> None:
        minutes, seconds = divmod(int(time_s), 60)
        self.note(f"{minutes // 60}:{minutes % 60:02}:{seconds:02} {text}")

    def begin(self, sensor: Sensor, lights_off_s: float, earlier: list[State]) -> None:
        self._display = Display(
            f"Live from {sensor}", as_json=self._as_json, lights_off_s=lights_off_s, review=self._review
        )
        with self._printing():
            self._stack.enter_context(self._display)
        self.show([] if self._as_json else earlier)

    def show(self, states: list[State]) -> None:
        if self._display:
            with self._printing():
                self._display.update(states)

    def end(self, night: OpenNight) -> None:
        self._display, self._ended = None, night
        with self._printing():
            self._stack.close()
            note_bad_samples(night.monitor.converted, night.monitor.dropped)
        self._ended = None

    def _review(self, _: list[State]) -> Night:
        assert self._ended  # a display is closed only by `end`
        return self._ended.review()

    @contextmanager
    def _printing(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            self._stop.set()
        except OSError as error:
            if not self._failed:
                self._failed = True
                self.note(f"cannot print states, but scoring goes on: {error.strerror}")
