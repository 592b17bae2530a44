import numpy as np
import pytest

from edgesleep.cli import main
from tests.signals.ecgs import beat_times, drawn

BEATS = beat_times(seconds=45)
ECG = drawn(BEATS, seconds=45)


def save(folder, mv):
    np.savetxt(folder / "ecg.csv", np.c_[ECG.time, mv], "%.5f", ",", header="time,mv", comments="")


@pytest.mark.parametrize("name", ["", "ecg.csv"])
def test_a_row_for_each_interval_to_the_end_of_the_recording(tmp_path, capsys, name):
    save(tmp_path, ECG.mv)
    assert main(["beats", str(tmp_path / name)]) == 0
    header, *rows = capsys.readouterr().out.splitlines()
    time, rr_ms = np.loadtxt(rows, delimiter=",").T
    assert header == "time,rr_ms"
    assert time == pytest.approx(BEATS[1:], abs=0.004)
    assert rr_ms == pytest.approx(1000 * np.diff(BEATS), abs=1.5)


def test_flat_ecg_is_an_error_and_prints_no_table(tmp_path, capsys):
    save(tmp_path, 0 * ECG.mv)
    assert main(["beats", str(tmp_path)]) != 0
    output = capsys.readouterr()
    assert "no heartbeat found" in output.err
    assert not output.out


def test_a_recording_without_ecg_says_what_it_has(tmp_path, capsys):
    (tmp_path / "counts.csv").write_text("time,counts\n0,5\n15,7\n30,0\n")
    assert main(["beats", str(tmp_path)]) != 0
    assert "no ECG, only counts" in capsys.readouterr().err
