import json
from datetime import UTC, datetime, timedelta

import pytest

from edgesleep import find_nights, read, score
from edgesleep.cli import main
from edgesleep.personal.profile import Profile
from edgesleep.scoring.setup import Setup
from edgesleep.store import sleepers
from edgesleep.store.database import Database


def heart_rate_night(folder, times, bpm=lambda t: 60 + t % 7):
    (folder / "heart_rate.csv").write_text("time,bpm\n" + "".join(f"{t},{bpm(t)}\n" for t in times))
    return str(folder)


def replayed(capsys, *argv):
    assert main(["replay", *argv, "--json"]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


class Clock:
    """Stands in for the time module, and notes when each line was printed."""

    def __init__(self, capsys):
        self.now, self.lines, self._capsys = 0.0, [], capsys

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.lines += [(self.now, json.loads(line)) for line in self._capsys.readouterr().out.splitlines()]
        self.now += seconds


def test_paced_states_are_the_same_and_come_as_their_epochs_close(tmp_path, capsys, monkeypatch):
    night = heart_rate_night(tmp_path, [*range(600), *range(1200, 1800)])
    unpaced = replayed(capsys, night)
    clock = Clock(capsys)
    monkeypatch.setattr("edgesleep.scoring.playback.time", clock)
    assert main(["replay", night, "--json", "--speed", "10"]) == 0
    clock.sleep(0)
    assert [line for _, line in clock.lines] == unpaced
    for wall_s, line in clock.lines:
        if not line["final"]:
            # At the edge of a gap or within it, the monitor waits out its grace, or for steady stamps.
            grace_s = 40 if 19 <= line["epoch"] < 40 else 0
            assert wall_s * 10 - (line["time"] + 30) == pytest.approx(grace_s / 2, abs=grace_s / 2 + 1.01)


def test_a_stamp_years_ahead_is_not_waited_for(tmp_path, capsys, monkeypatch):
    clock = Clock(capsys)
    monkeypatch.setattr("edgesleep.scoring.playback.time", clock)
    assert main(["replay", heart_rate_night(tmp_path, [*range(600), 10**8]), "--json", "--speed", "1"]) == 0
    assert clock.now == pytest.approx(599)


def test_the_prior_can_be_moved_or_turned_off(tmp_path, capsys):
    night = heart_rate_night(tmp_path, range(0, 900, 5))
    usual = replayed(capsys, night)[0]["p_wake"]
    assert replayed(capsys, night, "--lights-off=-7200")[0]["p_wake"] < usual
    assert replayed(capsys, night, "--no-prior")[0]["p_wake"] < usual


def test_dropped_samples_are_reported(tmp_path, capsys):
    assert main(["replay", heart_rate_night(tmp_path, range(600), lambda t: 60 if t > 2 else 900)]) == 0
    assert "dropped 3 samples (heart_rate: " in capsys.readouterr().err


def test_a_night_that_cannot_be_scored_says_why(tmp_path, capsys):
    assert main(["replay", heart_rate_night(tmp_path, range(600), lambda t: 900)]) == 1
    assert "no epoch could be scored: samples were dropped (heart_rate: " in capsys.readouterr().err


def test_a_model_whose_signals_are_absent_is_refused_before_any_state(tmp_path, capsys):
    assert main(["replay", heart_rate_night(tmp_path, range(600)), "--model", "motion", "--json"]) == 1
    out, err = capsys.readouterr()
    assert not out
    assert "motion" in err


def test_a_real_night_is_mostly_sleep(data, capsys):
    final = [line["state"] for line in replayed(capsys, str(data / "sleep-accel/46343")) if line["final"]]
    assert final.count("sleep") > len(final) / 2 > final.count("wake") > 0


@pytest.mark.parametrize("recorded", [False, True])
def test_saving_uses_the_sleepers_profile_unless_the_night_recorded_its_own(tmp_path, capsys, recorded):
    night, path = heart_rate_night(tmp_path, range(0, 900, 5)), tmp_path / "nights.db"
    if recorded:
        (tmp_path / "night.json").write_text(Setup(None, profile=Profile(-0.5).to_dict()).to_json())
    with Database(path) as database, database.write() as connection:
        sleepers.set_profile(connection, sleepers.ensure(connection, "me"), Profile(0.5).to_dict())
    unsaved, saved = replayed(capsys, night), replayed(capsys, night, "--save", "--database", str(path))
    assert saved == unsaved if recorded else saved[0]["p_wake"] > unsaved[0]["p_wake"]


def test_bedtime_and_rising_are_shown_and_may_be_given(tmp_path, capsys):
    evening = datetime(2025, 3, 14, 22, tzinfo=UTC)
    counts = [2000] * 80 + [60 * (n % 40 == 20) for n in range(480)] + [2000] * 40
    rows = (f"{(evening + timedelta(seconds=30 * n)).isoformat()},{c}\n" for n, c in enumerate(counts))
    (path := tmp_path / "night.csv").write_text("time,counts\n" + "".join(rows))

    def shown(*flags):
        assert main(["replay", str(path), "--time-zone", "UTC", *flags]) == 0
        return {" ".join(line.split()) for line in capsys.readouterr().out.splitlines()}

    (night,) = find_nights(score(read(path)))
    # A model looks 5 min back, and so may call someone up for that long after they lay down.
    assert (night.bedtime_s, night.rising_s) == pytest.approx((40 * 60, 280 * 60), abs=300)
    assert {f"Bedtime 22:{int(night.bedtime_s // 60)}", "Rising 02:40"} <= shown()
    assert {"Bedtime 22:10", "Rising 02:55"} <= shown("--lights-off", "22:10", "--rising", "02:55")
    assert main(["replay", str(path), "--lights-off", "900", "--rising", "600"]) != 0
    assert "--rising 600: that is not after lights off" in capsys.readouterr().err
