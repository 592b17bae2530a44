"""A Pi without a hardware clock, which boots behind the true time."""

import json
import time
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from unittest.mock import Mock

import pytest

from edgesleep.cli.options.arguments import lights_off_seconds
from edgesleep.live import timekeeping, wall_clock
from edgesleep.outputs.hub import Outputs
from edgesleep.scoring.setup import read_setup
from edgesleep.settings import Alarm
from edgesleep.store import nights, sleepers, writer
from tests.live.test_service import FIXTURES, Bedside

MONTH_S = 30 * 86400


@pytest.fixture
def bed(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.setattr(timekeeping, "_TICK", (0, 0.001))
    return Bedside(tmp_path, monkeypatch)


def reboot(bed, wall_s=0):
    bed.later(30 - bed.now.uptime_s, wall_s, "second")
    bed.synchronised = False


def time_arrives(bed, step_s):
    def arrive():
        bed.later(0, step_s, "second")
        bed.synchronised = True

    return arrive


@pytest.mark.parametrize("behind_s", [0, 3000, 3 * MONTH_S])
def test_the_rest_of_a_gap_is_added_when_the_time_arrives(bed, behind_s):
    bed.killed_after("w" * 6)
    earlier = bed.shown()
    reboot(bed, -behind_s)
    bed.run("ww", time_arrives(bed, behind_s + 600), "www")
    assert bed.letters() == ["w" * 8 + "." * 20 + "www"]
    assert bed.stored()[0][1] == earlier + bed.shown()


@pytest.mark.parametrize("arrives_while_down", [False, True])
def test_a_second_kill_before_the_time_arrives_loses_none_of_the_gap(bed, arrives_while_down):
    bed.killed_after("w" * 6)
    reboot(bed, -3000)
    bed.killed_after("ww")
    arrive = time_arrives(bed, 3600)
    if arrives_while_down:
        arrive()
    bed.run("" if arrives_while_down else arrive, "www")
    assert bed.letters() == ["w" * 8 + "." * 20 + "www"]


def test_a_night_that_was_long_over_by_the_true_time_ends_and_another_begins(bed):
    bed.killed_after("w" * 6)
    start = bed.shown()[0].start.timestamp()
    reboot(bed)
    bed.run("ww", time_arrives(bed, MONTH_S), "wwwww")
    (old, _), (new, _) = bed.stored()
    assert bed.letters() == ["w" * 8, "wwww"]
    assert old.start == start
    assert new.start == pytest.approx(start + MONTH_S, abs=300)


def test_a_clock_that_booted_ahead_moves_the_start_back(bed):
    bed.killed_after("w" * 6)
    start = bed.shown()[0].start.timestamp()
    reboot(bed, 600)
    bed.run("ww", time_arrives(bed, -300), "ww")
    assert bed.letters() == ["w" * 6 + "." * 20 + "w" * 4]
    assert bed.stored()[0][0].start == pytest.approx(start - 300, abs=0.01)


def test_the_second_format_of_a_live_checkpoint_is_resumed(bed):
    """It was saved after eight epochs, in a second boot whose clock was 3000 s behind the night's."""
    saved = json.loads((FIXTURES / "checkpoint-2-live.json").read_text())
    bed.killed_after("w" * 8)
    with bed.writing() as connection:
        writer.append(connection, nights.get(connection, 1, 1), [], saved)
    bed.now, bed.synchronised = wall_clock.BootTime(**saved["live"]["moment"]), False
    bed.run(time_arrives(bed, 3600), "www")
    assert bed.letters() == ["w" * 8 + "." * 20 + "www"]


LIGHTS_OFF = partial(lights_off_seconds, "23:00", duration_s=12 * 3600)


def boots_at_ten_in_the_evening(bed):
    reboot(bed, datetime(2026, 3, 3, 22, tzinfo=UTC).timestamp() - bed.now.wall_s)


def test_lights_off_on_the_clock_is_read_again_when_the_time_arrives(bed):
    boots_at_ten_in_the_evening(bed)
    bed.run("wwww", time_arrives(bed, 3540), "wwwwww", lights_off_s=LIGHTS_OFF, record=bed.folder / "raw")
    ((night, _),) = bed.stored()
    times_s = night.lights_off_s, night.review["bedtime_s"], read_setup(bed.folder / "raw").lights_off_s
    assert [f"{night.wall_time(time_s):%H:%M:%S}" for time_s in times_s] == ["23:00:00"] * 3


@pytest.mark.parametrize("restarts", [False, True])
def test_a_night_that_ended_before_the_time_arrived_is_moved_once(bed, restarts):
    before = []
    boots_at_ten_in_the_evening(bed)
    first = "wwwwww" + "o" * 8, lambda: before.append(bed.stored()[0][0])
    then = time_arrives(bed, MONTH_S + 3540), "oo"
    for script in [first, then, "o"] if restarts else [first + then, "o"]:
        bed.run(*script, lights_off_s=LIGHTS_OFF)
    ((night, _),) = bed.stored()
    assert before[0].finished
    assert night.start - before[0].start == MONTH_S + 3540
    assert night.name == f"{night.wall_time():%Y-%m-%d %H:%M}"
    assert f"{night.wall_time(night.review['bedtime_s']):%m-%d %H:%M:%S}" == "04-02 23:00:00"


def test_a_night_that_ended_by_the_true_time_stays_when_the_clock_is_changed_later(bed):
    start_s = bed.now.wall_s
    bed.run("wwww" + "o" * 8, lambda: bed.later(0, 7200), "oo")
    assert bed.stored()[0][0].start == pytest.approx(start_s, abs=120)


class Ringing:
    """The real alarm, for 06:30 to 07:00, on a Pi that has just booted and reads 07:05."""

    def __init__(self, bed):
        self.bed, self.transport = bed, Mock()
        bed.settings = replace(bed.settings, alarm=Alarm(start="06:30", end="07:00"))
        reboot(bed, datetime(2026, 3, 3, 7, 5, tzinfo=UTC).timestamp() - bed.now.wall_s)

    def run(self, *script):
        outputs = Mock(wraps=Outputs(self.bed.settings, [self.transport]))
        self.bed.run(*script, outputs=outputs)

    async def tick(self):
        ticks = self.bed.outputs.tick.call_count
        await self.bed.until(lambda: self.bed.outputs.tick.call_count > ticks)

    def rings(self):
        sent = [json.loads(call.args[0]) for call in self.transport.send.call_args_list]
        return [message["at"][:16] for message in sent if message["event_type"] == "alarm"]


@pytest.mark.parametrize(("step_s", "rings"), [(MONTH_S - 5 * 3600, []), (300, ["2026-03-03T07:10"])])
def test_the_alarm_goes_by_the_true_time_and_not_by_the_one_at_boot(bed, step_s, rings):
    pi = Ringing(bed)
    pi.run(pi.tick, time_arrives(bed, step_s), pi.tick)
    assert pi.rings() == rings
    assert bed.notes().count("the alarm waits") == bed.notes().count("the time is now set") == 1


def test_a_computer_that_never_gets_the_time_says_so_once_and_still_rings(bed):
    pi = Ringing(bed)
    pi.run(pi.tick, lambda: bed.later(600, 600, "second"), pi.tick, "www")
    assert pi.rings() == ["2026-03-03T07:15"]
    assert bed.notes().count("a clock that may be behind") == 1
    assert bed.letters() == ["www"]


def test_a_clock_that_is_known_to_be_months_behind_never_rings(bed):
    pi = Ringing(bed)
    with bed.writing() as connection:
        sleepers.set_status(connection, sleepers.ensure(connection, "me"), {"updated": time.time() + MONTH_S})
    pi.run(pi.tick, lambda: bed.later(600, 600, "second"), pi.tick, "www")
    assert pi.rings() == []
    assert "will not ring until the time is set" in bed.outputs.status.call_args.args[0]["advice"]


@pytest.mark.parametrize(("has_battery", "rings"), [(True, ["2026-03-03T07:05"]), (False, [])])
def test_a_hardware_clock_that_kept_the_time_is_enough(bed, has_battery, rings):
    pi = Ringing(bed)
    (bed.folder / "rtc").write_text(f"{int(time.time()) if has_battery else 30}\n")
    pi.run(pi.tick)
    assert pi.rings() == rings
