"""The host program reads a folder as `edgesleep replay` does, or says why it cannot."""

import json
import os
import shutil
import subprocess
import time
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import edgesleep
from benchmarks import firmware_runs as runs
from edgesleep import Acceleration, Counts, HeartRate
from edgesleep.firmware.export import export
from edgesleep.formats.tables.writer import write

SANITIZED = (
    "-Wall -Wextra -Werror -pedantic -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover"
)
BERLIN = ZoneInfo("Europe/Berlin")

pytestmark = pytest.mark.skipif(
    not (shutil.which("make") and shutil.which("gcc")), reason="needs make and gcc"
)

_random = np.random.default_rng(0)
_restless = np.arange(240) % 80 < 25
COUNTS = Counts(np.arange(240) * 30.0, (_random.exponential(900, 240) * _restless).round(1))
PULSE = HeartRate(np.arange(1440) * 5 + 3.25, _random.integers(52, 58, 1440) + 15 * _restless.repeat(6))


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    code = tmp_path_factory.mktemp("code")
    export("motion-hr", code)
    runs.output_of("make", "-C", code, "CC=gcc", f"CFLAGS={SANITIZED}")
    return code / "replay"


@pytest.fixture(autouse=True)
def _in_berlin(monkeypatch):
    monkeypatch.setenv("TZ", BERLIN.key)
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.fixture
def folder(tmp_path):
    return write([COUNTS, PULSE], tmp_path / "night")


@pytest.fixture(scope="module")
def plain_output(program, tmp_path_factory):
    return replay(program, write([COUNTS, PULSE], tmp_path_factory.mktemp("plain"))).stdout


def replay(program, *arguments):
    # An error ends the program without freeing its rows. A sanitizer's finding must not pass for one.
    options = {"ASAN_OPTIONS": "detect_leaks=0:exitcode=99", "UBSAN_OPTIONS": "exitcode=99"}
    return subprocess.run(
        [program, *arguments], capture_output=True, text=True, errors="replace", env=os.environ | options
    )


def assert_as_python(program, folder, *flags, **options):
    done = replay(program, folder, *flags)
    assert done.returncode == 0, done.stderr
    ours = [json.loads(line) for line in done.stdout.splitlines()]
    theirs = [state.to_dict() for state in edgesleep.score(folder, "motion-hr", **options)]
    p_ours, p_theirs = (np.array([line.pop("p_wake") for line in lines], float) for lines in (ours, theirs))
    assert ours == theirs
    np.testing.assert_allclose(p_ours, p_theirs, atol=1e-3)
    assert {"sleep", "wake"} <= {line["state"] for line in ours}
    return done


def by_row(change, header=None):
    def changed(text):
        first, *rows = text.splitlines()
        header_now = header(first) if header else first
        return "".join(f"{line}\n" for line in [header_now, *(change(*row.split(",")) for row in rows)])

    return changed


def rewrite(folder, change):
    for path in folder.iterdir():
        changed = change(path.read_text())
        path.write_bytes(changed if isinstance(changed, bytes) else changed.encode())


def test_a_folder_gives_the_lines_of_the_python_command(program, folder):
    (folder / "hypnogram.csv").write_text("this is never read")
    assert assert_as_python(program, folder).stderr == ""


SAVINGS = {
    "a byte-order mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": lambda text: text.replace("\n", "\r"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "no last newline": str.rstrip,
    "blank lines": lambda text: text.replace("\n", "\n\n,\n"),
    "a title": lambda text: f"Nuit de Zoé, time counts bpm\n\n{text}".encode("cp1252"),
    "spaces": lambda text: text.replace(",", " , "),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": by_row(lambda t, v: f'"{t}","{v}"'.replace(".", ",")),
    "thousands separators": by_row(lambda t, v: f'"{float(t):,}","{float(v):,}"'),
    "exponents": by_row(lambda t, v: f"{float(t):.8E},{float(v):+.8e}"),
    "other columns, in another order": by_row(
        lambda t, v: f'"a ""b"",\nc",{v},5",{t}', lambda h: "note,{1},size,{0}".format(*h.upper().split(","))
    ),
    "milliseconds": by_row(
        lambda t, v: f"{float(t) * 1e3:.0f},{v}", lambda h: h.replace("time", "Time (ms)")
    ),
    "a row of units": by_row(lambda t, v: f"{float(t) * 1e3:.0f},{v}", lambda h: f"{h}\nms,"),
    "rows backwards": lambda text: "\n".join([text.split()[0], *text.split()[:0:-1], ""]),
    "a file joined to itself": lambda text: text + text,
    "repeated stamps": lambda text: text + by_row(lambda t, _: f"{t},99")(text),
    "comments and totals": lambda text: f"{text}# the end\nTotal,12345\n",
    "rows with no time": lambda text: f"{text},60\nNaN,60\ninf,60\n-inf,60\n1e300,60\n-5,60\n",
    "a power cut": lambda text: f"{text}72\0\0\0\0",
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_how_a_file_was_saved_changes_nothing(program, folder, plain_output, saving):
    rewrite(folder, SAVINGS[saving])
    done = replay(program, folder)
    assert (done.returncode, done.stdout) == (0, plain_output), done.stderr


def test_files_are_found_whatever_their_case(program, folder, plain_output):
    (folder / "heart_rate.csv").rename(folder / "Heart Rate.CSV.txt")
    assert replay(program, folder).stdout == plain_output


def dated(start, spell):
    return by_row(lambda t, v: f"{spell(start + timedelta(seconds=float(t)))},{v}")


def local(moment):
    return moment.astimezone(BERLIN).replace(tzinfo=None)


SPRING, AUTUMN = datetime(2025, 3, 30, 0, 10, tzinfo=UTC), datetime(2025, 10, 25, 23, 50, tzinfo=UTC)
LEAP = datetime(2024, 2, 29, 23, 0, 7, 250000, tzinfo=timezone(-timedelta(hours=3, minutes=30)))
OTHER_ROWS = {
    "an offset": dated(LEAP, datetime.isoformat),
    "Z": dated(SPRING, lambda moment: f"{moment:%Y%m%dT%H%M%S.%f}Z"),
    "Unix ms": dated(LEAP, lambda moment: round(moment.timestamp() * 1e3)),
    "local time in spring": dated(SPRING, local),
    "local time in autumn": dated(AUTUMN, local),
    "a clock that ignores spring": dated(local(SPRING), str),
    "a clock that ignores autumn": dated(local(AUTUMN), str),
    "a column of dates": lambda text: "date," + dated(LEAP, lambda at: f"{at:%F,%T.%f}")(text),
    "missing values": by_row(
        lambda t, v: f"{t},{[v, v, v, '', 'NaN', v, 'NA', 'inf'][int(float(t)) // 90 % 8]}"
    ),
    "a last line cut short": lambda text: text[:-3],
    "a late start": by_row(lambda t, v: f"{float(t) + 900},{v}"),
    "over 16 h": by_row(lambda t, v: f"{float(t) + 16 * 3600 * (float(t) > 5000)},{v}"),
    "a gap of over a day": by_row(lambda t, v: f"{float(t) + 25 * 3600 * (float(t) > 5000)},{v}"),
    "a stray after 16 h": lambda text: f"{text}70000,60\n",
}


@pytest.mark.parametrize("rows", OTHER_ROWS)
def test_other_times_and_values_are_read_as_python_reads_them(program, folder, rows):
    rewrite(folder, OTHER_ROWS[rows])
    assert_as_python(program, folder)


@pytest.mark.parametrize("interval_s", [10, 20, 60])
def test_counts_of_other_intervals(program, tmp_path, interval_s):
    time_s = np.arange(0, 7200.0, interval_s)
    counts = Counts(time_s, COUNTS.counts[(time_s // 30).astype(int)])[np.arange(len(time_s)) % 17 != 5]
    assert_as_python(program, write([counts, PULSE], tmp_path))


@pytest.mark.parametrize("one_g", [1, 9.80665, 1000])
def test_acceleration_in_any_unit(program, tmp_path, one_g):
    time_s = np.arange(24_000) / 10
    swing = (
        0.02 + 0.4 * (time_s < 600) * np.sin(5 * time_s) + np.random.default_rng(1).normal(0, 0.004, 24_000)
    )
    xyz = np.column_stack([swing, swing / 2, 1 - swing]) * one_g
    xyz[time_s // 3 % 50 == 7] *= 10  # seconds in another unit
    assert_as_python(program, write([Acceleration(time_s, xyz.round(5)), PULSE[:480]], tmp_path))


def test_lone_readings_minutes_apart_are_not_lost(program, tmp_path):
    readings = np.r_[0:560:40, 600:1300:80, 1360:1440:10]
    counts = COUNTS[(COUNTS.time < 2500) | (COUNTS.time > 6800)]
    assert_as_python(program, write([counts, PULSE[readings]], tmp_path))


def test_a_night_that_ends_in_lone_counts_ends_where_pythons_does(program, tmp_path):
    counts = COUNTS[np.r_[0:170, 174:240:3]]
    assert_as_python(program, write([counts, PULSE[:1000]], tmp_path))


def test_the_sensors_word_on_contact_is_taken(program, folder):
    rows = (f"{t},{int(not 3000 < t < 4000)}\n" for t in range(0, 7200, 5))
    (folder / "contact.csv").write_text("time,on_skin\n" + "".join(rows))
    assert "not_worn" in assert_as_python(program, folder).stdout


def test_the_flags_of_the_prior(program, folder, plain_output):
    assert assert_as_python(program, folder, "--no-prior", prior=False).stdout != plain_output
    assert assert_as_python(program, folder, "--lights-off", "1800", lights_off_s=1800).stdout != plain_output


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (None, "the model motion-hr needs rows in counts.csv or acceleration.csv"),
        ("", "counts.csv: the file is empty"),
        ("0,5\n30,6\n", "counts.csv, line 1: expected the header time,counts, found '0,5'"),
        ("time,counts,counts\n0,1,2\n", "counts.csv, line 1: more than one column is named counts"),
        ("time,counts\n0,1\n30,lots\n", "counts.csv, line 3: counts 'lots' is not a number"),
        ("time,counts\n0,0x10\n", "counts.csv, line 2: counts '0x10' is not a number"),
        ("time,counts\n0,1,5\n", "counts.csv, line 2: '0,1,5' has 3 cells, but the header has 2"),
        ("time,counts\n0\n30,1\n", "counts.csv, line 2: '0' has 1 cells"),
        ('time,counts\n0,"1,234"\n', "counts.csv, line 2: counts '1,234' may hold a decimal comma"),
        ('time,counts\n0,"1\n30,2\n', "counts.csv, line 2: a quote never closes"),
        ("time,counts\n01/02/2025 23:00,1\n", "counts.csv, line 2: time '01/02/2025 23:00' is neither"),
        ("time,counts\n2025-02-29T23:00,1\n", "counts.csv, line 2: time '2025-02-29T23:00' is neither"),
        ("time,counts\n2025-02-01T23:00,1\n30,1\n", "counts.csv, line 3: time '30' mixes dates with numbers"),
        ("time,counts\n2025-02-01T23:00,1\n", "heart_rate.csv are seconds from the start"),
        ("time,counts\n45000.5,1\n45000.6,1\n", "looks like a spreadsheet's day number"),
        ("time,counts\n0,1\n30000,1\n60000,1\n", "counts.csv: counts are 30000 s apart"),
        pytest.param("time,counts\n" + "9" * 70_000, "counts.csv, line 2: longer than", id="a long line"),
        ("time,counts\n0,\0\x01\n", "counts.csv, line 2: not text"),
        ("PK\x03\x04", "counts.csv: it is packed, or a workbook"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place(program, folder, text, complaint):
    (folder / "counts.csv").unlink()
    if text is not None:
        (folder / "counts.csv").write_text(text)
    done = replay(program, folder)
    assert (done.returncode, done.stdout) == (1, "")
    assert complaint in done.stderr
    assert done.stderr.count("\n") == 1


def test_a_night_with_nothing_to_score_is_an_error(program, folder):
    rewrite(folder, by_row(lambda t, _: f"{t},-1"))
    done = replay(program, folder)
    assert done.returncode == 1
    assert "no epoch could be scored" in done.stderr


def test_acceleration_stamped_in_ms_is_refused(program, tmp_path):
    done = replay(program, write([Acceleration(np.arange(99) * 20, np.ones((99, 3))), PULSE], tmp_path))
    assert done.returncode == 1
    assert "acceleration.csv: samples are 20 s apart" in done.stderr


@pytest.mark.parametrize("arguments", [[], ["nowhere"], [".", "--fast"], [".", "--lights-off", "23:00"]])
def test_bad_arguments_are_refused(program, arguments):
    done = replay(program, *arguments)
    assert (done.returncode, done.stdout) == (1, "")
    assert (arguments or ["usage"])[-1] in done.stderr


@pytest.mark.parametrize("seed", range(3))
def test_real_nights_with_gaps_and_uneven_stamps(program, data, tmp_path, seed):
    night = edgesleep.read(sorted(data.glob("sleep-accel/*/counts.csv"))[seed].parent)
    assert_as_python(program, write(runs.roughened(runs.chunks_of(night), seed), tmp_path))
