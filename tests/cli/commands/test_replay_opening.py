"""A large table's first provisional states are printed before the rest of it is read."""

import gzip
import json
from datetime import datetime, timedelta

import pytest

from edgesleep import score
from edgesleep.cli import main
from edgesleep.cli.options import reading
from edgesleep.formats.tables import opening
from edgesleep.formats.text import decoding

START = datetime.fromisoformat("2025-03-14T23:00:00+01:00")
PROVISIONAL = 11  # those of epochs 0 to 10 come before the first final state


@pytest.fixture(autouse=True)
def small_is_large(monkeypatch):
    monkeypatch.setattr(opening, "LARGE_BYTES", 200_000)
    monkeypatch.setattr(opening, "SMALL_BYTES", 200_000)
    monkeypatch.setattr(decoding, "BLOCK_CHARS", 100_000)


def rows(times=range(1800), dated=False):
    stamps = ((START + timedelta(seconds=t)).isoformat() if dated else t for t in times)
    return [f"{at},{60 + t % 7 + t // 45 % 11},{'x' * 200}\n" for at, t in zip(stamps, times, strict=True)]


def table(path, lines):
    path.write_text("time,bpm,remark\n" + "".join(lines))
    return path


@pytest.fixture
def run(capsys, monkeypatch):
    """Gives the states that were printed before the whole was read, those after, and the messages."""

    def replayed(path, *flags, status=0):
        before, read = [], reading.read

        def watched(*arguments):
            before.append(capsys.readouterr())
            return read(*arguments)

        monkeypatch.setattr(reading, "read", watched)
        assert main(["replay", str(path), "--json", *flags]) == status
        parts = before[0], capsys.readouterr()
        early, late = ([json.loads(line) for line in part.out.splitlines()] for part in parts)
        return early, late, "".join(part.err for part in parts)

    return replayed


def whole(path, **options):
    return [state.to_dict() for state in score(path, **options)]


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("in_folder", [False, True])
def test_an_ordered_table_is_answered_before_it_is_read(tmp_path, run, dated, in_folder):
    path = table(tmp_path / ("heart_rate.csv" if in_folder else "night.csv"), rows(dated=dated))
    if in_folder:  # a small table, which may be in any order, and is cut short
        counts = [f"{row.partition(',')[0]},150\n" for row in rows(range(1770, -1, -30), dated)]
        (tmp_path / "counts.csv").write_text("time,counts\n" + "".join(counts) + "2")
    early, late, said = run(tmp_path if in_folder else path)
    assert [(state["epoch"], state["final"]) for state in early] == [(n, False) for n in range(PROVISIONAL)]
    assert early + late == whole(tmp_path if in_folder else path)
    assert "warning" not in said


def test_the_last_rows_tell_days_from_a_night(tmp_path, run):
    path = table(
        tmp_path / "days.csv", rows([*range(1500), *range(9 * 3600, 9 * 3600 + 300), *range(61000, 61100)])
    )
    early, late, said = run(path)
    assert len(early) == PROVISIONAL
    assert early + late == whole(path, prior=False)
    assert said.count("prior is off") == 1


def test_lights_off_may_lie_beyond_the_first_rows(tmp_path, run):
    path = table(tmp_path / "night.csv", rows(dated=True))
    early, late, _ = run(path, "--lights-off", "23:20")
    assert early
    assert early + late == whole(path, lights_off_s=1200)


DISORDERS = {
    "reversed": lambda r: r[::-1],
    "halves swapped": lambda r: r[900:] + r[:900],
    "first row last": lambda r: r[1:] + r[:1],
    "two rows swapped": lambda r: [*r[:9], r[1000], *r[10:1000], r[9], *r[1001:]],
    "one row moved down": lambda r: r[:100] + r[101:1000] + r[100:101] + r[1000:],
    "later rows moved down": lambda r: r[:600] + r[603:1000] + r[600:603] + r[1000:],
    "a row twice": lambda r: r[:1000] + r[5:6] + r[1000:],
}


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("disorder", DISORDERS)
def test_rows_out_of_order_give_the_states_of_the_sorted_table(tmp_path, run, disorder, dated):
    early, late, said = run(table(tmp_path / "mixed.csv", DISORDERS[disorder](rows(dated=dated))))
    assert early + late == whole(table(tmp_path / "sorted.csv", rows(dated=dated)))
    assert "warning" not in said


def test_a_stray_last_stamp_does_not_make_days_of_a_night(tmp_path, run):
    path = table(tmp_path / "night.csv", rows([*range(1800), 10**7]))
    early, late, _ = run(path)
    assert early + late == whole(path)


def test_a_hidden_earlier_row_is_owned_up_to_and_changes_no_final_state(tmp_path, run):
    lines = rows(dated=True)
    path = table(tmp_path / "night.csv", lines[1:1000] + lines[:1] + lines[1000:])
    early, late, said = run(path)
    assert early[0]["start"] == "2025-03-14T23:00:01+01:00"
    assert late == whole(path)[PROVISIONAL:]
    assert "change the provisional states that were printed for epochs 0 to 10" in said


@pytest.mark.parametrize(("row", "printed"), [(1000, 0), (1025, PROVISIONAL)], ids=["sampled", "unseen"])
def test_damage_half_way_is_still_named(tmp_path, run, row, printed):
    lines = rows()
    sound = whole(table(tmp_path / "sound.csv", lines))
    lines[row] = f"{row},sixty,x\n"
    early, late, said = run(table(tmp_path / "night.csv", lines), status=1)
    assert (early, late) == (sound[:printed], [])
    assert f"line {row + 2}" in said


@pytest.mark.parametrize(
    "pack", [lambda text: gzip.compress(text.encode(), 0), lambda text: text.encode("utf-16")]
)
def test_a_table_that_cannot_be_sampled_is_read_first(tmp_path, run, pack):
    path = table(tmp_path / "night.csv", rows())
    expected = whole(path)
    path.write_bytes(pack(path.read_text()))
    assert run(path)[:2] == ([], expected)


def test_a_terminal_ends_with_the_same_picture(tmp_path, capsys, monkeypatch):
    path = str(table(tmp_path / "night.csv", rows()))
    assert main(["replay", path]) == 0
    plain = capsys.readouterr().out
    monkeypatch.setenv("NO_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    assert main(["replay", path]) == 0
    _, first, *_, last = capsys.readouterr().out.split("\r\x1b[J")
    assert "p(wake)" in first
    assert last == plain
