import json
from datetime import UTC, datetime

import pytest

from edgesleep import Recording
from edgesleep.cli import main
from tests.days import counts_of_days

START = datetime(2024, 3, 4, 19, tzinfo=UTC)


class OnDisk:
    """A source of unknown length that counts its passes."""

    start, signals, passes = START, frozenset({"counts"}), 0

    def __init__(self, hours):
        self.counts = counts_of_days(hours)

    def stretches(self):
        self.passes += 1
        yield from ([self.counts[at : at + 500]] for at in range(0, len(self.counts), 500))


@pytest.fixture
def given(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)

    def give(chunks, **options):
        recording = Recording("days", chunks, start=START, **options)
        monkeypatch.setattr("edgesleep.cli.options.reading.read", lambda *_: recording)

    return give


def run(capsys, *argv):
    assert main(list(argv)) == 0
    return capsys.readouterr()


def test_each_night_is_shown_and_saved_from_its_bedtime(given, capsys):
    given([counts_of_days(37)])
    out, err = run(capsys, "replay", "days", "--save")
    assert "prior is off" in err
    assert "Night 1 of 2: Mon 2024-03-04 23:" in out
    assert "Night 2 of 2: Tue 2024-03-05 23:" in out
    saved = json.loads(run(capsys, "nights", "--json").out)
    assert [night["name"] for night in saved] == ["days, night 2", "days, night 1"]
    for night in saved:
        latency_min = night["summary"]["onset_latency_min"]
        assert 0 < latency_min <= 10.5  # still at once, which the model believes within its window
        assert f"Onset latency{latency_min:>10.1f} min" in out
        assert night["summary"]["total_sleep_min"] == pytest.approx(420, abs=30)
        assert night["epochs"] == pytest.approx(840, abs=60)


@pytest.mark.parametrize(("hours", "flags"), [(2, ["--lights-off", "0"]), (17, ["--no-prior"])])
def test_a_file_of_unknown_length_is_read_once_and_gets_the_right_prior(given, capsys, hours, flags):
    given(source := OnDisk(hours))
    out = run(capsys, "replay", "days", "--json").out
    assert source.passes == 1
    assert out == run(capsys, "replay", "days", "--json", *flags).out
    lines = [json.loads(line) for line in out.splitlines()]
    for final in (False, True):
        assert [line["epoch"] for line in lines if line["final"] == final] == list(range(hours * 120))


def test_a_stream_is_taken_for_a_night_until_it_outlasts_one(given, capsys):
    given(source := OnDisk(17))
    out, err = run(capsys, "replay", "-", "--json", "--model", "motion")
    assert source.passes == 1
    assert "give --no-prior" in err
    without = run(capsys, "replay", "-", "--json", "--no-prior").out.splitlines()
    assert out.splitlines()[:50] != without[:50]
    assert out.splitlines()[-50:] == without[-50:]


def test_a_report_of_days_has_a_file_for_each_night(given, capsys, tmp_path):
    given([counts_of_days(17)], count_scale="other")
    assert "scale-free model ucvc" in run(capsys, "report", "days").err
    assert "Nights found" in (tmp_path / "days.html").read_text()
    assert "days, night 1" in (tmp_path / "days-night-1.html").read_text()
